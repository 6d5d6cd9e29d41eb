"""One cascade for each number of turbines, and the choice of the farm that takes least land."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fitting.arrays import Floats
from siting import swarm
from siting.cascade import cascade
from siting.errors import Infeasible
from siting.rotor.limits import unwaked_start
from siting.rotor.model import Brief
from siting.rotor.subsystems import Choice, Hierarchy

SAME_LAND = 0.002
"""Farms within this share of the least land tie, and the one with fewest turbines wins."""


@dataclass(frozen=True)
class Design:
    """The cascade's choice, judged afresh by the whole model."""

    choice: Choice
    speed_ms: Floats
    power_mw: Floats
    power_coefficient: float
    cost_m3: float
    stress_mpa: float
    deflection_m: float
    merit: float
    mismatches: list[float]
    repairs: int

    @property
    def land_m2(self) -> float:
        """Σr²."""
        return float((self.choice.radius_m**2).sum())


def design_farm(brief: Brief, turbines: int) -> Design:
    """Raises `Infeasible`, naming the limit that binds."""
    hierarchy = Hierarchy(brief, starting_choice(brief, turbines))
    agreement = cascade(hierarchy.subsystems())
    choice = hierarchy.choice(agreement.points)
    position_m, radius_m, attack_deg = choice[0], choice[1], np.array(choice[2])
    speeds = brief.speed_shares(position_m[None], radius_m[None])[0]
    coefficient, chords = brief.power_coefficient(attack_deg), brief.chord_shares(attack_deg)
    design = Design(
        choice,
        speed_ms=brief.wind_speed_ms * speeds,
        power_mw=brief.power_mw(radius_m, speeds, coefficient),
        power_coefficient=float(coefficient),
        cost_m3=float(brief.cost_m3(radius_m, chords)),
        stress_mpa=float(brief.stress_mpa(radius_m, chords).max()),
        deflection_m=float(brief.deflection_m(radius_m, chords).max()),
        merit=float(brief.site_merit(radius_m, speeds) + brief.blade_merit(attack_deg)),
        mismatches=agreement.mismatches,
        repairs=agreement.repairs,
    )
    if agreement.agreed and _keeps_limits(brief, design):
        return design
    if speeds.min() < 1 or brief.site_margins_m(position_m, radius_m).min() < 1:
        raise Infeasible(
            f"{turbines} turbines could give the {brief.demand_mw:g} MW demanded without wakes, "
            f"but no room was found for that; what binds is the site's radius "
            f"({brief.site_radius_m:g} m)"
        )
    raise Infeasible(
        f"for {turbines} turbines the subsystems did not settle, as the limits leave next to no "
        f"room; their mismatch is {agreement.mismatches[-1]:.1e}"
    )


def _keeps_limits(brief: Brief, design: Design) -> bool:
    return bool(
        design.power_mw.sum() >= brief.demand_mw
        and design.cost_m3 <= (brief.cost_cap_m3 or math.inf)
        and design.stress_mpa <= brief.max_stress_mpa
        and design.deflection_m <= brief.max_deflection_m
        and brief.site_margins_m(*design.choice[:2]).min() >= 0
    )


def design_farms(
    brief: Brief, numbers: Sequence[int], progress: Callable[[float], None] = lambda _share: None
) -> dict[int, Design | Infeasible]:
    outcomes: dict[int, Design | Infeasible] = {}
    for turbines in numbers:
        try:
            outcomes[turbines] = design_farm(brief, turbines)
        except Infeasible as reason:
            outcomes[turbines] = reason
        progress(len(outcomes) / len(numbers))
    return outcomes


def least_land(outcomes: dict[int, Design | Infeasible]) -> Design:
    """With no feasible farm, raises the reason for the most turbines."""
    designs = [one for _, one in sorted(outcomes.items()) if isinstance(one, Design)]
    if not designs:
        raise Infeasible(str(outcomes[max(outcomes)]))
    least_m2 = min(design.land_m2 for design in designs)
    return next(design for design in designs if design.land_m2 <= least_m2 * (1 + SAME_LAND))


def starting_choice(brief: Brief, turbines: int) -> Choice:
    """A row across the wind or, where that is too long, the swarm's placing.

    Power has no slope inside a wake or outside one, so the cascade cannot find room by itself.
    """
    radius_m, attack_deg = unwaked_start(brief, turbines)
    radii_m = np.full(turbines, radius_m)
    reach_m = brief.site_radius_m - radius_m
    if brief.site_radius_m >= 1.01 * turbines * radius_m:
        across = math.radians(brief.wind_from_deg + 90)
        along_m = brief.site_radius_m * (2 * np.arange(turbines) + 1 - turbines) / turbines
        return Choice(np.outer(along_m, [math.sin(across), math.cos(across)]), radii_m, attack_deg)

    def problem(points: Floats) -> tuple[Floats, Floats]:
        position_m = points.reshape(len(points), turbines, 2)
        sizes_m = np.broadcast_to(radii_m, position_m.shape[:2])
        overlap_m = np.maximum(-brief.site_margins_m(position_m, sizes_m), 0)
        return (brief.speed_shares(position_m, sizes_m) ** 3).sum(axis=1), overlap_m.sum(axis=1)

    limit_m = np.full(2 * turbines, max(reach_m, 1.0))
    found = swarm.maximise(problem, -limit_m, limit_m, np.random.default_rng(0), steps=500)
    return Choice(found.point.reshape(-1, 2), radii_m, attack_deg)
