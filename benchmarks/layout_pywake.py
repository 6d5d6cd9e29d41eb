"""Checks the farm power that `layout` reports against PyWake set to the same model.

PyWake wants an environment of its own, and this script imports nothing of ours:

    turbine-monitor layout examples/layout.toml --out found
    python -m venv pywake-env && pywake-env/bin/pip install py_wake
    pywake-env/bin/python -m benchmarks.layout_pywake examples/layout.toml found

The study must have a table for its curve, and a rose at hub height in standard air.
"""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import py_wake
from py_wake.deficit_models.noj import NOJDeficit
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.rotor_avg_models import AreaOverlapAvgModel
from py_wake.site import UniformWeibullSite
from py_wake.superposition_models import SquaredSum
from py_wake.wind_farm_models import PropagateDownwind
from py_wake.wind_turbines import WindTurbine
from py_wake.wind_turbines.power_ct_functions import PowerCtFunction


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def wind_farm_model(path, decay):
    study = tomllib.loads(path.read_text())
    model = study["turbine"]
    curve, rose = read(path.parent / model["curve"]), read(path.parent / study["wind"]["rose"])

    def power_or_thrust(ws, run_only):
        column = "thrust_coefficient" if run_only else "power_kw"
        if column not in curve.dtype.names:
            return np.full_like(ws, model[column])
        return np.interp(ws, curve["wind_speed_ms"], curve[column], left=0, right=0)

    functions = PowerCtFunction(["ws"], power_or_thrust, "kW")
    turbine = WindTurbine("", model["diameter_m"], model["hub_height_m"], functions)
    shares = rose["share"] / rose["share"].sum()
    site = UniformWeibullSite(shares, rose["weibull_a_ms"], rose["weibull_k"], ti=0.1)
    deficit = NOJDeficit(k=decay, ct2a=ct2a_mom1d, rotorAvgModel=AreaOverlapAvgModel())
    return PropagateDownwind(site, turbine, deficit, superpositionModel=SquaredSum())


def compare(study, folder):
    ours, turbines = json.loads((folder / "layout.json").read_text()), read(folder / "turbines.csv")
    flow = wind_farm_model(study, ours["wake_decay"])(
        turbines["x_m"],
        turbines["y_m"],
        wd=np.linspace(0, 360, ours["directions"], endpoint=False),
        ws=np.arange(0.125, 40, 0.25),
    )
    each_kw = flow.aep().sum(["wd", "ws"]).values * 1e6 / 8760
    print(
        f"{folder}: {ours['directions']} directions, ours {ours['mean_power_kw']:.1f} kW, "
        f"PyWake {py_wake.__version__} {each_kw.sum():.1f} kW "
        f"({ours['mean_power_kw'] / each_kw.sum() - 1:+.3%}); "
        f"worst turbine {np.abs(turbines['mean_power_kw'] / each_kw - 1).max():.3%}"
    )


if __name__ == "__main__":
    for name in sys.argv[2:]:
        compare(Path(sys.argv[1]), Path(name))
