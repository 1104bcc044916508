"""`fit`, `sample` and `profile_likelihood`, and their results. Internal."""
