"""What the runs near a point say: models, noise, and the edges of failures."""
