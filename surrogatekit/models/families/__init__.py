"""The families of models, one file each, and the algebra that they share."""
