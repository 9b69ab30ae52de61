"""The calls to simulators, and the runs that they leave."""
