"""Smooth functions of the hour and of the wind's direction, fitted as waves and kept as tables."""

from typing import Annotated

import msgspec
import numpy as np

from fitting.arrays import Floats

HOURS = 24
SECTORS = 36
NO_SECTOR = -1
"""For an unknown direction. A table by sector has one more entry, at its end, for that."""

ByHour = Annotated[tuple[float, ...], msgspec.Meta(min_length=HOURS, max_length=HOURS)]
BySector = Annotated[
    tuple[float, ...], msgspec.Meta(min_length=SECTORS + 1, max_length=SECTORS + 1)
]


def _waves(steps: int, harmonics: int) -> Floats:
    angles = np.outer((np.arange(steps) + 0.5) * 2 * np.pi / steps, np.arange(1, harmonics + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


HOUR_WAVES = _waves(HOURS, 1)
SECTOR_WAVES = np.vstack([_waves(SECTORS, 4), np.zeros(8)])


def as_table(values: Floats) -> tuple[float, ...]:
    return tuple(values.round(4).tolist())
