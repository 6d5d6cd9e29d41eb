"""The readings around an alert, averaged down to what one plot can show."""

import math
from typing import Any

from dashboards.report.content import Line, Panel, Series
from monitor.alerts import Alert, Kind
from monitor.embedded.records import Turbine, id_list
from monitor.embedded.store import Store
from monitor.temperatures.components import channels_of
from monitor.times import DAY_S, HOUR_S, SLOT_S, to_seconds

_MOST_POINTS = 150
_MOST_NEIGHBOURS = 6
_MOST_CHANNELS = 3
_ROUND_STEPS_S = (SLOT_S, 1200, 1800, *(hours * HOUR_S for hours in (1, 2, 3, 6, 12)))


def evidence(store: Store, alert: Alert, site: list[Turbine], newest_s: int) -> Series:
    """`site` is every turbine of the alert's site. An alert on several shows their mean."""
    names = {alert.turbine} if alert.turbine else alert.lost_kwh_by_turbine.keys()
    subjects = [turbine for turbine in site if turbine.name in names] or site
    window = _Window(store, alert, newest_s)
    power_kw, expected_kw, wind_ms, ambient_c = window.means(
        subjects, power_kw=0, expected_kw=0, wind_speed_ms=1, ambient_temp_c=1
    )
    measured = "Measured" if len(subjects) == 1 else f"Mean of {len(subjects)} turbines"
    power = Panel("Power", "kW", [Line(measured, power_kw), Line("Expected", expected_kw, True)])
    wind = Panel("Wind", "m/s", [Line(measured, wind_ms)])
    if alert.kind in (Kind.SENSOR_FAULT, Kind.ICING):
        others = [turbine for turbine in site if turbine not in subjects][:_MOST_NEIGHBOURS]
        wind.lines.append(Line("Other turbines", window.means(others, wind_speed_ms=1)[0], True))

    if temperatures := _temperatures(window, alert, subjects):
        panels = [*temperatures, power]
    elif alert.kind is Kind.UNDERPERFORMING:
        # A loss of a few percent cannot be seen between two lines of power.
        alone_kw, own_kw = window.means(subjects, deviation_kw=0, neighbour_deviation_kw=0)
        lines = [
            Line("Off its curve", alone_kw, is_yardstick=_has_values(own_kw)),
            Line("Beside its neighbours", own_kw),
        ]
        panels = [power, Panel("Deviation", "kW", lines)]
    elif alert.kind is Kind.ICING or "ambient" in alert.component:
        panels = [power, wind, Panel("Air", "°C", [Line(measured, ambient_c)])]
    else:
        panels = [power, wind]
    drawn = [
        Panel(panel.quantity, panel.unit, lines)
        for panel in panels
        if (lines := [line for line in panel.lines if _has_values(line.values)])
    ]
    return Series(start_s=window.start_s, step_s=window.step_s, panels=drawn)


def _temperatures(window: "_Window", alert: Alert, subjects: list[Turbine]) -> list[Panel]:
    """The component's channels. A sensor's jump shows in the highest reading, not the mean."""
    if alert.kind not in (Kind.OVERHEATING, Kind.SENSOR_FAULT) or not alert.component:
        return []
    measured = window.channels(
        subjects, "temperatures_c", "max" if alert.kind is Kind.SENSOR_FAULT else "avg"
    )
    expected = window.channels(subjects, "expected_temperatures_c", "avg")
    names = channels_of(alert, measured)
    names.sort(key=lambda name: -_widest_gap(measured[name], expected.get(name, [])))
    return [
        Panel(
            name,
            "°C",
            [Line("Measured", measured[name]), Line("Expected", expected.get(name, []), True)],
        )
        for name in names[:_MOST_CHANNELS]
    ]


def _widest_gap(measured: list[float | None], expected: list[float | None]) -> float:
    pairs = zip(measured, expected, strict=False)
    return max((abs(a - b) for a, b in pairs if a is not None and b is not None), default=0.0)


def _has_values(values: list[float | None]) -> bool:
    return values.count(None) < len(values)


class _Window:
    """The alert with a margin of normal running each side, cut into equal steps."""

    def __init__(self, store: Store, alert: Alert, newest_s: int) -> None:
        self._db = store.db
        started_s = to_seconds(alert.started)
        ended_s = to_seconds(alert.cleared) if alert.cleared else newest_s
        margin_s = min(max((ended_s - started_s) // 2, 3 * HOUR_S), 30 * DAY_S)
        end_s = max(min(ended_s + margin_s, newest_s), ended_s) + SLOT_S
        least_s = (end_s - started_s + margin_s) / _MOST_POINTS
        whole_days_s = math.ceil(least_s / DAY_S) * DAY_S
        self.step_s = next((step for step in _ROUND_STEPS_S if step >= least_s), whole_days_s)
        self.start_s = (started_s - margin_s) // self.step_s * self.step_s
        self._steps = math.ceil((end_s - self.start_s) / self.step_s)
        self._bounds = {"start": self.start_s, "step": self.step_s, "end": end_s}

    def means(self, turbines: list[Turbine], **decimals: int) -> list[list[float | None]]:
        """Each named column's mean in each step, rounded."""
        means = ", ".join(f"avg({column})" for column in decimals)
        lines: list[list[float | None]] = [[None] * self._steps for _ in decimals]
        for step, *values in self._query(means, "records", turbines, "1"):
            for line, value, places in zip(lines, values, decimals.values(), strict=True):
                line[step] = _rounded(value, places)
        return lines

    def channels(
        self, turbines: list[Turbine], column: str, statistic: str
    ) -> dict[str, list[float | None]]:
        lines: dict[str, list[float | None]] = {}
        source = f"records, json_each({column})"
        for step, name, value in self._query(f"key, {statistic}(value)", source, turbines, "2, 1"):
            if name not in lines:
                lines[name] = [None] * self._steps
            lines[name][step] = _rounded(value, 1)
        return lines

    def _query(self, values: str, source: str, turbines: list[Turbine], groups: str) -> list[Any]:
        return self._db.execute(
            f"SELECT (time_s - :start) / :step, {values} FROM {source} "
            f"WHERE turbine_id IN ({id_list(turbines)}) AND time_s >= :start AND time_s < :end "
            f"GROUP BY {groups}",
            self._bounds,
        ).fetchall()


def _rounded(value: float | None, decimals: int) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return round(value, decimals) if decimals else round(value)
