"""Where Grafana is."""

from pathlib import Path

from monitor.settings import Secret, Section


class GrafanaSettings(Section, frozen=True, kw_only=True):
    url: str = ""
    public_url: str = ""
    """Grafana as a browser reaches it, for links in tickets, where that is not `url`."""
    token: Secret | None = None
    user: str = "admin"
    password: Secret | None = None
    ca_file: Path | None = None
    influx_url: str = ""
    """InfluxDB as Grafana reaches it, where that is not `influx.url`."""
    influx_token: Secret | None = None
    """A token that only reads, for Grafana to use in place of `influx.token`."""
    folder: str = "Turbine monitor"
