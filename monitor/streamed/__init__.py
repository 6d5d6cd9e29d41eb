"""The driver for Kafka and InfluxDB."""
