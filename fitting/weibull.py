"""The Weibull distribution of wind speed."""

from typing import NamedTuple

import numpy as np

from fitting.arrays import Floats

HOURS_PER_YEAR = 8766.0


class Weibull(NamedTuple):
    """Shape `k` and scale `a_ms`."""

    k: float
    a_ms: float

    def shares(self, edges_ms: Floats) -> Floats:
        """The share of time spent between each pair of neighbouring edges."""
        return -np.diff(np.exp(-((edges_ms / self.a_ms) ** self.k)))


def fit_weibull(speed_ms: Floats) -> Weibull:
    """Maximum-likelihood fit. Calms and gaps are left out, as they have no likelihood.

    Newton's method on Σvᵏ·ln v / Σvᵏ − 1/k − mean(ln v) = 0, which is a hundred times quicker
    than scipy's general fitter; every refit calls this.
    """
    log_speed = np.log(speed_ms[speed_ms > 0])
    if log_speed.size < 2 or np.ptp(log_speed) == 0:
        raise ValueError("a Weibull fit needs at least two different wind speeds above zero")
    top = log_speed.max()
    below_top = log_speed - top  # Keeps vᵏ from overflowing.
    k = np.pi / np.sqrt(6) / log_speed.std()
    for _ in range(100):
        weights = np.exp(k * below_top)
        mean = np.average(below_top, weights=weights)
        variance = np.average((below_top - mean) ** 2, weights=weights)
        step = (mean - 1 / k - below_top.mean()) / (variance + 1 / k**2)
        k = max(k - step, k / 2)
        if abs(step) < 1e-9 * k:
            break
    return Weibull(float(k), float(np.exp(top) * np.mean(np.exp(k * below_top)) ** (1 / k)))
