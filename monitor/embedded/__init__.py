"""The driver for files: SQLite, exports and the report."""
