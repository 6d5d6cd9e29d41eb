"""The wind rose: how often the wind comes from each sector, and how hard."""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Floats, Ints
from fitting.weibull import Weibull, fit_weibull
from siting.wakes import Directions

MIN_SECTOR_SAMPLES = 30


@dataclass(frozen=True)
class Rose:
    """Equal sectors, the first centred on `first_deg`. Shares sum to 1."""

    shares: Floats
    weibulls: tuple[Weibull, ...]
    first_deg: float = 0.0

    @property
    def sectors(self) -> Directions:
        return Directions(len(self.shares), self.first_deg)

    def spread(self, directions: Directions) -> Floats:
        """The share of all time that each direction (row) takes from each sector (column).

        The wind is even within a sector, and a direction stands for the arc around it.
        """
        arc_deg, sector_deg = 360 / directions.number, 360 / len(self.shares)
        apart_deg = (directions.degrees[:, None] - self.sectors.degrees + 180) % 360 - 180
        shared_deg = np.zeros_like(apart_deg)
        for centre_deg in (apart_deg - 360, apart_deg, apart_deg + 360):
            high = np.minimum(centre_deg + arc_deg / 2, sector_deg / 2)
            low = np.maximum(centre_deg - arc_deg / 2, -sector_deg / 2)
            shared_deg += np.maximum(high - low, 0)
        return shared_deg / sector_deg * self.shares

    def scaled(self, speed_factor: float) -> "Rose":
        """The same rose with every speed multiplied, as at another height."""
        weibulls = tuple(Weibull(k, a_ms * speed_factor) for k, a_ms in self.weibulls)
        return Rose(self.shares, weibulls, self.first_deg)


def sector_of(direction_deg: Floats, sectors: int) -> Ints:
    """Sector 0 is centred on north."""
    return np.floor(direction_deg * sectors / 360 + 0.5).astype(np.int64) % sectors


def fit_rose(speed_ms: Floats, direction_deg: Floats, sectors: int = 12) -> Rose:
    """A sector with too few samples for a fit of its own takes the Weibull of the whole."""
    sector = sector_of(direction_deg, sectors)
    whole = fit_weibull(speed_ms)
    weibulls = []
    for index in range(sectors):
        blowing = speed_ms[(sector == index) & (speed_ms > 0)]
        enough = blowing.size >= MIN_SECTOR_SAMPLES and np.ptp(blowing) > 0
        weibulls.append(fit_weibull(blowing) if enough else whole)
    return Rose(np.bincount(sector, minlength=sectors) / sector.size, tuple(weibulls))
