"""How to read files."""

from pathlib import Path

from monitor.settings import Section


class InputSettings(Section, frozen=True, kw_only=True):
    site: str | None = None
    turbine: str | None = None
    assets: Path | None = None
