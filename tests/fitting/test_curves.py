"""Cleaning, the tables around the logit, density, Weibull and the deviation model."""

import numpy as np
import pytest
from scipy.stats import weibull_min

from fitting.cleaning import normal_operation
from fitting.curve_tables import build_curve
from fitting.density import air_density_kg_m3, normalised_wind_speed, standard_pressure_hpa
from fitting.deviation import Conditions, fit_deviation
from fitting.genetic import fit_logit
from fitting.power_curve import PowerCurve
from fitting.weibull import fit_weibull
from tests.support.farm import make_farm, true_power_kw


@pytest.fixture
def made_up():
    rows = make_farm(60, ("A",))
    return rows["wind_speed_ms"].to_numpy().copy(), rows["power_kw"].to_numpy().copy()


def curve_of(speed_ms, power_kw, **options):
    return build_curve(fit_logit(speed_ms, power_kw), speed_ms, power_kw, **options)


def test_cleaning_removes_stops_caps_frozen_wind_and_spikes(made_up):
    speed_ms, power_kw = made_up
    true_kw = power_kw.copy()
    power_kw[1000:2000] = 0
    power_kw[3000:4500] = power_kw[3000:4500].clip(max=700)
    speed_ms[5000:5200] = 7.77
    power_kw[6000:6500:50] = 9000
    power_kw[7000:7010] = np.nan
    normal = normal_operation(speed_ms, power_kw)
    # Where the cap begins to bite, σ is 80 kW: a lone row less than 4σ off cannot be told.
    assert not normal[~(np.abs(power_kw - true_kw) < 4 * 80)].any()
    assert not normal[5000:5200].any()
    assert normal[np.r_[:1000, 7100:8640]].mean() > 0.97


def test_the_residual_table_removes_the_logits_bias(made_up):
    curve = curve_of(*made_up)
    speeds_ms = np.array([4.0, 6, 8, 10, 11, 14, 16])
    assert np.abs(curve.logit.power_kw(speeds_ms) - true_power_kw(speeds_ms)).max() > 50
    assert curve.expected_kw(speeds_ms) == pytest.approx(true_power_kw(speeds_ms), abs=12)
    assert curve.rated_kw == pytest.approx(2000, rel=0.01)


def test_scatter_follows_the_wind_speed(made_up):
    # 2% of the wind is 6% of the power, or a little more.
    assert curve_of(*made_up).at(10.0)[1] == pytest.approx(0.06 * 1172, rel=0.15)


def test_a_curve_knows_the_winds_it_has_seen_and_keeps_those_of_an_earlier_one(made_up):
    speed_ms, power_kw = made_up
    light = speed_ms < 9
    alone = curve_of(speed_ms[light], power_kw[light])
    assert (alone.rated_kw, alone.wind_max_ms) == (None, pytest.approx(9, abs=0.05))
    informed = curve_of(speed_ms[light], power_kw[light], earlier=curve_of(*made_up))
    assert informed.at(15.0)[0] == pytest.approx(2000, rel=0.02)


def test_one_speed_reads_as_many_do(real_rows):
    speeds_ms = np.linspace(-1, 30, 97)
    for curve in (curve_of(*real_rows), PowerCurve(a=2000, m=-5, n=200, tau=1.6)):
        expected_kw, sigma_kw = np.transpose([curve.at(speed) for speed in speeds_ms])
        assert expected_kw == pytest.approx(curve.expected_kw(speeds_ms))
        assert sigma_kw == pytest.approx(curve.sigma_kw(speeds_ms))


def test_the_standard_atmosphere():
    assert air_density_kg_m3(15.0, 1013.25) == pytest.approx(1.225, abs=0.001)
    assert standard_pressure_hpa(1000) == pytest.approx(898.75, abs=0.2)
    assert normalised_wind_speed(10.0, 1.225 * 1.1**3) == pytest.approx(11)


def test_weibull_agrees_with_scipy(real_rows):
    speed_ms = real_rows[0][real_rows[0] > 0]
    k, _, a_ms = weibull_min.fit(speed_ms, floc=0)
    assert fit_weibull(real_rows[0]) == pytest.approx((k, a_ms), rel=1e-4)


def test_the_deviation_model_recovers_what_neighbours_and_direction_explain():
    random = np.random.default_rng(0)
    size = 5000
    rows = Conditions(
        random.uniform(0.2, 0.9, size),
        random.integers(24, size=size),
        random.integers(-1, 36, size),
        *random.normal(size=(2, size)),
    )
    wake = np.where(rows.sector < 0, 0, np.cos(np.radians(10 * rows.sector + 5)))
    z = 0.7 * rows.neighbour_z + wake + random.normal(0, 0.1, size)
    model = fit_deviation(z, np.full(size, 0.1), rows)
    predicted = [model.predict(*row) for row in zip(*rows, strict=True)]
    assert np.std(z - predicted) < 0.11
    assert fit_deviation(z[:100], z[:100], Conditions(*(each[:100] for each in rows))) is None
