"""One file for each format: from its bytes to rows of cells, or straight to columns."""
