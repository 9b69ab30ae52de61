"""Running functions and programs, and keeping every run."""
