"""The worker: telemetry from Kafka in; scores, alerts and its own state out."""
