"""The default genetic algorithm for the logit curve.

The published algorithm mutates genes a thousandfold apart in scale with one σ, and stalls well
above the minimum. This one writes the same curve as

    P = low + (a − low) · s,    s = 1 / (1 + e^(−(v − midpoint)/τ))

with midpoint = τ·ln n and low = a·m/n. Only the midpoint and ln τ are genes: given those, the
best `a` and `low` follow from a straight-line fit. Rows are pooled into narrow wind bins, so a
generation costs the same whatever their number.
"""

from typing import NamedTuple

import numpy as np

from fitting.arrays import Floats
from fitting.logit import Logit

POPULATION = 32
GENERATIONS = 24
ELITE = 2
BLEND = 0.5
"""A child lies on the line through its parents, up to this share of their distance beyond them."""
MUTATION_SHARE = 0.5
LARGEST_MUTATION = (4.0, 1.0)
MUTATION_DECADES = 2.0
"""Each mutation draws its own σ, so that some leap and some refine in every generation."""
BIN_WIDTH_MS = 0.2
TAU_LIMITS_MS = (0.2, 20.0)
MIDPOINT_LIMITS_MS = (-10.0, 40.0)
POLISH_STEPS = 30

_LOWEST = np.array([MIDPOINT_LIMITS_MS[0], np.log(TAU_LIMITS_MS[0])])
_HIGHEST = np.array([MIDPOINT_LIMITS_MS[1], np.log(TAU_LIMITS_MS[1])])


class _Bins(NamedTuple):
    speed_ms: Floats
    power_kw: Floats
    share: Floats


def fit_logit(speed_ms: Floats, power_kw: Floats, *, seed: int = 0, polish: bool = True) -> Logit:
    """The logit with the least squared error. The same rows and seed give the same curve."""
    if not (np.isfinite(speed_ms).all() and np.isfinite(power_kw).all()):
        raise ValueError("wind speed and power must be finite")
    bins = _pool(speed_ms, power_kw)
    if bins.share.size < 4:
        raise ValueError("four parameters need at least four different wind speeds")
    best = _evolve(bins, np.random.default_rng(seed))
    _, low_kw, rise_kw = _straight_line_fits(best[np.newaxis], bins)
    shape = np.array([low_kw[0], rise_kw[0], *best])
    low, rise, midpoint_ms, log_tau = _polish(shape, speed_ms, power_kw) if polish else shape
    a, tau = low + rise, np.exp(log_tau)
    if rise <= 0 or a <= 0:
        raise ValueError("power does not rise with wind speed")
    n = np.exp(midpoint_ms / tau)
    return Logit(float(a), float(low * n / a), float(n), float(tau))


def _pool(speed_ms: Floats, power_kw: Floats) -> _Bins:
    index = (np.clip(speed_ms, 0.0, 100.0) / BIN_WIDTH_MS).astype(np.int64)
    counts = np.bincount(index)
    used = counts > 0
    return _Bins(
        np.bincount(index, speed_ms)[used] / counts[used],
        np.bincount(index, power_kw)[used] / counts[used],
        counts[used] / speed_ms.size,
    )


def _straight_line_fits(genes: Floats, bins: _Bins) -> tuple[Floats, Floats, Floats]:
    """For each individual: its error less a constant, and its best `low` and `a − low`."""
    s = 1 / (1 + np.exp((genes[:, :1] - bins.speed_ms) * np.exp(-genes[:, 1:])))
    mean_s, mean_kw = s @ bins.share, bins.power_kw @ bins.share
    s -= mean_s[:, np.newaxis]
    covariance = s @ (bins.share * (bins.power_kw - mean_kw))
    rise_kw = covariance / (s**2 @ bins.share + 1e-18)
    return -rise_kw * covariance, mean_kw - rise_kw * mean_s, rise_kw


def _evolve(bins: _Bins, random: np.random.Generator) -> Floats:
    """Tournament selection, blend crossover and Gaussian mutation, keeping the elite."""
    genes = random.uniform(
        (bins.speed_ms[0], _LOWEST[1]), (bins.speed_ms[-1], _HIGHEST[1]), (POPULATION, 2)
    ).clip(_LOWEST, _HIGHEST)
    size = (GENERATIONS, POPULATION - ELITE)
    # The population is kept in order of fitness, so the lower index wins a tournament.
    mothers, fathers = random.integers(POPULATION, size=(3, 2, *size)).min(axis=0)
    blends = random.uniform(-BLEND, 1 + BLEND, (*size, 1))
    mutations = random.normal(size=(*size, 2)) * (random.random((*size, 2)) < MUTATION_SHARE)
    mutations *= LARGEST_MUTATION * 10 ** random.uniform(-MUTATION_DECADES, 0, (*size, 1))
    for mother, father, blend, mutation in zip(mothers, fathers, blends, mutations, strict=True):
        genes = genes[np.argsort(_straight_line_fits(genes, bins)[0])]
        children = genes[mother] + blend * (genes[father] - genes[mother]) + mutation
        genes[ELITE:] = children.clip(_LOWEST, _HIGHEST)
    best: Floats = genes[np.argmin(_straight_line_fits(genes, bins)[0])]
    return best


def _polish(shape: Floats, speed_ms: Floats, power_kw: Floats) -> Floats:
    """Gauss–Newton steps on the rows themselves, from the bottom of the basin the GA found."""
    best, least = shape, np.inf
    slopes = np.ones((4, speed_ms.size))
    for _ in range(POLISH_STEPS):
        low_kw, rise_kw, midpoint_ms, log_tau = shape
        x = (speed_ms - midpoint_ms) * np.exp(-log_tau)
        slopes[1] = s = 1 / (1 + np.exp(-x))
        errors_kw = power_kw - low_kw - rise_kw * s
        total = errors_kw @ errors_kw
        if total >= least:
            shape = (shape + best) / 2
            continue
        best, least = shape, total
        steepness = -rise_kw * s * (1 - s)
        slopes[2], slopes[3] = steepness * np.exp(-log_tau), steepness * x
        gradient = slopes @ errors_kw
        step = np.linalg.lstsq(slopes @ slopes.T, gradient)[0]
        if step @ gradient <= 1e-10 * total:
            break
        shape = shape + step
        shape[2:] = shape[2:].clip(_LOWEST, _HIGHEST)
    return best
