"""Rates measured directly, with no fit of a whole model. Internal."""
