"""One file for each kind of result: its head, its sections and its methods. Internal."""
