"""The variables of a results file, by subject. A new one takes one line."""
