"""How far an optimum holds: its replay, its limits, and whether it may be compared."""
