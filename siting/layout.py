"""Placing turbines: the swarm searches the whole site, and a local polish finishes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitting.arrays import Floats
from siting import swarm
from siting.errors import Infeasible
from siting.farm import Farm
from siting.land import Land
from siting.polish import polish

PUBLISHED_STEPS = 2000
PUBLISHED_DIRECTIONS = 12
MIN_STEPS = 100


@dataclass(frozen=True)
class Search:
    fitness: swarm.Fitness = swarm.dynamic_evaluation
    particles: int = 64
    steps: int | None = None
    """By default the published number on 12 directions, and fewer on more, to take as long."""
    polish_sweeps: int = 400
    seed: int = 0


@dataclass(frozen=True)
class Placed:
    position_m: Floats
    """The new turbines, from west to east. They obey every limit."""
    swarm_kw: float | None
    """The farm's power as the swarm left it; None if the swarm found no feasible layout."""


def swarm_layout(
    farm: Farm,
    land: Land,
    turbines: int,
    search: Search,
    progress: Callable[[float], None] = lambda _share: None,
) -> swarm.Found:
    """The published method alone. The point is x₁, y₁, x₂, y₂, … and may be infeasible."""

    def problem(points: Floats) -> tuple[Floats, Floats]:
        layouts_m = points.reshape(len(points), turbines, 2)
        return farm.total_kw(land.with_standing(layouts_m)), land.violation_m(layouts_m)

    affordable = PUBLISHED_STEPS * PUBLISHED_DIRECTIONS // farm.directions.number
    return swarm.maximise(
        problem,
        np.tile(land.low_m, turbines),
        np.tile(land.high_m, turbines),
        np.random.default_rng(search.seed),
        fitness=search.fitness,
        particles=search.particles,
        steps=search.steps or min(max(affordable, MIN_STEPS), PUBLISHED_STEPS),
        progress=progress,
    )


def place_turbines(
    farm: Farm,
    land: Land,
    turbines: int,
    search: Search,
    progress: Callable[[str, float], None] = lambda _stage, _share: None,
) -> Placed:
    """Positions for `turbines` new turbines that give the whole farm the most power."""
    rng = np.random.default_rng(search.seed)
    if turbines > (most := land.most_conceivable()):
        raise _no_room(land, turbines, len(land.pack(most + 1, rng)))

    found = swarm_layout(farm, land, turbines, search, lambda share: progress("Swarm", share))
    start_m = land.pack(turbines, rng, found.point.reshape(-1, 2))
    if len(start_m) < turbines:
        raise _no_room(land, turbines, len(start_m))
    position_m = polish(
        farm, land, start_m, rng, search.polish_sweeps, lambda share: progress("Polish", share)
    )
    west_to_east = np.lexsort(position_m.T[::-1])
    return Placed(position_m[west_to_east], None if found.violation else found.value)


def _no_room(land: Land, wanted: int, found: int) -> Infeasible:
    return Infeasible(
        f"found room for {found} of {wanted} new turbines {land.spacing_m:g} m apart on "
        f"{land.area.area / 1e6:.3g} km² of land; ask for fewer, or lower the spacing"
    )
