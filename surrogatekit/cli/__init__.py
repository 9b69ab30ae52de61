"""The `surrogatekit` command."""
