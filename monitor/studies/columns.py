"""Columns picked by name from a user's table, with errors that name the file and the line."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

import numpy as np
import polars as pl

from fitting.arrays import Floats, Ints, Mask
from monitor.errors import InputError
from monitor.reading.settings import InputSettings
from monitor.reading.table import read_table


def nearest_hint(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=1, cutoff=0)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


class Columns:
    """Names match whatever their case."""

    def __init__(self, path: Path, settings: InputSettings | None = None) -> None:
        self.path = path
        self.table = read_table(path, settings or InputSettings())
        if self.table.frame.is_empty():
            raise InputError(f"{path}: has no rows")

    def find(self, name: str) -> str | None:
        names = self.table.frame.columns
        alike = (known for known in names if known.casefold() == name.strip().casefold())
        return name if name in names else next(alike, None)

    def name(self, name: str) -> str:
        if (found := self.find(name)) is None:
            hint = nearest_hint(name, self.table.frame.columns)
            raise InputError(f"{self.path}: no column named {name!r}{hint}")
        return found

    def unit(self, name: str) -> str:
        return self.table.units.get(self.name(name), "")

    def readings(self, name: str) -> Floats:
        """Numbers, with NaN where a cell is empty."""
        column = self.table.frame[self.name(name)]
        numbers = column.cast(pl.Float64, strict=False)
        wordy = (numbers.is_null() & column.is_not_null()).to_numpy()
        if wordy.any():
            self.refuse(wordy, f"{column.name} holds {column.filter(wordy)[0]!r}, not a number")
        return numbers.fill_null(np.nan).to_numpy(writable=True)

    def numbers(self, name: str, low: float = -1e9, high: float = 1e9) -> Floats:
        """Numbers, with none missing and none out of range."""
        values = self.readings(name)
        if (missing := np.isnan(values)).any():
            self.refuse(missing, f"{name} is empty or not a number")
        if (outside := (values < low) | (values > high)).any():
            self.refuse(outside, f"{name} is {values[outside][0]:g}, outside {low:g} to {high:g}")
        return values

    def labels(self, name: str) -> pl.Series:
        """Text, where a name that is a number reads as `7` and not `7.0`."""
        column = self.table.frame[self.name(name)]
        text = column.cast(pl.String)
        return text.str.strip_suffix(".0") if column.dtype.is_numeric() else text

    def times_s(self, name: str | None = None) -> Ints:
        """Seconds since the epoch, with none missing."""
        times = self.table.times(name)
        if times.has_nulls():
            self.refuse(times.is_null().to_numpy(), "the time is empty or unreadable")
        return times.dt.epoch("s").to_numpy()

    def ascending(self, name: str, values: Floats) -> Ints:
        """The order that sorts a column, in which no value may repeat."""
        self.refuse_repeats(values, f"repeats an earlier row's {name}")
        return np.argsort(values)

    def refuse_repeats(self, values: Floats | Ints, cause: str) -> None:
        if (repeated := ~pl.Series(values).is_first_distinct()).any():
            self.refuse(repeated.to_numpy(), cause)

    def refuse(self, rows: Mask, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.table.lines[int(rows.argmax())]}: {cause}")
