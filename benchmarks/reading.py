"""Time and peak memory of reading: a farm, ten times the farm, and files over each limit.

    python -m benchmarks.reading scada-2014-2015.csv.gz

The file is La Haute Borne's. Each figure is of a whole `inspect` process, from start to exit.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.replay import enlarge, measure, median, show

HEADER = b"time,turbine,wind_speed_ms,power_kw\n"
ROW = b"2014-02-13 18:00,T01,9.5,1200\n"
OVER_LIMITS = {
    "a line of 200 MB": lambda: HEADER + b"7" * 200_000_000,
    "100,000 columns": lambda: b"a," * 100_000 + b"\n" + b"1," * 100_000,
    "a gzip that unpacks to 5 GB": lambda: (
        gzip.compress(HEADER) + gzip.compress(ROW * 1_000_000) * 167
    ),
}


def inspect(path, runs):
    return median([measure("-m", "monitor", "inspect", path) for _ in range(runs)])


def refusal_s(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.csv")
        path.write_bytes(content)
        started_s = time.perf_counter()
        command = [sys.executable, "-m", "monitor", "inspect", path]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 2 or "limit" not in done.stderr:
            raise SystemExit(f"expected a refusal, and got: {done.stderr}")
        return time.perf_counter() - started_s


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scada", type=Path)
    parser.add_argument("--runs", type=int, default=3, help="of the farm as it is")
    options = parser.parse_args()

    print("| Work | Time (s) | CPU (s) | Peak (MB) | Time against |\n|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scada.csv.gz")
        path.write_bytes(HEADER + ROW)
        show("one row, which is the start-up", inspect(path, options.runs))
        farm = inspect(options.scada, options.runs)
        show("the farm", farm)
        for by in ("turbines", "years"):
            # A child's peak memory starts from its parent's, so this process must stay small.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(enlarge, options.scada, path, by).result()
            show(f"ten times the {by}", inspect(path, 1), farm, "the farm")

    print("\n| File | Refused after (s) |\n|---|--:|")
    for name, content in OVER_LIMITS.items():
        print(f"| {name} | {refusal_s(content()):.1f} |", flush=True)


if __name__ == "__main__":
    main()
