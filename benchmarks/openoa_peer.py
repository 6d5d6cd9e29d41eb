"""Fits OpenOA's power curves. Runs in an environment of its own, which has `openoa` installed.

Reads pairs of training rows and test winds from one .npz file, and writes each method's
predictions and times to another.
"""

import sys
import time

import numpy as np
import pandas as pd
from openoa.utils.power_curve import IEC, logistic_5_parametric

# The five-parameter logistic's plateau is bounded to 1,200–1,800 kW.
SCALE = 1500 / 2050

rows = np.load(sys.argv[1])
results = {}
for index in range(len(rows.files) // 3):
    speed_ms, power_kw = pd.Series(rows[f"speed{index}"]), pd.Series(rows[f"power{index}"] * SCALE)
    for name, fit in {"logistic": logistic_5_parametric, "bins": IEC}.items():
        np.random.seed(index)
        started_s = time.perf_counter()
        curve = fit(speed_ms, power_kw)
        results[f"{name}_s{index}"] = time.perf_counter() - started_s
        results[f"{name}{index}"] = np.asarray(curve(rows[f"test{index}"])) / SCALE
np.savez(sys.argv[2], **results)
