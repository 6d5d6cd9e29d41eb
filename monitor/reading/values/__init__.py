"""Cells to numbers and times. `units` and `zones` import nothing heavy."""
