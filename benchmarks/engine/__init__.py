"""The study, its sweeps and its sizing."""
