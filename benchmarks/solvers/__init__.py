"""Problems that are no engine."""
