"""A turbine model's power and thrust against wind speed."""

from dataclasses import dataclass

import numpy as np

from fitting.arrays import Floats
from fitting.power_curve import PowerCurve

SPEED_EDGES_MS = np.linspace(0.0, 50.0, 1001)
SPEEDS_MS = (SPEED_EDGES_MS[:-1] + SPEED_EDGES_MS[1:]) / 2


@dataclass(frozen=True)
class CurveTable:
    """Linear between rows. Outside them the turbine stands still."""

    speed_ms: Floats
    power_kw: Floats
    thrust_coefficient: Floats | None = None

    @classmethod
    def from_fitted(cls, curve: PowerCurve, cut_out_ms: float) -> "CurveTable":
        speed_ms = np.linspace(0.0, cut_out_ms, 501)
        return cls(speed_ms, np.maximum(curve.expected_kw(speed_ms), 0.0))

    def power_at(self, speed_ms: Floats) -> Floats:
        return np.interp(speed_ms, self.speed_ms, self.power_kw, left=0.0, right=0.0)


@dataclass(frozen=True)
class Turbine:
    diameter_m: float
    hub_height_m: float
    curve: CurveTable
    thrust_coefficient: float = 0.88
    """Holds at every speed, unless the curve has a thrust column."""

    def thrust_at(self, speed_ms: Floats) -> Floats:
        if self.curve.thrust_coefficient is None:
            return np.full_like(speed_ms, self.thrust_coefficient)
        thrust = self.curve.thrust_coefficient
        # Makers' tables pass 1 near cut-in, where momentum theory has no answer.
        return np.minimum(np.interp(speed_ms, self.curve.speed_ms, thrust, left=0, right=0), 1.0)
