"""An aerofoil's lift and drag against angle of attack."""

import numpy as np
from scipy.interpolate import CubicSpline

from fitting.arrays import Floats


class Polar:
    """A smooth curve through a table. Beyond the table, its end rows hold."""

    def __init__(self, attack_deg: Floats, lift: Floats, drag: Floats) -> None:
        self.span_deg = float(attack_deg[0]), float(attack_deg[-1])
        self._lift = CubicSpline(attack_deg, lift)
        # In logarithms, so that the curve cannot swing to a negative drag.
        self._log_drag = CubicSpline(attack_deg, np.log(drag))

    def lift(self, attack_deg: Floats) -> Floats:
        return np.asarray(self._lift(np.clip(attack_deg, *self.span_deg)))

    def drag(self, attack_deg: Floats) -> Floats:
        return np.asarray(np.exp(self._log_drag(np.clip(attack_deg, *self.span_deg))))

    def lift_to_drag(self, attack_deg: Floats) -> Floats:
        return self.lift(attack_deg) / self.drag(attack_deg)


def naca_4412(reynolds: float) -> Polar:
    """NeuralFoil's estimate for a clean blade. Needs the `siting` extra."""
    from aerosandbox import Airfoil
    from neuralfoil import get_aero_from_coordinates

    attack_deg = np.arange(-10.0, 31.0)
    outline = Airfoil("naca4412").coordinates
    aero = get_aero_from_coordinates(outline, alpha=attack_deg, Re=reynolds, model_size="xlarge")
    return Polar(attack_deg, aero["CL"], aero["CD"])
