"""A blade's shape, and the power it draws. Places and chords are shares of the rotor's radius."""

import math

import numpy as np

from fitting.arrays import Floats
from siting.rotor.polar import Polar

BLADES = 3
STATIONS = np.array([0.2, 0.4, 0.6, 0.8])
BETZ_LIMIT = 16 / 27
ELEMENTS = 40
_KNOTS = np.append(STATIONS, 1.0)


def inflow_rad(place: Floats, tip_speed_ratio: float) -> Floats:
    """Glauert's best angle between the wind and the rotor's plane: φ = ⅔·atan(1 / λᵢ)."""
    return 2 / 3 * np.arctan(1 / (tip_speed_ratio * place))


def chord_shares(place: Floats, tip_speed_ratio: float, lift: Floats | float) -> Floats:
    """c / r = 8π·(rᵢ / r)·(1 − cos φ) / (3·C_l)."""
    turning: Floats = 1 - np.cos(inflow_rad(place, tip_speed_ratio))
    return 8 * np.pi * place * turning / (BLADES * lift)


def twist_deg(place: Floats, tip_speed_ratio: float, attack_deg: Floats | float) -> Floats:
    return np.degrees(inflow_rad(place, tip_speed_ratio)) - attack_deg


def outline_shares(place: Floats, tip_speed_ratio: float, lift: Floats | float) -> Floats:
    """Chords on the quartic Bézier curve through those of the four stations and the tip."""
    knots = chord_shares(_KNOTS, tip_speed_ratio, lift)
    control_points = knots @ np.linalg.inv(_bernstein(_KNOTS))
    outline: Floats = control_points @ _bernstein(place)
    return outline


def _bernstein(place: Floats) -> Floats:
    t = (place - _KNOTS[0]) / (1 - _KNOTS[0])
    return np.array([math.comb(4, i) * t**i * (1 - t) ** (4 - i) for i in range(5)])


def power_coefficient(polar: Polar, tip_speed_ratio: float, attack_deg: Floats) -> Floats:
    """C_p of the Bézier blade drawn for each angle of attack, by blade-element momentum theory.

    Counts drag, wake rotation and Prandtl's tip loss. Inside the first station nothing lifts.
    """
    edges = np.linspace(STATIONS[0], 1, ELEMENTS + 1)
    place = (edges[:-1] + edges[1:]) / 2
    speed_ratio = tip_speed_ratio * place
    chord = outline_shares(place, tip_speed_ratio, polar.lift(attack_deg)[:, None])
    solidity = BLADES * chord / (2 * np.pi * place)
    twist = twist_deg(place, tip_speed_ratio, attack_deg[:, None])

    def element(inflow: Floats) -> tuple[Floats, Floats]:
        """How far an inflow angle is from balancing momentum, and dC_p / d(place) there."""
        sin, cos = np.sin(inflow), np.cos(inflow)
        local_deg = np.degrees(inflow) - twist
        lift, drag = polar.lift(local_deg), polar.drag(local_deg)
        normal, driving = lift * cos + drag * sin, lift * sin - drag * cos
        tip_loss = 2 / np.pi * np.arccos(np.exp(-BLADES * (1 - place) / (2 * place * sin)))
        through = _through_share(solidity * normal / (4 * tip_loss * sin**2), tip_loss)
        swirl = solidity * driving / (4 * tip_loss * sin)
        imbalance = sin / through - (cos - swirl) / speed_ratio
        return imbalance, 2 * place * solidity * driving * speed_ratio * (through / sin) ** 2

    low, high = np.full_like(chord, 1e-4), np.full_like(chord, np.pi / 2)
    for _ in range(40):
        middle = (low + high) / 2
        too_steep = element(middle)[0] > 0
        low, high = np.where(too_steep, low, middle), np.where(too_steep, middle, high)
    coefficient: Floats = element(low)[1] @ np.diff(edges)
    return coefficient


def _through_share(loading: Floats, tip_loss: Floats) -> Floats:
    """1 − a. Past a = 0.4 momentum theory fails, and Buhl's empirical thrust curve takes over:

    4·F·loading·(1 − a)² = 8/9 + (4F − 40/9)·a + (50/9 − 4F)·a²
    """
    heavy = np.maximum(loading, 2 / 3)
    linear = 4 * tip_loss - 20 / 3
    quadratic = 4 * tip_loss * (heavy + 1) - 50 / 9
    buhl = 4 / (np.sqrt(linear**2 + 8 * quadratic) - linear)
    return np.asarray(np.where(loading > 2 / 3, buhl, 1 / (1 + np.maximum(loading, -0.9))))
