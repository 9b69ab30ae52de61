from .read import (
    as_frame as as_frame,
    check_table_suffix as check_table_suffix,
    read_table as read_table,
    write_table as write_table,
)
