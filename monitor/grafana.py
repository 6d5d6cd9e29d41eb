"""Where Grafana is."""

from monitor.settings import Section


class GrafanaSettings(Section, frozen=True, kw_only=True):
    pass
