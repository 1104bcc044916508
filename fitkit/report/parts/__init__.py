"""The sentences, tables and sections that several pages share. Internal."""
