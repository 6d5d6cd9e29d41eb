"""Two rules to set the monitor beside: a point more than 3σ under the curve is a fault.

One takes the published logit with a single σ, the other 0.5 m/s bins with a σ each. Both are
refitted weekly on the last 90 days, cleaned as the monitor cleans them.
"""

from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from benchmarks.farms import between
from fitting.arrays import Floats, Mask
from fitting.cleaning import normal_operation
from fitting.genetic import fit_logit

Limit = Callable[[Floats], Floats]
WEEK, WINDOW = timedelta(days=7), timedelta(days=90)


def logit_limit(speed_ms: Floats, power_kw: Floats) -> Limit:
    logit = fit_logit(speed_ms, power_kw)
    sigma_kw = np.std(power_kw - logit.power_kw(speed_ms))
    return lambda at_ms: logit.power_kw(at_ms) - 3 * sigma_kw


def binned_limit(speed_ms: Floats, power_kw: Floats) -> Limit:
    bins = (
        pl.DataFrame({"speed": speed_ms, "power": power_kw})
        .group_by((pl.col("speed") * 2).round().alias("bin"))
        .agg(pl.mean("speed"), pl.len(), limit=pl.mean("power") - 3 * pl.std("power"))
        .filter(pl.col("len") >= 3)
        .sort("bin")
    )
    return lambda at_ms: np.interp(at_ms, bins["speed"], bins["limit"])


RULES = {"logit 3σ": logit_limit, "binned 3σ": binned_limit}


class Rule:
    """A rule's weekly limits for one turbine, from the untouched data."""

    def __init__(self, rows: pl.DataFrame, fit: Callable[[Floats, Floats], Limit]) -> None:
        self.weeks: dict[datetime, Limit] = {}
        week = rows["time"][0] + WINDOW
        while week <= rows["time"][-1]:
            speed_ms, power_kw = _arrays(between(rows, week - WINDOW, week))
            normal = normal_operation(speed_ms, power_kw)
            self.weeks[week] = fit(speed_ms[normal], power_kw[normal])
            week += WEEK

    def onsets(self, rows: pl.DataFrame) -> pl.Series:
        """The stamps at which a run of flagged rows begins."""
        flagged: Mask = np.zeros(rows.height, dtype=bool)
        for week, limit in self.weeks.items():
            speed_ms, power_kw = _arrays(between(rows, week, week + WEEK))
            first = rows["time"].search_sorted(week)
            flagged[first : first + speed_ms.size] = power_kw < limit(speed_ms)
        return rows["time"].filter(np.diff(flagged.astype(int), prepend=0) == 1)


def _arrays(rows: pl.DataFrame) -> tuple[Floats, Floats]:
    return rows["wind_speed_ms"].to_numpy(), rows["power_kw"].to_numpy()
