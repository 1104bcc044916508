"""Ranking models, and likelihood-ratio tests. Internal."""
