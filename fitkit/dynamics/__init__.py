"""Equilibria, characteristic roots, attractors and cycle summaries. Internal."""
