from .archive import load as load, save as save
from .credits import ACDD_NAMES as ACDD_NAMES, attribution as attribution
from .store import (
    CHECKSUM as CHECKSUM,
    is_netcdf as is_netcdf,
    library_versions as library_versions,
    open_netcdf as open_netcdf,
    read as read,
    write as write,
)
