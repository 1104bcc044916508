"""One file for each format: bytes in, cells of text out. Internal."""
