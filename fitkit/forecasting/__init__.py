"""The values still to be observed. Internal."""
