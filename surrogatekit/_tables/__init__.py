"""Tables as engineers save them: bytes to lines, lines to cells, cells to a layout and numbers."""

from ._read import check_table_suffix, read_table, write_table

__all__ = ["check_table_suffix", "read_table", "write_table"]
