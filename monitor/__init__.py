"""The service: telemetry in; scores, alerts and tickets out."""
