"""The `propopt` command."""
