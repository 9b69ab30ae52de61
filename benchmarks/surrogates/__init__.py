"""Reading tables and fitting them."""
