"""Picks normal operation out of a turbine's uncleaned history."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fitting.arrays import Floats, Mask
from fitting.power_curve import TABLE_STEP_MS, TOP_SPEED_MS

IDLE_SHARE = 0.01
"""Under this share of full power a turbine is not producing."""
SURE_WIND_MS = 6.0
"""Every turbine runs in this much wind, whatever its history suggests."""
FROZEN_ROWS = 4
CAP_ROWS = 4
CAP_FLATNESS_SHARE = 0.015
CAP_DEPTH_SHARE = 0.04
OUTLIER_SIGMAS = 4.0
MIN_SIGMA_SHARE = 0.006
MIN_BIN_ROWS = 5
MAD_TO_SIGMA = 1.4826
_LIFT_KW = 2.0**22


def normal_operation(speed_ms: Floats, power_kw: Floats) -> Mask:
    """True for rows that are no gap, frozen sensor, stop, cap or outlier. Rows are in time order.

    Idling in a calm is normal, and stays: it anchors the foot of the curve.
    """
    keep: Mask = np.isfinite(power_kw) & (speed_ms >= 0) & (speed_ms <= TOP_SPEED_MS)
    keep &= ~(_flat_runs(speed_ms, FROZEN_ROWS, 0.0) & (speed_ms > 0))
    keep &= ~((speed_ms >= SURE_WIND_MS) & (power_kw <= 0))
    if keep.sum() < MIN_BIN_ROWS:
        return keep

    # The upper quartile outlasts stops and caps that fill most of a bin, and ignores spikes.
    envelope_kw = _binned(speed_ms, power_kw, keep, 0.75, rising=True)
    full_kw = envelope_kw[keep].max()
    keep &= ~((power_kw < IDLE_SHARE * full_kw) & (envelope_kw > 5 * IDLE_SHARE * full_kw))
    flat = _flat_runs(power_kw, CAP_ROWS, CAP_FLATNESS_SHARE * full_kw)
    keep &= ~(flat & (power_kw < envelope_kw - _cap_depth_kw(envelope_kw, full_kw)))

    miss_kw = np.abs(power_kw - _binned(speed_ms, power_kw, keep, 0.5))
    sigma_kw = MAD_TO_SIGMA * _binned(speed_ms, miss_kw, keep, 0.5)
    # Scatter widens at the knee, where most rows sit at rated power and the rest fall short.
    floor_kw = MIN_SIGMA_SHARE * (full_kw + 2 * envelope_kw.clip(0))
    keep &= miss_kw <= OUTLIER_SIGMAS * np.maximum(sigma_kw, floor_kw)
    return keep


def _cap_depth_kw(envelope_kw: Floats, full_kw: float) -> Floats:
    """On the slope a steady wind looks flat too, so there a cap must cut deeper to count."""
    return np.where(envelope_kw > 0.97 * full_kw, 1, 2) * CAP_DEPTH_SHARE * full_kw


def _flat_runs(values: Floats, rows: int, spread: float) -> Mask:
    """True for each row in a run of `rows` values that lie within `spread`."""
    if values.size < rows:
        return np.zeros(values.size, dtype=bool)
    shifted = sliding_window_view(values, values.size - rows + 1)
    starts = np.ptp(shifted, axis=0) <= spread
    return np.convolve(starts, np.ones(rows)) > 0


def _binned(
    speed_ms: Floats, values: Floats, keep: Mask, quantile: float, *, rising: bool = False
) -> Floats:
    """A quantile of the kept values in each wind bin, interpolated to every row."""
    if not keep.any():
        return np.zeros(speed_ms.size)
    bins = (speed_ms[keep] / TABLE_STEP_MS).astype(np.int64)
    counts = np.bincount(bins)
    used = counts >= min(MIN_BIN_ROWS, int(counts.max()))
    # Lifting each bin clear of the last lets one plain sort order them all.
    ordered = np.sort(values[keep].clip(-_LIFT_KW / 4, _LIFT_KW / 4) + _LIFT_KW * bins)
    ranks = np.cumsum(counts) - counts + (quantile * counts).astype(np.int64)
    levels = ordered[ranks[used]] - _LIFT_KW * np.flatnonzero(used)
    centres_ms = np.bincount(bins, speed_ms[keep])[used] / counts[used]
    return np.interp(speed_ms, centres_ms, np.maximum.accumulate(levels) if rising else levels)
