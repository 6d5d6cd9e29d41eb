"""Height, density, Weibull, the rose and the Cressman correction."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import weibull_min

from fitting.weibull import Weibull
from siting import atmosphere, resource
from siting.cressman import Cressman, skill
from siting.grid import Grid, distances_km
from siting.rose import fit_rose, sector_of

GRID = Grid(*np.meshgrid(np.linspace(30, 45, 31), np.linspace(100, 120, 41), indexing="ij"))


def test_density_aloft_follows_the_standard_atmosphere():
    aloft = atmosphere.density_aloft_kg_m3(np.array([15.0]), np.array([1013.25]), 100)
    assert aloft[0] == pytest.approx(1.2133, abs=3e-4)


def test_sigma_levels_lie_at_their_pressures_height():
    assert atmosphere.sigma_height_m(np.array([1, 0.99]), 288.0) == pytest.approx([0, 84.77], 1e-3)
    assert atmosphere.sigma_height_m(np.array([0.98]), 288.0, 0.5) == pytest.approx(84.77, 1e-3)


@pytest.mark.parametrize("height_m", [5, 10, 60, 100, 150])
def test_a_log_profile_is_recovered_below_between_and_above_the_levels(height_m):
    level_m = np.array([[10.0], [40], [100]])
    speed_ms = atmosphere.speed_at_height_ms(np.log(level_m / 0.2), level_m, height_m, 0.2)
    assert speed_ms == pytest.approx([np.log(height_m / 0.2)])


def test_between_levels_the_models_own_shear_outranks_the_roughness():
    speed_ms, level_m = np.array([[4.0], [10]]), np.array([[10.0], [90]])
    assert atmosphere.speed_at_height_ms(speed_ms, level_m, 30, 0.2) == pytest.approx([7])


def test_effective_power_density_is_the_integral_from_3_to_25():
    expected = quad(lambda v: 0.5 * 1.2 * v**3 * weibull_min.pdf(v, 1.6, scale=11), 3, 25)[0]
    found = resource.weibull_power_density_w_m2(Weibull(1.6, 11), 1.2, resource.USEFUL_MS)
    assert found == pytest.approx(expected)


def test_the_mean_and_maximum_give_the_check_values_of_a_two_year_mast():
    for samples, expected_w_m2 in ((95_629, 504.5), (60, 1167)):
        wind = resource.weibull_from_mean_and_maximum(7.4987, 29.0, samples)
        assert resource.weibull_power_density_w_m2(wind) == pytest.approx(expected_w_m2, 1e-3)
    assert resource.weibull_from_mean_and_maximum(7, 7.5, 1000) is None


def test_a_second_winter_does_not_raise_annual_energy():
    year = np.repeat(np.arange(1, 13), 100)
    longer = np.concatenate([year, year[:200]])
    once, twice = (resource.annual_energy_mwh(1000.0 * (m <= 2), m) for m in (year, longer))
    assert once == pytest.approx(59.25 * 24)
    assert twice == pytest.approx(once)


def test_the_first_sector_is_centred_on_north():
    assert sector_of(np.array([344.9, 345, 0, 14.9, 15, 360]), 12).tolist() == [11, 0, 0, 0, 1, 0]


def test_each_sector_gets_its_own_weibull():
    rng = np.random.default_rng(0)
    speed_ms = np.concatenate([5 * rng.weibull(3, 5000), 10 * rng.weibull(2, 15_000)])
    rose = fit_rose(speed_ms, np.repeat([90.0, 270], [5000, 15_000]), sectors=4)
    assert rose.shares == pytest.approx([0, 0.25, 0, 0.75])
    assert rose.weibulls[1] == pytest.approx((3, 5), rel=0.03)
    assert rose.weibulls[3] == pytest.approx((2, 10), rel=0.03)


@pytest.mark.parametrize("place_deg", [(50.3, 179.9), (51.2, -179.5)])
def test_interpolation_is_exact_on_a_skewed_grid_across_the_date_line(place_deg):
    row, column = np.mgrid[:9, :9]
    grid = Grid(49 + 0.4 * row + 0.1 * column, 178 + 0.5 * column - 0.1 * row + 0.01 * row * column)
    nodes, weights = grid.stencil(*place_deg)
    assert weights @ grid.nodes_deg[nodes] == pytest.approx((place_deg[0], place_deg[1] % 360))
    assert grid.stencil(49.0, -178.2) is None


def test_one_pass_adds_the_weighted_mean_error_within_the_radius():
    stations_deg = np.array([[35.0, 105], [35, 108]])
    field_ms = np.full((1, GRID.latitude_deg.size), 5.0)
    corrected_ms = Cressman(GRID, stations_deg, [500]).correct(field_ms, np.array([[6.0, 8]]))
    apart_km = distances_km(np.array([[35.0, 106]]), stations_deg)[0]
    assert apart_km == pytest.approx([91.08, 182.16], abs=0.05)
    weights = (500**2 - apart_km**2) / (500**2 + apart_km**2)
    corrected_ms = corrected_ms.reshape(GRID.latitude_deg.shape)
    assert corrected_ms[10, 12] == pytest.approx(5 + np.average([1, 3], weights=weights))
    assert corrected_ms[-1, -1] == 5


def biased_field(seed):
    rng = np.random.default_rng(seed)
    stations_deg = rng.uniform([30, 100], [45, 120], (60, 2))
    hour = np.arange(24)[:, None]

    def truth_ms(places_deg):
        return 7 + 2 * np.sin(hour / 4 + places_deg[:, 1] / 5)

    latitude, longitude = GRID.nodes_deg.T
    bias_ms = 1.5 * np.sin(latitude / 4) + np.cos(longitude / 5 + hour / 9)
    return stations_deg, truth_ms(GRID.nodes_deg) + bias_ms, truth_ms(stations_deg)


@pytest.mark.parametrize("seed", range(3))
def test_the_published_radii_halve_a_smooth_bias_at_stations_left_out(seed):
    stations_deg, field_ms, observed_ms = biased_field(seed)
    cressman = Cressman(GRID, stations_deg)
    before = skill(cressman.at_stations(field_ms), observed_ms)
    left_out = skill(cressman.leave_one_out(field_ms, observed_ms), observed_ms)
    assert left_out.rmse_ms < before.rmse_ms / 2
    assert left_out.correlation > before.correlation


def test_leaving_a_station_out_is_correcting_without_it():
    stations_deg, field_ms, observed_ms = biased_field(0)
    observed_ms[::3, 5] = np.nan
    cressman = Cressman(GRID, stations_deg)
    without_ms = Cressman(GRID, stations_deg[1:]).correct(field_ms, observed_ms[:, 1:])
    expected_ms = cressman.at_stations(without_ms)[:, 0]
    assert cressman.leave_one_out(field_ms, observed_ms)[:, 0] == pytest.approx(expected_ms)


def test_daily_skill_judges_the_days_means():
    day = np.repeat(np.arange(4), 2)
    observed_ms = np.array([1.0, 3, 4, 6, 2, 4, 7, 9])
    assert skill(observed_ms + np.tile([1, -1], 4), observed_ms, day) == pytest.approx((1, 0))
    assert skill(observed_ms, np.full(8, np.nan)) == (None, None)
