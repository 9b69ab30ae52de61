"""Design spaces, and plans of runs in them."""
