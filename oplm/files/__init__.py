"""Files: reading responses and item tables, and writing results."""
