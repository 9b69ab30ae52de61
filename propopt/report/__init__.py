"""Results as people read them: console tables, figures and one HTML page."""
