"""Fewer points for a scatter plot, with every feature of it still in sight."""

import numpy as np
from numpy.typing import NDArray

from fitting.arrays import Floats

# About a pixel of the plot each way.
_CELL_WIND_MS = 0.05
_CELL_POWER_SHARE = 0.003
_GROWTH = 1.3
_MOST_CELLS = 2**20

Integers = NDArray[np.int64]


def thin(
    time_s: Integers, wind_ms: Floats, power_share: Floats, state: Integers, most: int
) -> Integers:
    """The indices of at most `most` points, in order. `power_share` is of rated power.

    If there are too many, one point of each state stays in each cell of the finest grid that
    fits. So only a point with a near neighbour of its own state is dropped, and a stray one never
    is. What room is left goes to a sample of the rest, which shows where the points are dense.
    """
    if len(time_s) <= most:
        return np.arange(len(time_s))
    # A fixed shuffle: the choice favours no season, and is the same in every report.
    order = np.argsort(time_s // 60 * 2_654_435_761 % 2**32)
    kept, size = order, 1.0
    while len(kept) > most and size < _MOST_CELLS:
        column = _cells(wind_ms[kept], _CELL_WIND_MS * size)
        row = _cells(power_share[kept], _CELL_POWER_SHARE * size)
        cell = (state[kept] * _MOST_CELLS + column) * _MOST_CELLS + row
        kept = kept[np.sort(np.unique(cell, return_index=True)[1])]
        size *= max(_GROWTH, np.sqrt(len(kept) / most))
    spare = order[~np.isin(order, kept)]
    return np.sort(np.concatenate([kept, spare])[:most])


def _cells(values: Floats, size: float) -> Integers:
    middle = _MOST_CELLS // 2
    return np.floor(np.clip(values / size, -middle, middle - 1)).astype(np.int64) + middle
