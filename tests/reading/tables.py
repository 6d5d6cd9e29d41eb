"""A known truth to write in many forms, and the means to read it back."""

from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from monitor.reading.scada import read_scada
from monitor.reading.settings import InputSettings

START = datetime(2014, 2, 13, 18, tzinfo=UTC)
HEADER = "time,turbine,wind_speed_ms,power_kw"


def truth(turbines=("T01", "T02"), slots=48, start=START, seed=0):
    """Records of 2 MW turbines, in the order that the reader gives them."""
    rng = np.random.default_rng(seed)
    count = slots * len(turbines)
    wind_ms = rng.uniform(3, 15, count)
    power_kw = np.clip(2000 * (wind_ms**3 - 40) / 12**3, -8, 2000) + rng.normal(0, 3, count)
    return pl.DataFrame(
        {
            "time": [start + timedelta(minutes=10 * n) for n in range(slots) for _ in turbines],
            "turbine": sorted(turbines) * slots,
            "wind_speed_ms": wind_ms.round(2),
            "power_kw": power_kw.round(1),
            "ambient_temp_c": rng.uniform(-6, 24, count).round(1),
        }
    )


def lines_of(frame):
    """The frame as lines of plain CSV, the header first."""
    return frame.write_csv(datetime_format="%Y-%m-%d %H:%M:%S").splitlines()


def write(path, lines, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(f"{line}\n" for line in lines).encode(encoding))
    return path


def settings_of(**keys):
    return msgspec.convert(keys, InputSettings, strict=False)


def read(*paths, **settings):
    """The records and the summary. Whatever the test, every row must be accounted for."""
    with read_scada(paths, settings_of(**settings)) as reading:
        summary = reading.summary
        rejected = sum(summary.rejected.values())
        assert summary.rows_read == reading.rows + summary.duplicates + rejected
        assert len(list(reading.rejects())) == rejected
        return reading.frame(), summary


def assert_reads_as(records, expected, within=1e-6):
    assert_frame_equal(
        records.select(expected.columns), expected, check_dtypes=False, abs_tol=within, rel_tol=0
    )
