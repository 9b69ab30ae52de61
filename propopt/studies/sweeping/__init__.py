"""Many cases that differ in a few fields."""
