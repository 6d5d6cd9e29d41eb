"""The optional table of facts about turbines."""

import polars as pl

from monitor.reading.settings import InputSettings
from monitor.records import Asset


def read_assets(settings: InputSettings) -> list[Asset]:
    if settings.assets is None:
        return []
    return [
        Asset(
            turbine=row["Wind_turbine_name"],
            rated_kw=row["Rated_power"],
            latitude_deg=row["Latitude"],
            longitude_deg=row["Longitude"],
            hub_height_m=row["Hub_height_m"],
            elevation_m=row["elevation_m"],
        )
        for row in pl.read_csv(settings.assets).iter_rows(named=True)
    ]
