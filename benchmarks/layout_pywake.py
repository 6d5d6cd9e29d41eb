"""Checks the farm power of `layout examples/layout.toml` against PyWake set to the same model.

PyWake wants an environment of its own, and this script imports nothing of ours:

    turbine-monitor layout examples/layout.toml --out found
    python -m venv pywake-env && pywake-env/bin/pip install py_wake
    pywake-env/bin/python -m benchmarks.layout_pywake found
"""

import json
import sys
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

EXAMPLES = Path(__file__).parents[1] / "examples"


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def wind_farm_model():
    curve, rose = read(EXAMPLES / "turbine-850kw.csv"), read(EXAMPLES / "published-rose.csv")

    def power_or_thrust(ws, run_only):
        power_kw = np.interp(ws, curve["wind_speed_ms"], curve["power_kw"], left=0, right=0)
        return np.full_like(ws, 0.88) if run_only else power_kw

    turbine = WindTurbine("850 kW", 50.2, 50, PowerCtFunction(["ws"], power_or_thrust, "kW"))
    site = UniformWeibullSite(rose["share"], rose["weibull_a_ms"], rose["weibull_k"], ti=0.1)
    deficit = NOJDeficit(
        k=0.5 / np.log(50 / 0.01), ct2a=ct2a_mom1d, rotorAvgModel=AreaOverlapAvgModel()
    )
    return PropagateDownwind(site, turbine, deficit, superpositionModel=SquaredSum())


def compare(folder):
    ours, turbines = json.loads((folder / "layout.json").read_text()), read(folder / "turbines.csv")
    flow = wind_farm_model()(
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
    for name in sys.argv[1:]:
        compare(Path(name))
