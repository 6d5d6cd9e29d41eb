"""Runs the command line as a user would."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "monitor" / "sample" / "la-haute-borne.csv.gz"
COMMAND = [sys.executable, "-m", "monitor"]


def run(*arguments, env=None, status=0, timeout_s=120):
    """Run to the end, and check the exit status and that no traceback was shown."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout_s,
        env={**os.environ, "COLUMNS": "200", **(env or {})},
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
