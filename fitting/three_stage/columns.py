"""Table columns as scaled numbers."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from fitting.arrays import Floats
from fitting.three_stage.model import Input

Column = Floats | NDArray[np.str_]
"""Numbers with NaN where one is missing, or categories."""
Columns = Mapping[str, Column]


def is_categorical(column: Column) -> bool:
    return column.dtype.kind == "U"


def as_numbers(source: Input, column: Column) -> Floats:
    if source.levels is not None:
        return np.array([source.levels.get(level, source.typical) for level in column.tolist()])
    return np.where(np.isfinite(column), column, source.typical).astype(np.float64)


def to_unit(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Map `low` to −1 and `high` to 1."""
    return (values - low) * (2 / (high - low)) - 1


def from_unit(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return (values + 1) * ((high - low) / 2) + low
