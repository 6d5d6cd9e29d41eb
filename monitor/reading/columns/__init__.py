"""Header names to record fields."""
