"""How to read files."""

from monitor.settings import Section


class InputSettings(Section, frozen=True, kw_only=True):
    pass
