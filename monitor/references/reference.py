"""What normal looks like for one turbine."""

from datetime import datetime

from fitting.power_curve import PowerCurve
from monitor.records import DEFAULT_SITE
from monitor.temperatures.models import TemperatureModels


class Reference(PowerCurve, frozen=True, kw_only=True):
    """One version of a turbine's reference. A version never changes; a refit adds the next."""

    site: str = DEFAULT_SITE
    turbine: str
    version: int = 1
    valid_from: datetime | None = None
    """Event time at which this version was made; it has seen no row from then on."""
    next_refit: datetime | None = None
    note: str = ""
    """Why this version exists."""
    temperatures: TemperatureModels | None = None
