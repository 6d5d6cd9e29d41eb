"""The design problem as one SLSQP problem with no shared copies: what the cascade is held to."""

import numpy as np
from scipy.optimize import minimize


def solve_all_at_once(brief, turbines):
    """Radii, angle of attack and merit. It starts from mid-range values, not the cascade's."""
    size_m = brief.site_radius_m

    def unpack(x):
        return size_m * x[turbines + 1 :].reshape(-1, 2), 50 * x[1 : turbines + 1], 10 * x[:1]

    def merit(x):
        position_m, radius_m, attack_deg = unpack(x)
        speeds = brief.speed_shares(position_m[None], radius_m[None])[0]
        return brief.site_merit(radius_m, speeds) + brief.blade_merit(attack_deg)[0]

    def margins(x):
        position_m, radius_m, attack_deg = unpack(x)
        speeds = brief.speed_shares(position_m[None], radius_m[None])[0]
        chords = brief.chord_shares(attack_deg)[0]
        power_mw = brief.power_mw(radius_m, speeds, brief.power_coefficient(attack_deg)).sum()
        return np.hstack(
            [
                power_mw / brief.demand_mw - 1,
                1 - brief.cost_m3(radius_m, chords) / (brief.cost_cap_m3 or np.inf),
                1 - brief.stress_mpa(radius_m, chords) / brief.max_stress_mpa,
                1 - brief.deflection_m(radius_m, chords) / brief.max_deflection_m,
                -np.diff(chords),
                brief.site_margins_m(position_m, radius_m) / 50,
            ]
        )

    # A row from west to east is clear of wakes in the published north-westerly.
    row = np.column_stack([np.linspace(-0.8, 0.8, turbines), np.zeros(turbines)])
    start = np.hstack([np.mean(brief.attack_deg) / 10, [np.mean(brief.radius_m) / 50] * turbines])
    bounds = [np.divide(brief.attack_deg, 10), *[np.divide(brief.radius_m, 50)] * turbines]
    result = minimize(
        lambda x: -merit(x),
        np.hstack([start, row.ravel()]),
        method="SLSQP",
        bounds=bounds + [(-1, 1)] * row.size,
        constraints={"type": "ineq", "fun": margins},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    if not result.success:
        raise RuntimeError(result.message)
    _, radius_m, attack_deg = unpack(result.x)
    return radius_m, attack_deg[0], -result.fun
