"""Local search on a feasible layout: move one turbine at a time, and never break a limit."""

import math
from collections.abc import Callable

import numpy as np

from fitting.arrays import Floats
from siting.farm import Farm
from siting.land import Land

NEAR_SPOTS = 20
FAR_SPOTS = 4
# A move may lose about this share of one turbine's power, at the start and at the end.
FIRST_HEAT = 3e-3
LAST_HEAT = 2e-5


def polish(
    farm: Farm,
    land: Land,
    position_m: Floats,
    rng: np.random.Generator,
    sweeps: int,
    progress: Callable[[float], None] = lambda _share: None,
) -> Floats:
    """Anneal the new turbines' positions. The result is never worse than the start."""
    movable = len(position_m)
    every_m = land.with_standing(position_m)
    best_m, best_kw = position_m, farm.total_kw(every_m[None])[0]
    for sweep, heat in enumerate(np.geomspace(FIRST_HEAT, LAST_HEAT, sweeps)):
        shade = farm.shade(every_m[None])[0]
        for index in rng.permutation(movable):
            _move(farm, land, every_m, shade, index, heat * farm.unwaked_kw.sum(), rng)
        if (total_kw := farm.total_kw(every_m[None])[0]) > best_kw:
            best_m, best_kw = every_m[:movable].copy(), total_kw
        progress((sweep + 1) / sweeps)
    return best_m


def _move(
    farm: Farm,
    land: Land,
    every_m: Floats,
    shade: Floats,
    index: int,
    heat_kw: float,
    rng: np.random.Generator,
) -> None:
    """Lift one turbine and set it down at a good spot, updating `every_m` and `shade`."""
    rest = np.arange(len(every_m)) != index
    rest_m = every_m[rest]
    rest_shade = np.maximum(shade[rest] - farm.shade_from(every_m[index], rest_m), 0)

    spots_m = _spots(land, every_m[index], farm.turbine.diameter_m, rng)
    spots_m = np.concatenate([every_m[index][None], spots_m[land.clear_of(spots_m, rest_m)]])
    gain_kw = farm.gain_kw(spots_m, rest_m, rest_shade)
    # Gumbel noise picks each spot with probability ∝ exp(gain / heat).
    chosen = (gain_kw + rng.gumbel(0, heat_kw, len(spots_m))).argmax()
    if chosen:
        every_m[index] = spots_m[chosen]
        cast = farm.shade_from(spots_m[chosen], rest_m)
        shade[rest] = rest_shade + cast
        shade[index] = np.roll(cast.sum(axis=0), farm.directions.number // 2)


def _spots(land: Land, here_m: Floats, diameter_m: float, rng: np.random.Generator) -> Floats:
    """Steps of every size, from a twentieth of a rotor to five rotors, and a few leaps."""
    stride_m = diameter_m * np.exp(rng.uniform(math.log(0.05), math.log(5), (NEAR_SPOTS, 1)))
    near_m = land.snap(here_m + stride_m * rng.normal(size=(NEAR_SPOTS, 2)))
    return np.concatenate([near_m, land.random_points(FAR_SPOTS, rng)])
