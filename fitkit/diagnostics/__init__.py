"""Checks on the data and on a fit. Each returns coded warnings. Internal."""
