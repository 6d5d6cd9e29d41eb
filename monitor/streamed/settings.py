"""Where the servers are."""

from monitor.settings import Section


class KafkaSettings(Section, frozen=True, kw_only=True):
    pass


class InfluxSettings(Section, frozen=True, kw_only=True):
    pass


class ServiceSettings(Section, frozen=True, kw_only=True):
    pass
