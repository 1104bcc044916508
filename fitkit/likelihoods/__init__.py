"""One file per likelihood: parameter sets in, log densities out. Internal."""
