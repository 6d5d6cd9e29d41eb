"""What the whole site suffers together is one alert."""

import polars as pl
import pytest

from monitor.config import Config
from monitor.engine.settings import DetectionSettings
from tests.support.farm import POWER, at, change, drop, make_farm, monitored, rows_of


@pytest.fixture
def farm():
    return make_farm(2, wind_ms=11.0)


def test_a_site_that_stops_is_one_critical_alert_with_each_turbines_share(farm):
    (alert,) = monitored(change(farm, "ABCD", at(6), at(9), power_kw=0.0)).alerts
    assert (alert.turbine, alert.kind, alert.severity) == ("", "stopped", "critical")
    assert alert.started == at(6)
    assert list(alert.lost_kwh_by_turbine) == ["A", "B", "C", "D"]
    made_kwh = farm.filter(rows_of("ABCD", at(6), at(9)))["power_kw"].sum() / 6
    assert alert.lost_kwh == pytest.approx(made_kwh, rel=0.05)


def test_a_site_cap_is_one_alert_with_its_level(farm):
    (alert,) = monitored(change(farm, "ABCD", at(6), at(18), power_kw=POWER.clip(None, 900))).alerts
    assert (alert.turbine, alert.kind) == ("", "derated")
    assert "near 900 kW" in alert.summary


def test_a_site_that_goes_silent_is_one_alert(farm):
    site = monitored(drop(farm, "ABCD", at(6), at(12)))
    (alert,) = site.alerts
    assert (alert.turbine, alert.kind, alert.started) == ("", "no_data", at(6))
    assert alert.raised < at(7.5) < at(12) < alert.cleared < at(13)
    assert not any(score.late for score in site.scores)


def test_turbines_that_trip_a_slot_apart_are_still_one_alert(farm):
    farm = change(farm, "AB", at(6), at(9), power_kw=0.0)
    farm = change(farm, "CD", at(6.1), at(9.3), power_kw=0.0)
    assert monitored(farm).raised == [("", "stopped")]


def test_a_turbine_in_service_does_not_split_the_sites_alerts(farm):
    farm = change(farm, "ABC", at(6), at(9), power_kw=0.0)
    farm = change(farm, "ABC", at(20), at(30), power_kw=POWER.clip(None, 900))
    farm = change(farm, "D", at(0), at(48), power_kw=0.0, status=pl.lit("service"))
    config = Config(detection=DetectionSettings(planned_statuses=("service",)))
    assert monitored(farm, config).raised == [("", "derated"), ("", "stopped")]


def test_half_of_the_site_is_not_the_site(farm):
    site = monitored(change(farm, "AB", at(6), at(9), power_kw=0.0))
    assert site.raised == [("A", "stopped"), ("B", "stopped")]


def test_a_turbine_that_was_down_already_keeps_its_own_alert(farm):
    farm = change(farm, "A", at(1), at(30), power_kw=0.0)
    site = monitored(change(farm, "BCD", at(12), at(15), power_kw=0.0))
    assert site.raised == [("", "stopped"), ("A", "stopped")]
    assert [alert.cleared for alert in site.alerts if alert.turbine] == [at(30.5)]


def test_a_turbine_that_does_not_restart_gets_its_own_alert(farm):
    farm = change(farm, "ABCD", at(6), at(9), power_kw=0.0)
    whole, own = monitored(change(farm, "D", at(9), at(20), power_kw=0.0)).alerts
    assert (whole.turbine, own.turbine) == ("", "D")
    assert whole.cleared <= own.started <= at(10.5)


def test_an_alert_that_the_site_overtakes_hands_its_energy_over(farm):
    made_kwh = farm.filter(rows_of("A", at(4), at(9)) | rows_of("BCD", at(6), at(9)))["power_kw"]
    farm = change(farm, "A", at(4), at(9), power_kw=0.0)
    own, whole = monitored(change(farm, "BCD", at(6), at(9), power_kw=0.0)).alerts
    assert (own.lost_kwh, own.cleared, whole.started) == (0, whole.raised, at(4))
    assert whole.lost_kwh == pytest.approx(made_kwh.sum() / 6, rel=0.05)


def test_a_lone_turbine_is_never_the_site():
    farm = change(make_farm(1, ("A",), wind_ms=11.0), "A", at(6), at(9), power_kw=0.0)
    assert monitored(farm).raised == [("A", "stopped")]
