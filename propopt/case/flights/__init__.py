"""From a table of a flight, as another tool wrote it, to steady flight points."""
