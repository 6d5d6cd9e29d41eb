"""The EDP Open Data turbines, as the temperature benchmarks use them."""

import polars as pl

from monitor.reading.scada import read_scada
from monitor.reading.settings import InputSettings


def files_of(folder, turbine):
    return sorted(folder.glob(f"{turbine}*.csv"))


def records_of(folder, turbine):
    with read_scada(files_of(folder, turbine), InputSettings()) as reading:
        return reading.frame()


def healthy_spans(folder):
    """Months in which the operator's logbook has no entry for the turbine."""
    month = pl.col("time").dt.month()
    return {
        "T06 June": records_of(folder, "T06").filter(month == 6),
        "T01 January": records_of(folder, "T01").filter(month == 1),
    }
