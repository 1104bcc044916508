"""Results in NetCDF files, and back again. Internal."""
