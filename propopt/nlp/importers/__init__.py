"""Models written with other tools, as problems of ours."""
