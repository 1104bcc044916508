"""A likelihood and its priors, joined as the log density that is optimised or sampled. Internal."""
