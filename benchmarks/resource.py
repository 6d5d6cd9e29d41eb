"""`resource` against the mast's check values, and the Cressman correction on a known field.

    python -m benchmarks.resource MAST.csv

MAST.csv is `demo_data.csv` from the `brightwind` package.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"
CHECK_VALUES = {
    ("weibull_k",): 1.930,
    ("weibull_a_ms",): 8.434,
    ("power_density_w_m2",): 501.2,
    ("effective_power_density_w_m2",): 498.6,
    ("mean_and_maximum", "power_density_w_m2"): 504.5,
}


def assess(folder, *arguments):
    command = [sys.executable, "-m", "monitor", "resource", *arguments, "--out", folder]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "resource.json").read_text())


def main(mast, folder):
    summary = assess(folder, mast, "--speed", "Spd80mN")
    for keys, expected in CHECK_VALUES.items():
        found = summary
        for key in keys:
            found = found[key]
        print(f"{'.'.join(keys)}: {found:.4g} against {expected} ({found / expected - 1:+.2%})")

    study = shutil.copytree(EXAMPLES, folder / "examples") / "resource-grid.toml"
    published = study.with_name("published-radii.toml")
    published.write_text(study.read_text().replace("radii_km", "# radii_km"))
    for name, path in (("the example's radii", study), ("500 km three times", published)):
        for stage, skill in assess(folder, path)["skill"].items():
            print(f"{name}, {stage}: " + ", ".join(f"{k} {v:.3f}" for k, v in skill.items()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
