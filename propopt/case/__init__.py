"""Every parameter, limit and assumption of a study, checked and converted to SI on the way in."""
