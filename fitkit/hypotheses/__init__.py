"""The cycle verdict and its adequacy check. Internal."""
