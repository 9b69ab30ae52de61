"""What follows from the other variables, and is worked out anew whenever they are gathered."""

from propopt.results.variables.entry import Entry

ENTRIES = {
    "warnings": Entry("configuration", "", "all that a reader should know, one sentence to a line"),
}
