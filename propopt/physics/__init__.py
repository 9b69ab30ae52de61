"""Component models that solve their own balances. Nothing here knows of optimisation."""
