"""The components' interfaces, their coupling at one flight point, and the mission problem."""
