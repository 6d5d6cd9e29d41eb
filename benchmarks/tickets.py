"""How many tickets the default policy makes, and how much of the alerts' lost energy they hold.

    python -m benchmarks.tickets scada-2014-2015.csv.gz

The file is La Haute Borne's; any export that `replay` reads will do. It takes one replay.
"""

import argparse
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import polars as pl

DAYS_A_YEAR = 365.25


def replay(files, folder, options):
    scores = folder / "scores.parquet"
    command = ["replay", *files, "--out", folder, "--scores", scores, *options]
    subprocess.run([sys.executable, "-m", "monitor", *command], check=True, stdout=sys.stderr)


def turbine_years(folder):
    """Time in which a turbine had a reference: no ticket on its power can come before that."""
    scored = pl.scan_parquet(folder / "scores.parquet").filter(pl.col("expected_kw").is_not_null())
    span = pl.col("time").max() - pl.col("time").min()
    spans = scored.group_by("site", "turbine").agg(span.dt.total_seconds().alias("span_s"))
    return spans.collect()["span_s"].sum() / 86_400 / DAYS_A_YEAR


def by_kind(folder):
    alerts = pl.read_csv(folder / "alerts.csv", infer_schema=False)
    tickets = pl.read_csv(folder / "tickets.csv", infer_schema=False)
    held = " ".join(tickets["alert_ids"]).split()
    lost_mwh = pl.col("lost_kwh").cast(pl.Float64) / 1000
    losses = alerts.group_by("kind").agg(
        alerts=pl.len(),
        lost_mwh=lost_mwh.sum(),
        ticketed_mwh=lost_mwh.filter(pl.col("id").is_in(held)).sum(),
    )
    counts = tickets.group_by("kind").agg(tickets=pl.len())
    return losses.join(counts, "kind", "left").fill_null(0).sort("lost_mwh", descending=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--config", help="a configuration, to try another policy")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        replay(arguments.files, folder, ["--config", arguments.config] if arguments.config else [])
        years, kinds = turbine_years(folder), by_kind(folder)
        with closing(sqlite3.connect(folder / "monitor.db")) as book:
            [(messages,)] = book.execute("SELECT count(*) FROM ticket_messages")
    with pl.Config(tbl_hide_dataframe_shape=True, float_precision=1):
        print(kinds)
    tickets, lost_mwh = kinds["tickets"].sum(), kinds["lost_mwh"].sum()
    if not (years and lost_mwh):
        raise SystemExit("Too little data: no alert lost any energy.")
    print(f"{tickets} tickets in {years:.1f} scored turbine-years: {tickets / years:.1f} in each")
    print(f"{messages} messages to a target, updates included: {messages / years:.1f} in each")
    print(f"Tickets hold {kinds['ticketed_mwh'].sum() / lost_mwh:.1%} of {lost_mwh:.1f} MWh lost")


if __name__ == "__main__":
    main()
