"""NetCDF files, with their conventions and versions."""
