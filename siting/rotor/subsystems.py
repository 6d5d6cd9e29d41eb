"""The four subsystems: the site above the rotor, and aerodynamics and structure below it."""

from typing import NamedTuple

import numpy as np

from fitting.arrays import Floats
from siting.cascade import Response, Subsystem
from siting.rotor.blade import BETZ_LIMIT, STATIONS
from siting.rotor.model import Brief

RESERVE = 1e-3
"""Limits are kept with this share to spare, so that they survive the mismatch that remains."""
ATTACK_UNIT_DEG = 10.0


class Choice(NamedTuple):
    """Everything else about a design follows from these."""

    position_m: Floats
    radius_m: Floats
    attack_deg: float


class Hierarchy:
    """Each subsystem's variables, in units of their starting values or of the site's radius."""

    def __init__(self, brief: Brief, start: Choice) -> None:
        self._brief, self._start = brief, start
        self._turbines = len(start.radius_m)
        self._radius_m = float(start.radius_m.mean())
        self._chord_share = brief.chord_shares(np.array(start.attack_deg))
        self._coefficient = float(brief.power_coefficient(np.array(start.attack_deg)))

    def subsystems(self) -> list[Subsystem]:
        brief, start = self._brief, self._start
        # Each block holds rows of start, low and high.
        places = _block(start.position_m.ravel() / brief.site_radius_m, -1, 1)
        radii = _block(start.radius_m, *brief.radius_m) / self._radius_m
        chords = _block(np.ones(STATIONS.size), 0.02, 50)
        speeds = _block(brief.speed_shares(start.position_m[None], start.radius_m[None])[0], 0, 1)
        coefficient = _block(np.ones(1), 0, BETZ_LIMIT / self._coefficient)
        attack = _block(np.array([start.attack_deg]), *brief.attack_deg) / ATTACK_UNIT_DEG
        rotor = np.hstack([radii, chords, speeds, coefficient])
        return [
            Subsystem("site", None, self._site, *np.hstack([radii, places])),
            Subsystem("rotor", "site", self._rotor, *rotor),
            Subsystem("aerodynamics", "rotor", self._aerodynamics, *attack),
            Subsystem("structure", "rotor", self._structure, *np.hstack([radii, chords])),
        ]

    def choice(self, points: dict[str, Floats]) -> Choice:
        position_m, radius_m = self._farms(points["site"][None])
        return Choice(position_m[0], radius_m[0], points["aerodynamics"][0] * ATTACK_UNIT_DEG)

    def _farms(self, points: Floats) -> tuple[Floats, Floats]:
        radii, places = np.split(points, [self._turbines], axis=1)
        position_m = places.reshape(len(points), -1, 2) * self._brief.site_radius_m
        return position_m, radii * self._radius_m

    def _site(self, points: Floats) -> Response:
        position_m, radius_m = self._farms(points)
        speeds = self._brief.speed_shares(position_m, radius_m)
        return Response(
            -self._brief.site_merit(radius_m, speeds),
            self._brief.site_margins_m(position_m, radius_m) / self._radius_m - RESERVE,
            {"radii": radius_m / self._radius_m, "speeds": speeds},
        )

    def _rotor(self, points: Floats) -> Response:
        brief = self._brief
        cuts = np.cumsum([self._turbines, STATIONS.size, self._turbines])
        radii, chords, speeds, coefficient = np.split(points, cuts, axis=1)
        radius_m = radii * self._radius_m
        power_mw = brief.power_mw(radius_m, speeds, coefficient[:, 0] * self._coefficient)
        margins = [power_mw.sum(axis=1) / brief.demand_mw - 1]
        if brief.cost_cap_m3:
            cost_m3 = brief.cost_m3(radius_m, chords * self._chord_share)
            margins.append(1 - cost_m3 / brief.cost_cap_m3)
        return Response(
            np.zeros(len(points)),
            np.column_stack(margins) - RESERVE,
            {"radii": radii, "chords": chords, "speeds": speeds, "coefficient": coefficient},
        )

    def _aerodynamics(self, points: Floats) -> Response:
        brief, attack_deg = self._brief, points[:, 0] * ATTACK_UNIT_DEG
        return Response(
            -brief.blade_merit(attack_deg),
            np.empty((len(points), 0)),
            {
                "chords": brief.chord_shares(attack_deg) / self._chord_share,
                "coefficient": brief.power_coefficient(attack_deg)[:, None] / self._coefficient,
            },
        )

    def _structure(self, points: Floats) -> Response:
        brief = self._brief
        radii, chords = np.split(points, [self._turbines], axis=1)
        radius_m, chord_share = radii * self._radius_m, chords * self._chord_share
        margins = [
            -np.log(brief.stress_mpa(radius_m, chord_share) / brief.max_stress_mpa),
            -np.log(brief.deflection_m(radius_m, chord_share) / brief.max_deflection_m),
            -np.diff(np.log(chord_share)),
        ]
        return Response(
            np.zeros(len(points)), np.hstack(margins) - RESERVE, {"radii": radii, "chords": chords}
        )


def _block(start: Floats, low: float, high: float) -> Floats:
    return np.array([start, np.full_like(start, low), np.full_like(start, high)])
