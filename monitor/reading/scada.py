"""SCADA exports in, record frames out."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Self

import polars as pl

from monitor.frames import RECORD_SCHEMA
from monitor.reading.settings import InputSettings
from monitor.reading.summary import Reject, Summary
from monitor.records import DEFAULT_SITE

_NAMES = {
    "Wind_turbine_name": "turbine", "Date_time": "time", "Ba_avg": "pitch_deg",
    "P_avg": "power_kw", "Ws_avg": "wind_speed_ms", "Ot_avg": "ambient_temp_c",
    "Wa_avg": "wind_direction_deg", "date": "time", "wind speed": "wind_speed_ms",
    "wind direction": "wind_direction_deg", "blade angle": "pitch_deg", "power": "power_kw",
}  # fmt: skip


class Reading:
    def __init__(self, frame: pl.DataFrame, summary: Summary) -> None:
        self._frame = frame
        self.rows = frame.height
        self.summary = summary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def chunks(self) -> Iterator[pl.DataFrame]:
        for _, chunk in self._frame.group_by(
            pl.col("time").dt.truncate("30d"), maintain_order=True
        ):
            yield chunk

    def frame(self) -> pl.DataFrame:
        return self._frame

    def rejects(self) -> Iterator[Reject]:
        return iter(())


def read_scada(
    paths: Sequence[Path], settings: InputSettings, progress: Callable[[float], None] | None = None
) -> Reading:
    frames = []
    for path in map(Path, paths):
        raw = (
            pl.read_excel(path) if path.suffix == ".xlsx" else pl.read_csv(path, infer_schema=False)
        )
        raw = raw.rename(_NAMES, strict=False)
        if raw["time"].dtype == pl.String:
            raw = raw.with_columns(pl.col("time").str.to_datetime(time_zone="UTC"))
        given = {"site": settings.site or DEFAULT_SITE, "turbine": settings.turbine or path.stem}
        frames.append(
            raw.select(
                (pl.col(n) if n in raw else pl.lit(given.get(n))).cast(t).alias(n)
                for n, t in RECORD_SCHEMA.items()
            )
        )
    key = ["time", "site", "turbine"]
    read = pl.concat(frames)
    frame = read.unique(key, keep="first").sort(key)
    return Reading(frame, Summary(rows_read=read.height, duplicates=read.height - frame.height))
