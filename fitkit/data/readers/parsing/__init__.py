"""What a cell or a heading means: a number, a date or a unit. Internal."""
