"""What is asked of a design, and the physics that judges one.

All of a farm's rotors share one blade shape, scaled to each radius. Methods take any number of
leading axes: radii are … × turbines and chord shares … × stations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from fitting.arrays import Floats
from siting import wakes
from siting.rotor import blade
from siting.rotor.polar import Polar

LAND_WEIGHT = 0.1
"""Wind and lift alone leave the radius open, so size costs a little: enough to break the tie."""


@dataclass(frozen=True, kw_only=True)
class Brief:
    """The defaults are the published case's."""

    polar: Polar
    demand_mw: float
    site_radius_m: float = 1000.0
    wind_speed_ms: float = 12.0
    wind_from_deg: float = 315.0
    hub_height_m: float = 60.0
    roughness_m: float = 0.3
    density_kg_m3: float = 1.225
    thrust_coefficient: float = 0.88
    tip_speed_ratio: float = 6.25
    radius_m: tuple[float, float] = (20.0, 50.0)
    attack_deg: tuple[float, float] = (0.0, 20.0)
    cost_cap_m3: float | None = None
    max_stress_mpa: float = 127.0
    max_deflection_m: float = 0.2
    modulus_gpa: float = 70.0

    @cached_property
    def attack_grid_deg(self) -> Floats:
        return np.linspace(*self.attack_deg, 201)

    @cached_property
    def best_lift_to_drag(self) -> float:
        return float(self.polar.lift_to_drag(self.attack_grid_deg).max())

    @cached_property
    def _power_coefficient(self) -> CubicSpline:
        low, high = self.attack_deg
        attack_deg = np.linspace(low, max(high, low + 1e-3), 81)
        computed = blade.power_coefficient(self.polar, self.tip_speed_ratio, attack_deg)
        return CubicSpline(attack_deg, computed)

    def power_coefficient(self, attack_deg: Floats) -> Floats:
        return np.asarray(self._power_coefficient(attack_deg))

    def chord_shares(self, attack_deg: Floats) -> Floats:
        lift = self.polar.lift(attack_deg)[..., None]
        return blade.chord_shares(blade.STATIONS, self.tip_speed_ratio, lift)

    def speed_shares(self, position_m: Floats, radius_m: Floats) -> Floats:
        decay = wakes.wake_decay(self.hub_height_m, self.roughness_m)
        return wakes.speed_shares(
            position_m, radius_m, self.thrust_coefficient, decay, self.wind_from_deg
        )

    def power_mw(
        self, radius_m: Floats, speed_share: Floats | float, coefficient: Floats
    ) -> Floats:
        """½ρAu³C_p of each rotor."""
        flux_w_m2 = 0.5 * self.density_kg_m3 * (self.wind_speed_ms * speed_share) ** 3
        return flux_w_m2 * np.pi * radius_m**2 * coefficient[..., None] / 1e6

    def cost_m3(self, radius_m: Floats, chord_share: Floats) -> Floats:
        """Σ r·mean(c)², which goes as the blades' material."""
        cost: Floats = (radius_m**3).sum(axis=-1) * chord_share.mean(axis=-1) ** 2
        return cost

    def stress_mpa(self, radius_m: Floats, chord_share: Floats) -> Floats:
        """32·M / (πc³) at each rotor's worst station, with the blade's thrust at its tip."""
        radius_m, chord_share = radius_m[..., None], chord_share[..., None, :]
        moment_nm = self._thrust_n(radius_m) * radius_m * (1 - blade.STATIONS)
        stress_pa: Floats = (32 * moment_nm / (np.pi * (radius_m * chord_share) ** 3)).max(axis=-1)
        return stress_pa / 1e6

    def deflection_m(self, radius_m: Floats, chord_share: Floats) -> Floats:
        """Thrust over 3EI / r³, with the outermost, thinnest section's I = πc⁴ / 64."""
        inertia_m4 = np.pi * (radius_m * chord_share[..., -1:]) ** 4 / 64
        return self._thrust_n(radius_m) * radius_m**3 / (3e9 * self.modulus_gpa * inertia_m4)

    def _thrust_n(self, radius_m: Floats) -> Floats:
        """On one blade in the free wind, since the wind may turn and take a wake away."""
        pressure_pa = 0.5 * self.density_kg_m3 * self.wind_speed_ms**2 * self.thrust_coefficient
        return pressure_pa * np.pi * radius_m**2 / blade.BLADES

    def site_margins_m(self, position_m: Floats, radius_m: Floats) -> Floats:
        """From each rotor to the boundary, then between each pair of rotors."""
        one, other = np.triu_indices(radius_m.shape[-1], 1)
        apart_m = np.linalg.norm(position_m[..., one, :] - position_m[..., other, :], axis=-1)
        inside_m = self.site_radius_m - np.linalg.norm(position_m, axis=-1) - radius_m
        return np.concatenate([inside_m, apart_m - radius_m[..., one] - radius_m[..., other]], -1)

    def site_merit(self, radius_m: Floats, speed_share: Floats) -> Floats:
        """Σu³ as a share of the most possible, less the cost of size."""
        size = (radius_m / self.radius_m[1]) ** 3
        merit: Floats = (speed_share**3 - LAND_WEIGHT * size).mean(axis=-1)
        return merit

    def blade_merit(self, attack_deg: Floats) -> Floats:
        """C_l / C_d as a share of the best possible."""
        return self.polar.lift_to_drag(attack_deg) / self.best_lift_to_drag
