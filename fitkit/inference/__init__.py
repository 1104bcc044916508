"""Optimising with lmfit, sampling with emcee, and their diagnostics. Internal."""
