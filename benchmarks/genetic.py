"""How near the genetic algorithms come to the least-squares minimum.

python -m benchmarks.genetic DATA [--step-days 7] [--published]
"""

import itertools
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
from scipy.optimize import least_squares

from benchmarks.farms import between, parser, print_table, read_turbines
from fitting.arrays import Floats
from fitting.cleaning import normal_operation
from fitting.genetic import fit_logit
from fitting.genetic_published import MUTATION_LIMITS, fit_logit_published

WINDOW = timedelta(days=90)
SEEDS = range(10)
STARTS = [(2000.0, -2.0, np.log(n), tau) for n in (30, 300, 3000) for tau in (1.0, 2.5)]


def normal_rows(rows: pl.DataFrame) -> tuple[Floats, Floats]:
    speed_ms, power_kw = rows["wind_speed_ms"].to_numpy(), rows["power_kw"].to_numpy()
    normal = normal_operation(speed_ms, power_kw)
    return speed_ms[normal], power_kw[normal]


def windows(rows: pl.DataFrame, step: timedelta) -> Iterator[pl.DataFrame]:
    start = rows["time"][0]
    while start + WINDOW <= rows["time"][-1]:
        yield between(rows, start, start + WINDOW)
        start += step


def least_error(speed_ms: Floats, power_kw: Floats) -> float:
    """The best S of six runs of scipy's least squares, from starts far apart."""

    def misses(x: Floats) -> Floats:
        decay = np.exp(-speed_ms / x[3])
        return x[0] * (1 + x[1] * decay) / (1 + np.exp(x[2]) * decay) - power_kw

    with np.errstate(all="ignore"):
        return min(2 * least_squares(misses, x, method="lm", x_scale="jac").cost for x in STARTS)


def default_algorithm(data: Path, step: timedelta) -> None:
    table: list[dict[str, object]] = []
    for name, turbine in read_turbines(data).items():
        excess: dict[bool, list[float]] = {True: [], False: []}
        for window in windows(turbine, step):
            rows = normal_rows(window)
            least = least_error(*rows)
            for polish, seed in itertools.product(excess, SEEDS):
                error = fit_logit(*rows, seed=seed, polish=polish).squared_error(*rows)
                excess[polish].append(error / least - 1)
        table.append(
            {
                "Turbine": name,
                "Fits": len(excess[True]),
                "Worst S over the least": f"{max(excess[True]):.7%}",
                "Without the polish": f"{max(excess[False]):.3%}",
            }
        )
    print_table(table)


def published_variants(data: Path) -> None:
    """On the first week of La Haute Borne's R80711, with the strict stop rule."""
    turbine = read_turbines(data)["R80711"]
    rows = normal_rows(between(turbine, turbine["time"][0], turbine["time"][0] + timedelta(days=7)))
    least = least_error(*rows)

    def measure(name, fit) -> dict[str, object]:
        ratios, times_s = [], []
        for seed in SEEDS:
            started_s = time.process_time()
            logit = fit(seed)
            times_s.append(time.process_time() - started_s)
            ratios.append(logit.squared_error(*rows) / least)
        return {
            "Algorithm": name,
            "Best S over the least": f"{min(ratios):.2f}",
            "Median": f"{median(ratios):.2f}",
            "Worst": f"{max(ratios):.2f}",
            "Median CPU (s)": f"{median(times_s):.3f}",
        }

    table = [measure("default", lambda seed: fit_logit(*rows, seed=seed))]
    for crossover, limit in itertools.product(("mean", "weighted"), MUTATION_LIMITS):
        options = {"crossover": crossover, "mutation_limit": limit}
        table.append(
            measure(
                f"published: {crossover}, {limit}",
                lambda seed, options=options: fit_logit_published(*rows, seed=seed, **options)[0],
            )
        )
    print_table(table)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--step-days", type=int, default=7, help="from one window to the next")
    options.add_argument("--published", action="store_true", help="the published variants instead")
    arguments = options.parse_args()
    if arguments.published:
        published_variants(arguments.data)
    else:
        default_algorithm(arguments.data, timedelta(days=arguments.step_days))


if __name__ == "__main__":
    main()
