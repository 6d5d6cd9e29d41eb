import math

import numpy as np
import pytest

from fitting.weibull import Weibull
from siting import wakes
from siting.farm import Farm
from siting.rose import Rose
from siting.turbine import CurveTable, Turbine

SPEEDS_MS = np.array([3.0, 6, 9, 12, 25])
POWERS_KW = np.array([0.0, 110, 400, 850, 850])
ROSE = Rose(np.array([0.1, 0.2, 0.3, 0.4]), tuple(Weibull(2.0, a) for a in (6.0, 7.0, 8.0, 9.0)))
DECAY = 0.06


def farm(directions=36, thrust=None):
    return Farm(
        Turbine(50.0, 50.0, CurveTable(SPEEDS_MS, POWERS_KW, thrust)), ROSE, DECAY, directions
    )


def scattered(turbines, seed=0):
    return np.random.default_rng(seed).uniform(0, 700, (turbines, 2))


def lens_share(wake_m, rotor_m, apart_m):
    """By slicing, and so independent of the closed form."""
    across_m = (np.arange(4000) + 0.5) / 2000 * rotor_m - rotor_m
    rotor = np.sqrt(rotor_m**2 - across_m**2)
    wake = np.sqrt(np.maximum(wake_m**2 - (across_m - apart_m) ** 2, 0))
    return np.minimum(rotor, wake).sum() / rotor.sum()


def power_by_the_book_kw(position_m, from_deg, wind, thrust_at):
    toward = -np.array([math.sin(math.radians(from_deg)), math.cos(math.radians(from_deg))])
    edges_ms = np.linspace(0, 40, 4001)
    speed_ms = edges_ms[1:] - 0.005
    for here_m in position_m:
        squares = 0.0
        for offset_m in here_m - position_m:
            if (along_m := offset_m @ toward) > 0:
                across_m = np.linalg.norm(offset_m - along_m * toward)
                covered = lens_share(25 + DECAY * along_m, 25, across_m)
                squares += (covered * (50 / (50 + 2 * DECAY * along_m)) ** 2) ** 2
        waked_ms = speed_ms * (1 - (1 - np.sqrt(1 - thrust_at(speed_ms))) * math.sqrt(squares))
        yield wind.shares(edges_ms) @ np.interp(waked_ms, SPEEDS_MS, POWERS_KW, left=0, right=0)


@pytest.mark.parametrize("wake_m", [10.0, 25.0, 60.0])
@pytest.mark.parametrize("apart_m", [0.0, 12.0, 30.0, 70.0, 100.0])
def test_partial_overlap_is_the_area_that_two_discs_share(wake_m, apart_m):
    share = wakes.covered_share(np.array([wake_m]), 25.0, np.array([apart_m]))
    assert share[0] == pytest.approx(lens_share(wake_m, 25, apart_m), abs=1e-4)


@pytest.mark.parametrize("thrust", [None, np.array([0.9, 0.85, 0.7, 0.4, 0.05])])
def test_tabulated_power_is_the_formula_worked_out_pair_by_pair(thrust):
    position_m, model = scattered(7), farm(12, thrust)
    expected_kw = [
        ROSE.shares[sector]
        / 3
        * np.fromiter(
            power_by_the_book_kw(
                position_m, 30 * step, ROSE.weibulls[sector], model.turbine.thrust_at
            ),
            float,
        )
        for step, sector in enumerate([0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3, 0])
    ]
    power_kw = model.power_kw(position_m)
    assert power_kw == pytest.approx(np.transpose(expected_kw), rel=1e-3)
    assert power_kw.sum() < 0.98 * 7 * model.unwaked_kw.sum()


def test_a_west_wind_shades_the_eastern_turbine():
    west, east = farm(4).power_kw(np.array([[0.0, 0], [250, 0]])) / farm(4).unwaked_kw
    assert (west < 0.99).tolist() == [False, True, False, False]
    assert (east < 0.99).tolist() == [False, False, False, True]


def test_a_batch_of_layouts_gives_each_its_own_power():
    layouts_m = np.array([scattered(20, seed) for seed in range(7)])
    model = farm(360)
    alone_kw = [model.power_kw(layout_m).sum() for layout_m in layouts_m]
    assert model.total_kw(layouts_m) == pytest.approx(alone_kw)


def test_the_gain_from_one_more_turbine_is_the_change_in_the_total():
    model, position_m, spots_m = farm(), scattered(8), scattered(5, seed=1)
    gain_kw = model.gain_kw(spots_m, position_m, model.shade(position_m[None])[0])
    with_kw = [model.power_kw(np.vstack([position_m, spot_m])).sum() for spot_m in spots_m]
    assert gain_kw == pytest.approx(with_kw - model.power_kw(position_m).sum())


@pytest.mark.parametrize("directions", [2, 4, 10, 360])
def test_any_number_of_directions_keeps_each_sectors_share(directions):
    assert ROSE.spread(wakes.Directions(directions)).sum(axis=0) == pytest.approx(ROSE.shares)


def test_an_expanded_wake_follows_chen_and_chans_formula():
    decay = wakes.wake_decay(60, 0.3)
    assert decay == pytest.approx(0.0944, abs=5e-5)
    induction = (1 - math.sqrt(1 - 0.88)) / 2
    wake_m = 40 * math.sqrt((1 - induction) / (1 - 2 * induction))
    behind = 1 - 2 * induction / (1 + decay * 500 / wake_m) ** 2
    position_m, radius_m = np.array([[[0.0, 500], [0, 0], [70, 500]]]), np.array([[40.0, 25, 20]])
    assert wakes.speed_shares(position_m[:, :2], radius_m[:, :2], 0.88, decay, 0)[0] == (
        pytest.approx([1, behind])
    )
    abreast = wakes.speed_shares(position_m, radius_m, 0.88, decay, 1)[0, [0, 2]]
    assert abreast == pytest.approx([1, 1])
