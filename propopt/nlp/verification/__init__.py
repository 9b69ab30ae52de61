"""Our own verdict on a point, and on a problem that has none."""
