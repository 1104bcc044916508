"""How long and how often to count. Internal."""
