"""Solvers beside each other."""
