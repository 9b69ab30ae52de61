"""Three ways to solve one plant: direct, single fit and refined."""
