"""Draws from a log density, with emcee, and its evidence. Internal."""
