"""What weather and neighbours explain of a turbine's deviation from its power curve.

Deviations wander for days with turbulence, shear and wakes. Most of that is shared with the
neighbours or repeats with direction and hour, and a ridge regression takes it out.
"""

from typing import NamedTuple

import msgspec
import numpy as np

from fitting.arrays import Floats, Ints
from fitting.cycles import HOUR_WAVES, SECTOR_WAVES, SECTORS, ByHour, BySector, as_table

Z_LIMIT = 4.0
"""Deviations are clipped here, so that a gust or a part-slot stop cannot outweigh a day."""
SHARE_RANGE = (0.2, 0.92)
"""The part of the curve that shows a loss: below is noise, and above the pitch makes it up."""
TOP_SHARE = 1.15
"""A turbine past this multiple of its full power has a wrong curve, and is no witness."""
RIDGE = 0.01
MIN_ROWS = 288
SEASONED_ROWS = 2000
"""Fewer rows have met too little weather to show how far the deviations can wander."""
WANDER_ROWS = 72
"""Half a day of usable wind."""


class Conditions(NamedTuple):
    """What a deviation is explained from, one entry a row."""

    share: Floats
    """Expected power over full power."""
    hour: Ints
    sector: Ints
    neighbour_z: Floats
    neighbour_gap: Floats
    """The neighbours' power less this turbine's expected power, in σ: a second anemometer."""


class DeviationModel(msgspec.Struct, frozen=True, kw_only=True):
    """Predicts z as the sum of its terms."""

    by_hour: ByHour
    by_sector: BySector
    per_share: float
    per_neighbour_z: float
    per_neighbour_gap: float
    wander: float
    """Standard deviation of the apparent loss that remains, over half a day of usable wind."""

    def predict(
        self, share: float, hour: int, sector: int, neighbour_z: float, neighbour_gap: float
    ) -> float:
        return (
            self.by_hour[hour]
            + self.by_sector[sector]
            + self.per_share * share
            + self.per_neighbour_z * neighbour_z
            + self.per_neighbour_gap * neighbour_gap
        )


def clipped(z: float) -> float:
    return -Z_LIMIT if z < -Z_LIMIT else Z_LIMIT if z > Z_LIMIT else z


def fit_deviation(z: Floats, loss_per_z: Floats, rows: Conditions) -> DeviationModel | None:
    """The model of these rows, which are in time order, or `None` if they are too few."""
    if z.size < MIN_ROWS:
        return None
    mean_share = rows.share.mean()
    terms = np.vstack(
        [
            HOUR_WAVES.T.take(rows.hour, 1),
            SECTOR_WAVES.T.take(rows.sector, 1),
            np.ones(z.size),
            rows.share - mean_share,
            rows.neighbour_z,
            rows.neighbour_gap,
        ]
    )
    penalty = RIDGE * z.size * np.eye(len(terms))
    weights = np.linalg.solve(terms @ terms.T + penalty, terms @ z)
    hourly, sectoral, rest = np.split(weights, [HOUR_WAVES.shape[1], -4])
    constant, per_share, per_z, per_gap = rest
    loss = (weights @ terms - z) * loss_per_z
    blocks = loss[loss.size % WANDER_ROWS :].reshape(-1, WANDER_ROWS).mean(axis=1)
    return DeviationModel(
        by_hour=as_table(HOUR_WAVES @ hourly + constant - per_share * mean_share),
        by_sector=as_table(SECTOR_WAVES @ sectoral),
        per_share=round(float(per_share), 4),
        per_neighbour_z=round(float(per_z), 4),
        per_neighbour_gap=round(float(per_gap), 4),
        wander=round(float(blocks.std() * max(1.0, SEASONED_ROWS / z.size)), 4),
    )


def fit_wind_ratios(ratio: Floats, sector: Ints) -> tuple[float, ...]:
    """A turbine's usual wind over its neighbours' in each sector, then over all sectors.

    A sector with few rows leans on the overall ratio.
    """
    prior_rows = 12
    overall = ratio.mean()
    known = sector >= 0
    totals = np.bincount(sector[known], ratio[known], SECTORS) + prior_rows * overall
    counts = np.bincount(sector[known], minlength=SECTORS) + prior_rows
    return as_table(np.append(totals / counts, overall))
