"""The functions that draw. Internal."""
