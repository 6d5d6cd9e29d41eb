"""Numerics with no I/O: power curves, air density, Weibull and the three-stage model."""
