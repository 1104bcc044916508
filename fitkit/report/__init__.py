"""Figures, tables and the HTML report. Internal."""
