"""Optimising through simulators: exact algebra, local quadratics, and a trust region."""
