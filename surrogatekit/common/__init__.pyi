from .columns import (
    FAILURE as FAILURE,
    ROW as ROW,
    Columns as Columns,
    Table as Table,
    as_dataset as as_dataset,
    column_names as column_names,
    name_list as name_list,
    take_columns as take_columns,
)
from .errors import (
    InputError as InputError,
    SurrogateWarning as SurrogateWarning,
    advise as advise,
    check_choice as check_choice,
    printable as printable,
    quoted as quoted,
    suggest as suggest,
)
from .files import (
    PathLike as PathLike,
    atomic_path as atomic_path,
    check_writable as check_writable,
    csv_lines as csv_lines,
    existing_file as existing_file,
    staging_folder as staging_folder,
    unguard as unguard,
    unwritable_folder as unwritable_folder,
    write_csv as write_csv,
)
from .headings import (
    Heading as Heading,
    join_heading as join_heading,
    split_heading as split_heading,
    tidy_heading as tidy_heading,
    unbracket as unbracket,
)
from .limits import (
    MAX_CELLS as MAX_CELLS,
    MAX_COLUMNS as MAX_COLUMNS,
    MAX_INPUTS as MAX_INPUTS,
    MAX_LINE_CHARACTERS as MAX_LINE_CHARACTERS,
    MAX_NETCDF_BYTES as MAX_NETCDF_BYTES,
    MAX_ROWS as MAX_ROWS,
    MAX_TABLE_BYTES as MAX_TABLE_BYTES,
    check_limit as check_limit,
    check_table_size as check_table_size,
)
from .markers import is_counter as is_counter, suspected_marker as suspected_marker
from .processes.executors import (
    ONE_THREAD as ONE_THREAD,
    InlineExecutor as InlineExecutor,
    check_workers as check_workers,
    open_executor as open_executor,
)
from .processes.loading import LoadedFunction as LoadedFunction, load_function as load_function
from .processes.threads import one_thread as one_thread
from .processes.worker import (
    Worker as Worker,
    WorkerDied as WorkerDied,
    describe_exit as describe_exit,
)
from .style import COLORS as COLORS, STYLE as STYLE
from .terminal import run_command as run_command, start as start
from .units import (
    Factors as Factors,
    convert as convert,
    in_base_units as in_base_units,
    is_unit as is_unit,
    parse_quantity as parse_quantity,
    sole_meaning as sole_meaning,
)
