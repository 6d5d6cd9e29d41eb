"""Numerics with no I/O: wind resource, wakes, layout and rotor design."""
