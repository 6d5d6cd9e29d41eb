"""Whether InfluxDB ends up the same when workers, the broker and InfluxDB itself fail.

    python -m benchmarks.chaos scada-2014-2015.csv.gz

The file is La Haute Borne's. There are ten runs of several minutes each.
"""

import argparse
import time
import traceback
from pathlib import Path

from benchmarks.servers import servers
from tests.support import chaos
from tests.support.fleet import fleet, references_for

SITES = [f"site {number}" for number in range(8)]
ROWS = 200_000
OUTAGE_S = 30
LEAST_REBALANCES = 6
FAULTS = [
    *["kill"] * 4,
    *["leave"] * 2,
    *("freeze", "restart_broker", "influx_down", "influx_overloaded"),
]


def one_run(seed, rows, references, expected, logs):
    """What went wrong, if anything, and what was done to the workers."""
    # Fresh servers, so that a broker's restart does not get slower from run to run.
    with servers(logs) as new_stack, new_stack(kafka_partitions=6) as stack:
        run = chaos.Chaos(stack, seed, OUTAGE_S)
        try:
            differences = chaos.differences(run.run(rows, references, FAULTS), expected)
        except Exception:
            return f"did not finish:\n{traceback.format_exc()}", run.tally
    if differences:
        return f"{len(differences)} series differ, such as {differences[0]}", run.tally
    if run.tally["rebalances under backlog"] < LEAST_REBALANCES:
        return "same contents, but too few rebalances met a backlog", run.tally
    return None, run.tally


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--logs", type=Path, help="an existing folder for the workers' logs")
    arguments = parser.parse_args()
    rows, references = fleet(SITES, ROWS, arguments.data), references_for(SITES, arguments.data)
    with servers(arguments.logs) as new_stack, new_stack(kafka_partitions=6) as stack:
        expected = chaos.undisturbed(stack, rows, references)
    scores, alerts = chaos.count(expected["score"]), chaos.count(expected["alert"])
    events = sum(map(len, expected["events"].values()))
    print(f"undisturbed: {scores:,} scores, {alerts:,} alerts, {events:,} events", flush=True)
    assert scores == ROWS and alerts

    passed = 0
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.runs):
        started_s = time.monotonic()
        failure, tally = one_run(seed, rows, references, expected, arguments.logs)
        passed += not failure
        done = ", ".join(f"{count} {name}" for name, count in sorted(tally.items()))
        took_s = time.monotonic() - started_s
        print(f"seed {seed}: {failure or 'identical'} ({done}; {took_s:.0f} s)", flush=True)
    print(f"{passed} of {arguments.runs} runs ended with the undisturbed run's contents")
    raise SystemExit(passed < arguments.runs)


if __name__ == "__main__":
    main()
