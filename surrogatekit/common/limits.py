"""Stated limits. Each is checked before the memory for the work is asked for."""

from surrogatekit.common.errors import InputError

MAX_INPUTS = 60
MAX_COLUMNS = 2_000
MAX_ROWS = 5_000_000
MAX_CELLS = 50_000_000
MAX_TABLE_BYTES = 500_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_NETCDF_BYTES = 1_000_000_000


def check_limit(where: str, count: int, what: str, limit: int, cure: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"{where}: {count:,} {what}, and the limit is {limit:,}. {cure}")


def check_table_size(where: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    check_limit(where, columns, "columns", MAX_COLUMNS, "Keep only the columns you need.")
    check_limit(where, rows, "rows", MAX_ROWS, "Use fewer rows, or split the table.")
    check_limit(where, rows * columns, "cells", MAX_CELLS, "Use fewer rows or columns.")
