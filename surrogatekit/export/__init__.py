"""A model in other forms: source code, symbols and plots."""
