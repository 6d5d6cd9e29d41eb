import numpy as np
import pytest
from scipy import stats

from fitting.three_stage.clusters import count_clusters, divisions
from fitting.three_stage.gmdh import fire, grow_network
from fitting.three_stage.programs import apply_correction, evolve_correction
from fitting.three_stage.stepwise import select_inputs


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def names(selection):
    return [source.name for source in selection.inputs]


def test_stepwise_takes_the_strongest_input_first_and_leaves_noise(rng):
    weak, strong, noise = rng.normal(size=(3, 500))
    columns = {"weak": weak, "noise": noise, "flat": np.ones(500), "strong": strong}
    selection = select_inputs(columns, 3 * strong + weak + rng.normal(size=500), 10)
    assert names(selection) == ["strong", "weak"]
    assert selection.dropped == {"flat": "empty or constant", "noise": "not significant"}


def test_an_input_enters_exactly_when_its_t_test_passes(rng):
    entered = []
    for _ in range(60):
        x = rng.uniform(size=30)
        y = 1.3 * x + rng.normal(size=30)
        entered.append(any(select_inputs({"x": x}, y, 10).linear))
        assert entered[-1] == (stats.linregress(x, y).pvalue < 0.05)
    assert 10 < sum(entered) < 50


def test_an_input_leaves_once_others_explain_it(rng):
    a, b, noise = rng.normal(size=(3, 400))
    columns = {"proxy": a + b + 0.6 * noise, "a": a, "b": b}
    selection = select_inputs(columns, a + b + 0.1 * rng.normal(size=400), 1000)
    assert sorted(names(selection)) == ["a", "b"]


def test_collinear_inputs_are_refused_by_their_variance_inflation(rng):
    a, gap = rng.normal(size=(2, 500))
    columns, target = {"a": a, "b": a + 0.1 * gap}, a + gap
    assert "collinear with the inputs kept" in select_inputs(columns, target, 10).dropped.values()
    textbook = 1 / (1 - np.corrcoef(columns["a"], columns["b"])[0, 1] ** 2)
    assert select_inputs(columns, target, 1000).inflation["a"] == pytest.approx(textbook)


def test_a_category_becomes_its_effect_and_a_unique_name_is_no_category(rng):
    effects = {"mono": 2.0, "poly": 0.0, "film": -3.0}
    kind = rng.choice(list(effects), 300)
    columns = {"kind": kind, "serial": np.arange(300).astype(str)}
    [source] = select_inputs(columns, np.array([effects[k] for k in kind]), 10).inputs
    assert source.levels["mono"] - source.levels["film"] == pytest.approx(5, abs=1e-3)


def test_inputs_that_matter_only_in_a_product_are_kept(rng):
    u, v = rng.uniform(-1, 1, (2, 1000))
    assert sorted(names(select_inputs({"u": u, "v": v}, u * v, 10))) == ["u", "v"]


def test_the_count_of_clusters_is_at_the_largest_jump():
    heights = np.array([1.0, 1.1, 1.2, 4.0, 4.5, 20.0, 21.0])
    assert count_clusters(heights, 2, 7) == 3
    assert count_clusters(heights, 4, 7) == 5


def test_new_rows_are_routed_to_their_own_cluster(rng):
    centres = np.array([[-0.8, -0.5], [0.8, -0.5], [0.0, 0.8]])
    inputs = np.repeat(centres, 100, axis=0).T + rng.normal(0, 0.05, (2, 300))
    planes = np.array(divisions(inputs, np.zeros(300), 7, rng)[0])
    routed = (planes[:, :1] + planes[:, 1:] @ centres.T).argmax(axis=0)
    assert len(planes) == 3
    assert sorted(routed) == [0, 1, 2]


def grown(values, target):
    ranking = (np.arange(len(target)) % 5 == 0).astype(float)
    return grow_network(values, target, 1 - ranking, ranking)


def test_gmdh_finds_the_pair_and_its_quadratic(rng):
    x = rng.uniform(-1, 1, (4, 2000))
    target = 0.1 + 0.2 * x[1] - 0.3 * x[3] ** 2 + 0.4 * x[1] * x[3] + rng.normal(0, 0.005, 2000)
    (neuron, *_), _ = grown(x, target)
    assert (neuron.u, neuron.v) == (1, 3)
    assert neuron.coefficients == pytest.approx((0.1, 0.2, 0, 0, -0.3, 0.4), abs=0.002)


def test_gmdh_adds_layers_for_what_one_pair_cannot_hold(rng):
    x = rng.uniform(-1, 1, (3, 2000))
    target = 0.3 * (x[0] * x[1] + x[0] + x[2] ** 2)
    neurons, estimate = grown(x, target)
    pool = list(x)
    for neuron in neurons:
        pool.append(fire(neuron, pool))
    assert pool[-1] == pytest.approx(estimate)
    assert np.abs(estimate - target).mean() < 0.01 * target.std()


def test_genetic_programming_finds_a_kink(rng):
    x, new = rng.uniform(-1, 1, (2, 3, 2000))
    correction = evolve_correction(x, 2 * np.maximum(x[0], x[2]) + 1, np.ones(2000), 300, 20, rng)
    wanted = 2 * np.maximum(new[0], new[2]) + 1
    assert apply_correction(correction, new) == pytest.approx(wanted, abs=0.01)
