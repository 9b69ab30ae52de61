"""Running work elsewhere: executors, workers, and a user's code."""
