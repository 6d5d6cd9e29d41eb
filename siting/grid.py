"""A weather model's horizontal grid. Its lines need not follow meridians and parallels."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from fitting.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0


def distances_km(places_deg: Floats, others_deg: Floats) -> Floats:
    """Great-circle distances between two lists of (latitude, longitude)."""
    chord = cdist(_on_unit_sphere(places_deg), _on_unit_sphere(others_deg))
    arc: Floats = 2 * np.arcsin(np.minimum(chord / 2, 1))
    return EARTH_RADIUS_KM * arc


def _on_unit_sphere(places_deg: Floats) -> Floats:
    lat, lon = np.radians(places_deg).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True)
class Grid:
    """Latitude and longitude of each node, as rows × columns. Nodes count row by row."""

    latitude_deg: Floats
    longitude_deg: Floats

    @property
    def nodes_deg(self) -> Floats:
        return np.column_stack([self.latitude_deg.ravel(), self.longitude_deg.ravel()])

    def stencil(self, latitude_deg: float, longitude_deg: float) -> tuple[Ints, Floats] | None:
        """The four nodes around a place and their bilinear weights; None outside the grid."""
        shape = np.array(self.latitude_deg.shape)
        offset_deg = self.nodes_deg - (latitude_deg, longitude_deg)
        nearest = distances_km(np.array([[latitude_deg, longitude_deg]]), self.nodes_deg).argmin()
        offset_deg[:, 1] = (offset_deg[:, 1] + 180) % 360 - 180

        # Newton's method finds the fractional row and column whose offset is zero.
        index = np.array(divmod(nearest, shape[1]), dtype=float)
        for _ in range(20):
            cell = np.clip(np.floor(index), 0, shape - 2).astype(np.int64)
            down, right = index - cell
            nodes = cell[0] * shape[1] + cell[1] + np.array([0, 1, shape[1], shape[1] + 1])
            weights = np.outer([1 - down, down], [1 - right, right]).ravel()
            slopes = np.array(
                [[right - 1, -right, 1 - right, right], [down - 1, 1 - down, -down, down]]
            )
            step = np.linalg.lstsq((slopes @ offset_deg[nodes]).T, weights @ offset_deg[nodes])[0]
            if np.abs(step).max() < 1e-9:
                return (nodes, weights) if weights.min() > -1e-4 else None
            index -= step
        return None
