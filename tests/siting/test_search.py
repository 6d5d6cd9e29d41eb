"""The swarm, the land and the polish."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from fitting.weibull import Weibull
from siting import swarm
from siting.errors import Infeasible
from siting.farm import Farm
from siting.land import Land, circle, polygon
from siting.layout import Search, place_turbines
from siting.polish import polish
from siting.rose import Rose
from siting.turbine import CurveTable, Turbine

TURBINE = Turbine(50.0, 50.0, CurveTable(np.array([3.0, 12, 25]), np.array([0.0, 850, 850])))
WESTERLY = Farm(TURBINE, Rose(np.array([0, 0, 0, 1.0]), (Weibull(2, 8),) * 4), 0.06, 36)
QUICK = Search(particles=8, steps=10, polish_sweeps=15)


def square(side_m):
    return polygon(side_m * np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]))


def on_a_disc(points):
    """The most x + y within the unit circle is √2."""
    return points.sum(axis=1), np.maximum(np.linalg.norm(points, axis=1) - 1, 0)


def search(problem, **options):
    bounds = np.full(2, -5.0), np.full(2, 5.0)
    return swarm.maximise(problem, *bounds, np.random.default_rng(0), steps=1000, **options)


def test_the_constriction_factor_is_the_published_one():
    assert pytest.approx(0.7298, abs=1e-4) == swarm.CONSTRICTION


def test_dynamic_evaluation_turns_from_value_to_feasibility():
    value, violation = np.array([10.0, 20, 30]), np.array([0.0, 1, 4])
    assert swarm.dynamic_evaluation(value, violation, 0) == pytest.approx([0.1, 0.525, 0.9])
    assert swarm.dynamic_evaluation(value, violation, 1) == pytest.approx([0.9, 0.725, 0.1], 1e-3)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_dynamic_evaluation_needs_no_tuning_to_the_problems_scale(scale):
    found = search(lambda points: (scale * on_a_disc(points)[0], on_a_disc(points)[1]))
    assert found.violation == 0
    assert found.value / scale == pytest.approx(np.sqrt(2), abs=1e-3)


def test_a_static_penalty_works_only_when_it_is_large_enough():
    assert search(on_a_disc, fitness=swarm.static_penalty(10)).value == pytest.approx(2**0.5, 1e-3)
    assert search(on_a_disc, fitness=swarm.static_penalty(0.1)).value < 1.4


def test_a_standard_problem_whose_feasible_land_is_two_islands():
    def g24(points):
        x, y = points.T
        excess = [y - 2 * x**2 * (x - 2) ** 2 - 2, y - 4 * (x - 1) ** 2 * (x - 3) ** 2]
        return x + y, np.maximum(excess, 0).sum(axis=0)

    found = swarm.maximise(g24, np.zeros(2), np.array([3.0, 4]), np.random.default_rng(0))
    assert (found.value, found.violation) == pytest.approx((5.508013, 0))


def test_with_nothing_feasible_the_swarm_returns_the_least_violation():
    found = search(lambda points: (points.sum(axis=1), 1 + (points**2).sum(axis=1)))
    assert found.violation == pytest.approx(1, abs=1e-3)


def test_violation_counts_close_pairs_and_distance_off_the_land():
    land = Land(square(1000), 200, standing_m=np.array([[900.0, 900], [900, 910]]))
    layouts_m = np.array([[[0, 0], [200, 0]], [[0, 0], [120, 0]], [[-30, 0], [900, 705.0]]])
    expected_m = [0, 160, np.sqrt(30**2 + 200**2 - 195**2)]
    assert land.violation_m(layouts_m) == pytest.approx(expected_m)


def test_placed_turbines_keep_every_limit_on_awkward_land():
    corners_m = np.array([[0.0, 0], [900, 0], [900, 400], [400, 400], [400, 900], [0, 900]])
    origin_m = np.array([512_000.0, 5_400_000])
    standing_m = origin_m + np.array([[800, 200], [-50, 500]])
    house = circle(origin_m + 100, 250, around=True)
    land = Land(polygon(corners_m + origin_m), 200, [house], standing_m)
    position_m = place_turbines(WESTERLY, land, 9, QUICK).position_m
    local_m = position_m - origin_m
    assert pdist(position_m).min() >= 200
    assert cdist(position_m, standing_m).min() >= 200
    assert np.linalg.norm(local_m - 100, axis=1).min() >= 250
    assert ((local_m >= 0) & (local_m <= 900)).all()
    assert (local_m.min(axis=1) <= 400).all()


def test_a_tight_site_is_packed_though_the_swarm_fails():
    placed = place_turbines(WESTERLY, Land(square(801), 200), 25, QUICK)
    assert placed.swarm_kw is None
    assert len(placed.position_m) == 25
    assert pdist(placed.position_m).min() >= 200


@pytest.mark.parametrize("turbines", [12, 400])
def test_a_full_site_says_how_many_fit(turbines):
    with pytest.raises(Infeasible, match=f"room for 9 of {turbines}"):
        place_turbines(WESTERLY, Land(square(401), 200), turbines, QUICK)


def test_the_polish_moves_a_row_out_of_its_own_wakes():
    row_m = np.array([[0.0, 500], [250, 500], [500, 500]])
    polished_m = polish(WESTERLY, Land(square(1000), 200), row_m, np.random.default_rng(0), 30)
    before, after = WESTERLY.total_kw(np.array([row_m, polished_m])) / WESTERLY.unwaked_kw.sum()
    assert before < 2.9
    assert after > 2.995


def test_a_seed_repeats_its_layout():
    land = Land(square(700), 200)
    first, second = (place_turbines(WESTERLY, land, 5, QUICK).position_m for _ in range(2))
    assert np.array_equal(first, second)
