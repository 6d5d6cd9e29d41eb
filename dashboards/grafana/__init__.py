"""Grafana's dashboards, data source and alert rule, as code."""
