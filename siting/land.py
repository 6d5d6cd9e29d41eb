"""Where towers may stand: inside the boundary, outside the exclusions, and far enough apart."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from fitting.arrays import Floats, Mask
from siting.errors import Infeasible

# New positions are whole centimetres, so that they obey the limits as written to a file.
DECIMALS = 2
_EDGE_MARGIN_M = 0.01
_SPACING_MARGIN_M = 1e-6
_NOWHERE = np.empty((0, 2))


def polygon(corners_m: Floats) -> shapely.Polygon:
    """Raises `ValueError` for an outline that crosses itself or encloses nothing."""
    outline = shapely.Polygon(corners_m if len(corners_m) > 2 else None)
    if not outline.is_valid or outline.area == 0:
        raise ValueError("the outline crosses itself or has no area; list its corners in order")
    return outline


def circle(centre_m: Sequence[float], radius_m: float, *, around: bool) -> shapely.Polygon:
    """A polygon just around the circle, for an exclusion, or just within it, for a boundary."""
    quarter = 64
    corner_m = radius_m / math.cos(math.pi / (4 * quarter)) if around else radius_m
    return shapely.Point(centre_m).buffer(corner_m, quad_segs=quarter)


def box_around(points_m: Floats, margin_m: float) -> shapely.Polygon:
    return shapely.box(*(points_m.min(axis=0) - margin_m), *(points_m.max(axis=0) + margin_m))


class Land:
    """The limits hold for a tower's centre. Standing turbines are not held to them."""

    def __init__(
        self,
        boundary: shapely.Polygon,
        spacing_m: float,
        exclusions: Sequence[shapely.Polygon] = (),
        standing_m: Floats = _NOWHERE,
    ) -> None:
        self.boundary, self.exclusions = boundary, exclusions
        self.spacing_m, self.standing_m = spacing_m, standing_m
        self.area = boundary.difference(shapely.union_all(exclusions)) if exclusions else boundary
        self._inner = self.area.buffer(-_EDGE_MARGIN_M, join_style="mitre")
        if self._inner.is_empty:
            raise Infeasible("no land is left inside the boundary and outside the exclusion zones")
        shapely.prepare(self.area)
        self.low_m, self.high_m = np.reshape(self.area.bounds, (2, 2))

    def holds(self, points_m: Floats) -> Mask:
        inside: Mask = shapely.intersects_xy(self.area, points_m[..., 0], points_m[..., 1])
        return inside

    def snap(self, points_m: Floats) -> Floats:
        """The nearest whole centimetre on the land."""
        points_m = points_m.round(DECIMALS)
        if (outside := ~self.holds(points_m)).any():
            ways_in = shapely.shortest_line(self._inner, shapely.points(points_m[outside]))
            points_m[outside] = shapely.get_coordinates(ways_in)[::2].round(DECIMALS)
        return points_m

    def clear_of(self, points_m: Floats, others_m: Floats) -> Mask:
        """Which points keep the spacing to all the others."""
        gaps_m = cdist(points_m, others_m).min(axis=1, initial=np.inf)
        clear: Mask = gaps_m >= self.spacing_m + _SPACING_MARGIN_M
        return clear

    def with_standing(self, layouts_m: Floats) -> Floats:
        """Each layout's new turbines, then those that stand."""
        shape = (*layouts_m.shape[:-2], *self.standing_m.shape)
        return np.concatenate([layouts_m, np.broadcast_to(self.standing_m, shape)], axis=-2)

    def violation_m(self, layouts_m: Floats) -> Floats:
        """φ = √(Σ max(0, spacing² − distance²) over pairs + Σ distance² off the land)."""
        east_m, north_m = np.moveaxis(self.with_standing(layouts_m), -1, 0)
        one, other = np.triu_indices(layouts_m.shape[1], 1, east_m.shape[1])
        apart_m2 = (east_m[:, one] - east_m[:, other]) ** 2
        apart_m2 += (north_m[:, one] - north_m[:, other]) ** 2
        total_m2: Floats = np.maximum(self.spacing_m**2 - apart_m2, 0).sum(axis=1)
        outside = ~self.holds(layouts_m)
        off_m = shapely.distance(self.area, shapely.points(layouts_m[outside]))
        return np.sqrt(total_m2 + np.bincount(np.nonzero(outside)[0], off_m**2, len(layouts_m)))

    def breaches(self, position_m: Floats, names: Sequence[str] = ()) -> list[str]:
        """Each limit that a layout breaks, in words. Without names, turbines count from 1."""
        every_m = self.with_standing(position_m)
        names = names or [str(index + 1) for index in range(len(every_m))]
        outside = np.flatnonzero(~self.holds(position_m)).tolist()
        found = [f"Turbine {names[index]} is off the permitted land." for index in outside]
        gaps_m = cdist(position_m, every_m)
        close = np.triu(gaps_m < self.spacing_m - _SPACING_MARGIN_M, 1)
        return found + [
            f"Turbines {names[one]} and {names[other]} are {gaps_m[one, other]:.1f} m apart, "
            f"under the {self.spacing_m:g} m spacing."
            for one, other in np.argwhere(close)
        ]

    def most_conceivable(self) -> int:
        """No layout holds more: discs of half the spacing around the towers cannot overlap."""
        radius_m = self.spacing_m / 2
        return int(1.01 * self.area.buffer(radius_m).area / (math.pi * radius_m**2))

    def random_points(self, number: int, rng: np.random.Generator) -> Floats:
        """Points all over the land. Those that miss it go to its edge, where wakes cost least."""
        margin_m = 0.1 * (self.high_m - self.low_m)
        return self.snap(rng.uniform(self.low_m - margin_m, self.high_m + margin_m, (number, 2)))

    def pack(self, wanted: int, rng: np.random.Generator, first_m: Floats = _NOWHERE) -> Floats:
        """Up to `wanted` feasible positions: as many as could be found room for.

        Keeps what it can of `first_m`. Failing that it tries lattices, and fills their gaps.
        """
        fillers_m = np.concatenate(
            [self.snap(shapely.get_coordinates(self.area)), self.random_points(40 * wanted, rng)]
        )
        best_m = _NOWHERE
        for attempt in range(100):
            seeds_m = self._lattice(attempt, wanted, rng) if attempt else self.snap(first_m)
            packed_m = self._thin(np.concatenate([seeds_m, fillers_m]), wanted)
            best_m = max(best_m, packed_m, key=len)
            if len(best_m) == wanted:
                break
        return best_m

    def _lattice(self, attempt: int, wanted: int, rng: np.random.Generator) -> Floats:
        """Triangular or square, laid along one of the land's edges from its corner."""
        parts = shapely.get_parts(self._inner)
        corners_m = shapely.get_coordinates(parts[rng.integers(len(parts))].exterior)
        corner = rng.integers(len(corners_m) - 1)
        edge = complex(*(corners_m[corner + 1] - corners_m[corner]))
        pitch_m = self.spacing_m + 2 * _EDGE_MARGIN_M
        span = min(int(2 * math.dist(self.low_m, self.high_m) / pitch_m) + 1, wanted)
        along, across = np.mgrid[-span : span + 1, -span : span + 1].reshape(2, -1)
        turn = np.exp(1j * np.pi / (3 if attempt % 4 else 2))
        nodes = (along + across * turn) * pitch_m * edge / abs(edge)
        nodes_m = (corners_m[corner] + np.column_stack([nodes.real, nodes.imag])).round(DECIMALS)
        on_land_m: Floats = nodes_m[self.holds(nodes_m)]
        return on_land_m

    def _thin(self, points_m: Floats, wanted: int) -> Floats:
        """Take each point in turn, unless it is too near one already taken."""
        free = self.clear_of(points_m, self.standing_m)
        tree = KDTree(points_m)
        taken: list[int] = []
        while len(taken) < wanted and free.any():
            taken.append(int(free.argmax()))
            near = tree.query_ball_point(points_m[taken[-1]], self.spacing_m + _SPACING_MARGIN_M)
            free[near] = False
        return points_m[taken]
