"""A turbine's power curve: the logit, a table of its bias, and the scatter around the two."""

import math
from functools import cached_property
from typing import Annotated

import msgspec
import numpy as np

from fitting.arrays import Floats, Values
from fitting.calibration import Calibration
from fitting.density import air_density_kg_m3, normalised_wind_speed
from fitting.logit import Logit

TABLE_STEP_MS = 0.5
TOP_SPEED_MS = 25.0
TABLE_SPEEDS_MS = np.arange(0.0, TOP_SPEED_MS + TABLE_STEP_MS, TABLE_STEP_MS)
DEFAULT_SCATTER_SHARE = 0.04

Positive = Annotated[float, msgspec.Meta(gt=0)]


class PowerCurve(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """Only the logit's four parameters are required, so a curve can be written by hand.

    Entry `i` of a table holds at `i · TABLE_STEP_MS`; the last entry holds from there on.
    """

    a: Positive
    m: float
    n: Positive
    tau: Positive
    residual_kw: tuple[float, ...] = ()
    scatter_kw: tuple[Positive, ...] = ()
    rated_kw: Positive | None = None
    """`None` until the turbine has been seen at full power, unless the asset table gives it."""
    wind_min_ms: float = 0.0
    wind_max_ms: float = TOP_SPEED_MS
    density_normalised: bool = False
    """Whether the curve takes wind speed normalised to standard air."""
    typical_temp_c: Annotated[float, msgspec.Meta(ge=-90, le=70)] = 15.0
    typical_pressure_hpa: Positive = 1013.25
    """The typical values stand in where a record has no reading."""
    calibration: Calibration | None = None
    rows: int = 0
    mad_kw: float | None = None
    rmse_kw: float | None = None

    @property
    def logit(self) -> Logit:
        return Logit(self.a, self.m, self.n, self.tau)

    @cached_property
    def full_power_kw(self) -> float:
        return self.rated_kw or max(self.at(TOP_SPEED_MS)[0], self.a / 2)

    @cached_property
    def proven_kw(self) -> float:
        """The most that the turbine is known to be good for."""
        return self.rated_kw or self.at(self.wind_max_ms)[0]

    def curve_speed_ms(self, speed_ms: Values, temp_c: Values, pressure_hpa: Values) -> Values:
        """The speed to read this curve at, but for its calibration."""
        if not self.density_normalised:
            return speed_ms
        return normalised_wind_speed(speed_ms, air_density_kg_m3(temp_c, pressure_hpa))

    def expected_kw(self, speed_ms: Floats) -> Floats:
        """Expected power. Past `wind_max_ms` it is an extrapolation."""
        speed_ms = np.clip(speed_ms, 0.0, TOP_SPEED_MS)
        return self.logit.power_kw(speed_ms) + _table(self.residual_kw or (0.0,), speed_ms)

    def sigma_kw(self, speed_ms: Floats) -> Floats:
        """Standard deviation of normal operation."""
        return _table(self.scatter_kw or (DEFAULT_SCATTER_SHARE * self.a,), speed_ms)

    def at(self, speed_ms: float) -> tuple[float, float]:
        """`expected_kw` and `sigma_kw` of one speed, at a fortieth of their cost."""
        speed_ms = 0.0 if speed_ms < 0 else TOP_SPEED_MS if speed_ms > TOP_SPEED_MS else speed_ms
        position = speed_ms / TABLE_STEP_MS
        index = int(position)
        residual_kw, residual_rise_kw, sigma_kw, sigma_rise_kw = self._steps[index]
        decay = math.exp(-speed_ms / self.tau)
        logit_kw = self.a * (1 + self.m * decay) / (1 + self.n * decay)
        past = position - index
        return logit_kw + residual_kw + past * residual_rise_kw, sigma_kw + past * sigma_rise_kw

    @cached_property
    def _steps(self) -> list[list[float]]:
        """Each entry of the two tables, with its rise to the next."""
        tables = _table(self.residual_kw or (0.0,), TABLE_SPEEDS_MS), self.sigma_kw(TABLE_SPEEDS_MS)
        columns = [column for t in tables for column in (t, np.diff(t, append=t[-1]))]
        steps: list[list[float]] = np.column_stack(columns).tolist()
        return steps


def _table(table: tuple[float, ...], speed_ms: Floats) -> Floats:
    return np.interp(speed_ms, np.arange(len(table)) * TABLE_STEP_MS, table)
