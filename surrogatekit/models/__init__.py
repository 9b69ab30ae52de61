"""Fitting models, and saying how far they can be trusted."""
