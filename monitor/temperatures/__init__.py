"""Component temperatures: their normal behaviour, and departures from it."""
