"""Bytes to cells: whatever the file is, it becomes a header and blocks of text cells."""
