"""Files in, record frames out."""
