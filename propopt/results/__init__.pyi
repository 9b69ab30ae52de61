from .archive import read_fits as read_fits, write_archive as write_archive
from .conclusions import upgraded as upgraded
from .folder import UNFINISHED_SWEEP as UNFINISHED_SWEEP, Folder as Folder
from .gather import assemble as assemble
from .schema import (
    ANSWERED as ANSWERED,
    ENTRIES as ENTRIES,
    KIND as KIND,
    TOTALS as TOTALS,
    lines as lines,
    values_of as values_of,
)
from .summaries import operating_points as operating_points, summary as summary
from .variables.conclusions import BY_POINT as BY_POINT
from .variables.flight import DRAWN as DRAWN, MISSION as MISSION
