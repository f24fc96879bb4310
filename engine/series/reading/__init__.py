"""Reading users' files: from bytes to a table, and from a column to a regular series."""
