"""The `fitkit` command. Internal."""
