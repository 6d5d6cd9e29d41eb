"""Makes this folder's made-up weather: mast.csv, weather-model.nc and stations.csv."""

from pathlib import Path

import numpy as np
import polars as pl
import xarray

FOLDER = Path(__file__).parent
ROUGHNESS_M = 0.2


def at_height(speed_50m, height_m):
    return speed_50m * np.log(height_m / ROUGHNESS_M) / np.log(50 / ROUGHNESS_M)


def make_mast(rng):
    """A year at 40 m, every four hours: windier in winter, and from the south-west."""
    time = np.arange("2023-01-01", "2024-01-01", 4 * 60, dtype="datetime64[m]")
    winter = np.cos(2 * np.pi * np.arange(time.size) / time.size)
    prevailing = rng.random(time.size) < 0.7
    direction = rng.normal(np.where(prevailing, 240, 60), 45) % 360
    speed = rng.weibull(2.2, time.size) * np.where(prevailing, 7.8, 6.0) * (1 + 0.15 * winter)
    pl.DataFrame(
        {
            "time": time.astype(str),
            "speed_40m": speed.round(2),
            "direction": direction.astype(int),
            "temperature": rng.normal(10 - 8 * winter, 3).round(1),
            "pressure": rng.normal(985, 7, time.size).astype(int),
        }
    ).write_csv(FOLDER / "mast.csv")


def true_speed_50m(hour, latitude, longitude):
    """Fronts cross from the west, and the wind drops inland, to the south-east."""
    exposure = 6.0 + 0.7 * (latitude - 48.5) - 0.6 * (longitude - 3.5)
    return exposure * (1 + 0.35 * np.sin(2 * np.pi * hour / 31 - 0.4 * longitude))


def model_bias_ms(hour, latitude, longitude):
    wandering = 0.9 * np.sin(2 * np.pi * hour / 17 + 0.5 * latitude)
    return 0.5 + np.sin(0.6 * (longitude - 3)) + wandering


def make_model_and_stations(rng):
    hour = np.arange(96)
    time = np.datetime64("2023-01-30T00:00") + hour.astype("timedelta64[h]")
    latitude, longitude = np.linspace(47, 50, 11), np.linspace(1, 6, 13)
    sigma = np.array([0.998, 0.99])
    level_m = -287 * 288.15 / 9.8 * np.log(sigma)

    place = hour[:, None, None], latitude[:, None], longitude
    model_50m = true_speed_50m(*place) + model_bias_ms(*place)
    speed = at_height(model_50m[:, None], level_m[:, None, None])
    xarray.Dataset(
        {"wind_speed": (("time", "sigma", "lat", "lon"), speed, {"units": "m s-1"})},
        {"time": time.astype("datetime64[ns]"), "sigma": sigma, "lat": latitude, "lon": longitude},
    ).to_netcdf(
        FOLDER / "weather-model.nc",
        encoding={
            "wind_speed": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1, "zlib": True}
        },
    )

    stations = []
    for number, (row, column) in enumerate(np.ndindex(4, 5), 1):
        north, east = (
            rng.uniform(-0.25, 0.25, 2) + np.array([47.4 + 0.73 * row, 1.5 + column])
        ).round(2)
        speed_10m = at_height(true_speed_50m(hour, north, east), 10) + rng.normal(0, 0.1, hour.size)
        columns = {"station": f"S{number:02}", "latitude": north, "longitude": east}
        columns |= {"time": time.astype(str), "wind_speed_ms": speed_10m.round(2)}
        stations.append(pl.DataFrame(columns))
    pl.concat(stations).write_csv(FOLDER / "stations.csv")


if __name__ == "__main__":
    make_mast(np.random.default_rng(1))
    make_model_and_stations(np.random.default_rng(2))
