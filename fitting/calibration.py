"""Corrects a nacelle anemometer for what else changes the power at a given reading.

Wakes and terrain change it with direction, and turbulence and shear with the hour and the
season. Temperature stands for the season, and its effect is about as large again as density's.
"""

import msgspec
import numpy as np

from fitting.arrays import Floats, Ints
from fitting.cycles import HOUR_WAVES, SECTOR_WAVES, ByHour, BySector, as_table

MOST = 0.08
"""The largest correction, as a share of the wind speed."""
RIDGE = 0.03
PRIOR_ROWS = 300
"""With few rows the corrections stay small: a week's weather is no climate."""
_KELVINS = 10.0
"""Scales temperature to the size of the waves, so that one penalty suits both."""


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """Shares of the wind speed, which add up, and average nothing over the rows fitted."""

    per_kelvin: float
    coldest_k: float = -100.0
    """Air colder than the rows fitted gets no more: first frosts do not bring the gain."""
    by_hour: ByHour
    by_sector: BySector

    def factor(self, warmer_k: float, hour: int, sector: int) -> float:
        warmer_k = warmer_k if warmer_k > self.coldest_k else self.coldest_k
        share = self.per_kelvin * warmer_k + self.by_hour[hour] + self.by_sector[sector]
        return 1 + (-MOST if share < -MOST else MOST if share > MOST else share)

    def factors(self, warmer_k: Floats, hour: Ints, sector: Ints) -> Floats:
        cycles = np.take(self.by_hour, hour) + np.take(self.by_sector, sector)
        shares = self.per_kelvin * np.maximum(warmer_k, self.coldest_k) + cycles
        factors: Floats = 1 + np.clip(shares, -MOST, MOST)
        return factors


def fit_calibration(
    z: Floats, z_per_share: Floats, warmer_k: Floats, hour: Ints, sector: Ints
) -> Calibration:
    """Ridge regression of the deviations `z` from a curve that has no calibration.

    `z_per_share` is how far each would move if the wind were larger by its own size.
    """
    coldest_k = round(float(np.quantile(warmer_k, 0.05)), 1)
    warmth = np.maximum(warmer_k, coldest_k) / _KELVINS
    terms = np.vstack([HOUR_WAVES.T.take(hour, 1), SECTOR_WAVES.T.take(sector, 1), warmth])
    weights = z_per_share**2
    means = terms @ weights / weights.sum()
    terms -= means[:, np.newaxis]
    terms *= z_per_share
    penalty = (RIDGE * weights.sum() + PRIOR_ROWS * weights.mean()) * np.eye(means.size)
    shares = np.linalg.solve(terms @ terms.T + penalty, terms @ z)
    hourly, sectoral, (warm,) = np.split(shares, [HOUR_WAVES.shape[1], -1])
    return Calibration(
        per_kelvin=round(float(warm) / _KELVINS, 6),
        coldest_k=coldest_k,
        by_hour=as_table(HOUR_WAVES @ hourly - means @ shares),
        by_sector=as_table(SECTOR_WAVES @ sectoral),
    )
