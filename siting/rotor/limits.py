"""Which limit stands between a farm and its demand, found before any search.

Equal rotors with no wakes draw the most power for their cost, so they bound every design.
"""

import numpy as np

from fitting.arrays import Floats
from siting.errors import Infeasible
from siting.rotor.model import Brief
from siting.rotor.subsystems import RESERVE

_KEPT = 1 - RESERVE


def largest_radii_m(brief: Brief, turbines: int) -> dict[str, Floats]:
    """The largest radius that each limit allows, at each angle of `brief.attack_grid_deg`."""
    chords = brief.chord_shares(brief.attack_grid_deg)
    metre = np.ones((len(chords), 1))
    # For one blade shape, stress is the same at any size, deflection goes as r, and cost as r³.
    strong = brief.stress_mpa(metre, chords)[:, 0] <= _KEPT * brief.max_stress_mpa
    stiff_m = _KEPT * brief.max_deflection_m / brief.deflection_m(metre, chords)[:, 0]
    limits = {
        f"the largest radius ({brief.radius_m[1]:g} m)": np.full(len(chords), brief.radius_m[1]),
        f"the stress limit ({brief.max_stress_mpa:g} MPa)": np.where(strong, np.inf, 0),
        f"the deflection limit ({brief.max_deflection_m:g} m)": stiff_m,
    }
    if brief.cost_cap_m3:
        each_m3 = _KEPT * brief.cost_cap_m3 / turbines
        cheap_m = np.cbrt(each_m3 / brief.cost_m3(metre, chords))
        limits[f"the cost cap ({brief.cost_cap_m3:g} m³)"] = cheap_m
    return limits


def unwaked_start(brief: Brief, turbines: int) -> tuple[float, float]:
    """A radius and angle of attack that would meet the demand if there were no wakes."""
    chords = brief.chord_shares(brief.attack_grid_deg)
    if (np.diff(chords) >= 0).any():
        raise Infeasible(
            f"at a tip speed ratio of {brief.tip_speed_ratio:g} the chords do not shrink outward"
        )
    limits = largest_radii_m(brief, turbines)
    most_mw = _most_mw(brief, turbines, list(limits.values()))
    wanted_mw = brief.demand_mw * (1 + RESERVE)
    if most_mw.max() < wanted_mw:
        raise Infeasible(
            f"{turbines} turbines give at most {most_mw.max():.2f} MW of the "
            f"{brief.demand_mw:g} MW demanded, even without wakes; what binds is "
            + " and ".join(_binding(brief, turbines, limits))
        )
    best = most_mw.argmax()
    allowed_m = min(radius_m[best] for radius_m in limits.values())
    radius_m = max(allowed_m * np.sqrt(wanted_mw / most_mw[best]), brief.radius_m[0])
    return float(radius_m), float(brief.attack_grid_deg[best])


def _most_mw(brief: Brief, turbines: int, limits_m: list[Floats]) -> Floats:
    radius_m = np.min(limits_m, axis=0)
    radius_m[radius_m < brief.radius_m[0]] = 0
    coefficient = np.maximum(brief.power_coefficient(brief.attack_grid_deg), 0)
    return turbines * brief.power_mw(radius_m[:, None], 1.0, coefficient)[:, 0]


def _binding(brief: Brief, turbines: int, limits: dict[str, Floats]) -> list[str]:
    """The limits whose easing alone would give more power; or else those that allow no rotor."""

    def most_mw(eased: str | None) -> float:
        radii_m = [2 * r + brief.radius_m[1] if name == eased else r for name, r in limits.items()]
        return float(_most_mw(brief, turbines, radii_m).max())

    binding = [name for name in limits if most_mw(name) > most_mw(None) * (1 + RESERVE)]
    too_tight = [name for name, radius_m in limits.items() if radius_m.min() < brief.radius_m[0]]
    return binding or too_tight or ["the aerofoil's drag"]
