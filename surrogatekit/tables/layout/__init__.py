"""What the rows of a text file or sheet mean: header, data, blocks, maps and statistics."""
