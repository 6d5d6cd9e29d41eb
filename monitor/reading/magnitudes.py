"""Checking that a column's numbers make sense in the unit they were taken to have.

Spikes and broken sensors pass, since judging those is the engine's job. Only what holds for
much of a column counts.
"""

import polars as pl

from monitor.errors import InputError
from monitor.reading.columns.layout import Use
from monitor.reading.messages import quoted
from monitor.reading.values.units import find_unit
from monitor.records import TEMPERATURE_PREFIX

_LARGEST_TURBINE_KW = 30_000
_LARGEST_TURBINE_MW = 20
_HIGHEST_CUT_OUT_MS = 32
_AIR_HPA = (500, 1100)
_WIND, _POWER = pl.col("wind_speed_ms"), pl.col("power_kw")


def check_magnitudes(sample: pl.DataFrame, uses: list[Use]) -> dict[str, str]:
    """Refuse a wrong unit, and return the optional fields to leave out, each with the reason.

    `sample` is in the record's units.
    """
    left_out = {}
    for use in {use.field: use for use in reversed(uses)}.values():
        if use.unit is None or sample[use.field].is_null().all():
            continue
        if use.unit.quantity == "energy":
            _refuse_counter(sample, use)
        if use.unit_from == "setting":
            continue
        if suspicion := _suspicion(sample, use):
            told = (
                "has no unit, and" if use.unit_from == "default" else f"says {use.unit.name}, but"
            )
            raise InputError(
                f"column {quoted(use.name)} {told} {suspicion}; "
                f"set input.units.{use.field.partition('.')[0]}"
            )
        if not use.sure and (reason := _other_quantity(sample, use)):
            left_out[use.field] = f"column {quoted(use.name)} is left out: {reason}"
    return left_out


def _share(sample: pl.DataFrame, test: pl.Expr, among: pl.Expr, least_rows: int = 1) -> float:
    results = sample.filter(among).select(test).to_series().drop_nulls()
    return int(results.sum()) / results.len() if results.len() >= least_rows else 0.0


def _median(values: pl.Series) -> float:
    return float(values.to_frame().select(pl.first().median()).item())


def _suspicion(sample: pl.DataFrame, use: Use) -> str | None:
    guessed = use.unit_from == "default"
    if use.field == "power_kw":
        return _power_suspicion(sample, guessed)
    if not guessed:
        return None
    if use.field == "wind_speed_ms":
        return _wind_suspicion(sample)
    middle = _median(sample[use.field])
    if use.field == "power_limit_kw":
        is_share = middle <= 100 and _share(sample, 2 * middle < _POWER, _POWER > 0) > 0.5
        return "does not look like kW" if middle > _LARGEST_TURBINE_KW or is_share else None
    if use.field == "ambient_temp_c" and 50 < middle < 130:
        return f"readings around {middle:.0f} look like °F"
    if use.field.startswith((TEMPERATURE_PREFIX, "ambient")) and 240 < middle < 400:
        return f"readings around {middle:.0f} look like K"
    return None


def _power_suspicion(sample: pl.DataFrame, guessed: bool) -> str | None:
    if _share(sample, _POWER > _LARGEST_TURBINE_KW, _POWER > 0) > (0.2 if guessed else 0.6):
        return "its readings are far too large for one turbine, as if in W or Wh"
    tiny = _share(sample, _POWER < _LARGEST_TURBINE_MW, _POWER > 0) > 0.98
    if guessed and tiny and _share(sample, _POWER > 0.02, _WIND > 5, least_rows=3) > 0.6:
        return f"readings that stay under {_LARGEST_TURBINE_MW} in good wind look like MW"
    return None


def _wind_suspicion(sample: pl.DataFrame) -> str | None:
    peak = _POWER.quantile(0.99)
    in_storm = _share(sample, _WIND.is_between(_HIGHEST_CUT_OUT_MS, 150), 0.2 * peak < _POWER, 3)
    # Turbines reach a third of their power well below 9 m/s.
    ramp = _POWER.is_between(0.05 * peak, 0.3 * peak)
    if in_storm > 0.1 or _share(sample, _WIND > 9, ramp, least_rows=300) > 0.9:
        return "its readings are too high for m/s, as if in km/h, mph or knots"
    if _share(sample, _WIND > 60, _WIND > 0, least_rows=3) > 0.5:
        return "its readings are too high for any wind"
    return None


def _other_quantity(sample: pl.DataFrame, use: Use) -> str | None:
    if use.field == "pressure_hpa" and not _AIR_HPA[0] < _median(sample[use.field]) < _AIR_HPA[1]:
        return "it does not look like air pressure; if it is, set input.units.pressure_hpa"
    if use.field == "wind_direction_deg":
        angle = pl.col(use.field)
        known = angle.is_not_null()
        if _share(sample, angle < 0, known) > 0.2 and _share(sample, angle.abs() < 45, known) > 0.8:
            return (
                "it looks relative to the nacelle; "
                "if it is a compass direction, name it in input.columns.wind_direction_deg"
            )
    return None


def settle_pressure_unit(sample: pl.DataFrame, uses: list[Use]) -> None:
    """Air pressure varies so little that its size gives its unit away."""
    for use in uses:
        if use.field != "pressure_hpa" or use.unit_from != "default":
            continue
        if (
            sample[use.field].count()
            and _AIR_HPA[0] < _median(sample[use.field]) / 100 < _AIR_HPA[1]
        ):
            use.unit = find_unit("Pa")


def _refuse_counter(sample: pl.DataFrame, use: Use) -> None:
    steps = sample.sort("time_ms").select(_POWER.diff().over("site", "turbine")).to_series()
    if (steps > 0).sum() >= 20 and (steps < 0).sum() <= 0.02 * (steps > 0).sum():
        raise InputError(
            f"column {quoted(use.name)} only ever rises, like a meter reading; name a column of "
            "power, or of energy an interval, in input.columns.power_kw"
        )
