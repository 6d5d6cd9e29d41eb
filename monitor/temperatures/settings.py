"""How component temperatures are watched."""

from monitor.settings import Section


class TemperatureSettings(Section, frozen=True, kw_only=True):
    pass
