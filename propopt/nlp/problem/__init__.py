"""A problem as users write it, and as functions that solvers can call."""
