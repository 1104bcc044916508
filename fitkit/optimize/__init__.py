"""Finding the modes of a log density, with lmfit. Internal."""
