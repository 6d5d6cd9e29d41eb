"""Alerts in, maintenance tickets out."""
