"""A problem as numbers: its functions and derivatives, at one set of data."""
