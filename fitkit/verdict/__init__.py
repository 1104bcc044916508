"""The verdict: evidence for each regime, combining it, guards, and the decision. Internal."""
