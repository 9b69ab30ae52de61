"""Tables as engineers save them: bytes to lines, lines to cells, cells to a layout and numbers."""

from surrogatekit.tables.read import as_frame, check_table_suffix, read_table, write_table

__all__ = ["as_frame", "check_table_suffix", "read_table", "write_table"]
