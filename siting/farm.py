"""A farm's mean power over a wind rose, quickly enough to search with."""

import numpy as np

from fitting.arrays import Floats, Ints
from siting.rose import Rose
from siting.turbine import SPEED_EDGES_MS, SPEEDS_MS, Turbine
from siting.wakes import Directions, Hits, find_hits, wake_strength

# Past this reach a rotor stands inside several others, which only an infeasible layout has.
MAX_REACH = 2.0
REACH_STEPS = 400
PAIR_DIRECTIONS_A_BATCH = 400_000


class Farm:
    """Turbines of one model in one climate.

    Every wake takes its thrust at the free wind's speed. A rotor's power in one direction then
    depends on one number, the sum of the squared reaches of the wakes on it, here its *shade*.
    So the integral over speeds is tabulated once.
    """

    def __init__(self, turbine: Turbine, rose: Rose, decay: float, directions: int = 360) -> None:
        if directions % 2:
            raise ValueError("the number of directions must be even")
        self.turbine, self.rose, self.decay = turbine, rose, decay
        self.directions = Directions(directions, rose.first_deg)

        reach = np.linspace(0, MAX_REACH, REACH_STEPS + 1)
        strength = wake_strength(turbine.thrust_at(SPEEDS_MS))
        power_kw = turbine.curve.power_at(SPEEDS_MS[:, None] * (1 - strength[:, None] * reach))
        speed_shares = np.array([wind.shares(SPEED_EDGES_MS) for wind in rose.weibulls])
        self._table_kw = rose.spread(self.directions) @ (speed_shares @ power_kw)
        self._slope_kw = np.diff(self._table_kw, append=self._table_kw[:, -1:])
        self._every_direction = np.arange(directions)

    @property
    def unwaked_kw(self) -> Floats:
        """Each direction's part of a lone turbine's mean power."""
        return self._table_kw[:, 0]

    def power_kw(self, position_m: Floats) -> Floats:
        """Each turbine's (row) mean power from each direction (column); they sum to the farm's."""
        return self._power_kw(self.shade(position_m[None])[0], self._every_direction)

    def total_kw(self, layouts_m: Floats) -> Floats:
        """The mean power of each of layouts × turbines × 2 positions."""
        size = layouts_m.shape[1] ** 2 * max(self.directions.number, 24)
        batch = max(PAIR_DIRECTIONS_A_BATCH // size, 1)
        shades = (self.shade(layouts_m[at : at + batch]) for at in range(0, len(layouts_m), batch))
        return np.concatenate(
            [self._power_kw(shade, self._every_direction).sum(axis=(1, 2)) for shade in shades]
        )

    def shade(self, layouts_m: Floats) -> Floats:
        """Layouts × turbines × directions."""
        layouts, turbines, _ = layouts_m.shape
        one, other = np.triu_indices(turbines, 1)
        hits, opposite = self._hits(layouts_m[:, other] - layouts_m[:, one])
        first_row = np.arange(layouts)[:, None] * turbines
        rows = layouts * turbines
        shade = self._gather((first_row + other).ravel()[hits.pair], hits.direction, hits, rows)
        shade += self._gather((first_row + one).ravel()[hits.pair], opposite, hits, rows)
        return shade.reshape(layouts, turbines, self.directions.number)

    def shade_from(self, source_m: Floats, position_m: Floats) -> Floats:
        """What one turbine at `source_m` casts on the others: turbines × directions."""
        hits, _ = self._hits(position_m - source_m)
        return self._gather(hits.pair, hits.direction, hits, len(position_m))

    def gain_kw(self, spots_m: Floats, position_m: Floats, shade: Floats) -> Floats:
        """What one more turbine adds, at each of the spots, to a farm with this shade."""
        hits, opposite = self._hits(position_m - spots_m[:, None])
        spot, turbine = np.divmod(hits.pair, max(len(position_m), 1))
        own_shade = self._gather(spot, opposite, hits, len(spots_m))
        before = shade[turbine, hits.direction]
        after = before + hits.reach**2
        lost_kw = self._power_kw(before, hits.direction) - self._power_kw(after, hits.direction)
        own_kw: Floats = self._power_kw(own_shade, self._every_direction).sum(axis=1)
        return own_kw - np.bincount(spot, lost_kw, len(spots_m))

    def _hits(self, offset_m: Floats) -> tuple[Hits, Ints]:
        """Equal rotors shade each other equally in opposite winds, so a pair is visited once."""
        radius_m, number = self.turbine.diameter_m / 2, self.directions.number
        hits = find_hits(offset_m.reshape(-1, 2), radius_m, radius_m, self.decay, self.directions)
        return hits, np.roll(self._every_direction, number // 2)[hits.direction]

    def _gather(self, row: Ints, direction: Ints, hits: Hits, rows: int) -> Floats:
        number = self.directions.number
        shade = np.bincount(row * number + direction, hits.reach**2, rows * number)
        return shade.astype(float, copy=False).reshape(rows, number)

    def _power_kw(self, shade: Floats, direction: Ints) -> Floats:
        place = np.minimum(np.sqrt(shade) * (REACH_STEPS / MAX_REACH), REACH_STEPS)
        step = place.astype(np.int64)
        entry = direction * (REACH_STEPS + 1) + step
        power_kw: Floats = self._table_kw.take(entry) + (place - step) * self._slope_kw.take(entry)
        return power_kw
