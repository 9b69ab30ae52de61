"""How far a model is off: what to leave out, the figures, and what they mean."""
