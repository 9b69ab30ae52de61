"""Components that are tables of runs made elsewhere."""
