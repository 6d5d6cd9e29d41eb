"""Analytical target cascading: subsystems solve their own problems until they agree.

A parent and child that both hold a quantity are charged v·c + (w·c)² for their mismatch c. After
each round the prices v take up the charge's slope, so agreement needs no extreme weight w.
Variables and shared quantities should be scaled to about 1.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fitting.arrays import Floats

TOLERANCE = 1e-4
MAX_ROUNDS = 400
# The weight doubles whenever the mismatch stalls. Past the last, the subsystems cannot agree.
FIRST_WEIGHT = 1.0
LAST_WEIGHT = 64.0
STALL_ROUNDS = 10
_SLOPE_STEP = 1e-6
_SLACK = 1e-6


class Response(NamedTuple):
    """What a subsystem makes of some points. Every array has a row for each point."""

    cost: Floats
    margins: Floats
    """Negative where a limit is broken."""
    shared: Mapping[str, Floats]


@dataclass(frozen=True)
class Subsystem:
    name: str
    parent: str | None
    respond: Callable[[Floats], Response]
    start: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Agreement:
    points: dict[str, Floats]
    mismatches: list[float]
    """The length of the vector of all mismatches, after each round."""
    repairs: int
    agreed: bool


@dataclass
class _Link:
    parent: str
    child: str
    quantity: str
    price: Floats


Charged = Callable[[Floats], tuple[Floats, Floats]]
"""From points to their costs and margins."""
_Offers = dict[str, dict[str, Floats]]


def cascade(subsystems: Sequence[Subsystem], solver_steps: int = 30) -> Agreement:
    """Solve the subsystems in turn, top down, until they agree and stop moving."""
    points = {part.name: part.start for part in subsystems}
    offers = {part.name: _offer(part, part.start) for part in subsystems}
    links = [
        _Link(part.parent, part.name, quantity, np.zeros_like(value))
        for part in subsystems
        for quantity, value in offers[part.name].items()
        if part.parent and quantity in offers[part.parent]
    ]
    mismatches: list[float] = []
    weight, repairs = FIRST_WEIGHT, 0
    while len(mismatches) < MAX_ROUNDS and weight <= LAST_WEIGHT:
        before = _all_offers(offers)
        for part in subsystems:
            charged = _charged(part, links, offers, weight)
            point, converged = _solve(charged, points[part.name], part, solver_steps)
            if not converged:
                point = repair(charged, [point, points[part.name]], part.low, part.high)
                repairs += 1
            points[part.name], offers[part.name] = point, _offer(part, point)

        gaps = [offers[to.parent][to.quantity] - offers[to.child][to.quantity] for to in links]
        for link, gap in zip(links, gaps, strict=True):
            link.price = link.price + 2 * weight**2 * gap
        mismatches.append(float(np.linalg.norm(np.concatenate(gaps))))
        if max(mismatches[-1], np.abs(_all_offers(offers) - before).max()) < TOLERANCE:
            margins = [part.respond(points[part.name][None]).margins for part in subsystems]
            agreed = all(margin.min(initial=0) > -TOLERANCE for margin in margins)
            return Agreement(points, mismatches, repairs, agreed)
        if _has_stalled(mismatches):
            weight *= 2
    return Agreement(points, mismatches, repairs, agreed=False)


def _has_stalled(mismatches: list[float]) -> bool:
    earlier, latest = mismatches[-2 * STALL_ROUNDS : -STALL_ROUNDS], mismatches[-STALL_ROUNDS:]
    due = len(mismatches) % STALL_ROUNDS == 0
    return due and max(latest) > 0.7 * max(earlier, default=np.inf)


def repair(charged: Charged, candidates: list[Floats], low: Floats, high: Floats) -> Floats:
    """Better the best of the points at which a solver gave up, by line searches down gradients.

    The gradient is that of the broken limits while there are any, and then that of the cost.
    """

    def best(points: Floats) -> Floats:
        cost, margins = charged(points)
        breach = np.maximum(-margins - _SLACK, 0).sum(axis=1)
        point: Floats = points[np.lexsort((cost, breach))[0]]
        return point

    point = best(np.clip(candidates, low, high))
    strides = np.append(0, np.geomspace(1e-7, 1, 48))[:, None]
    for _ in range(20):
        _, margins, cost_slope, margin_slopes = _linearised(charged, point)
        broken = margins < -_SLACK
        way = -margins[broken] @ margin_slopes[broken] if broken.any() else -cost_slope
        moved = best(np.clip(point + strides * way / (np.linalg.norm(way) or 1), low, high))
        if np.array_equal(moved, point):
            break
        point = moved
    return point


def _offer(part: Subsystem, point: Floats) -> dict[str, Floats]:
    return {name: value[0] for name, value in part.respond(point[None]).shared.items()}


def _all_offers(offers: _Offers) -> Floats:
    return np.concatenate([value for offer in offers.values() for value in offer.values()])


def _charged(part: Subsystem, links: list[_Link], offers: _Offers, weight: float) -> Charged:
    """The subsystem's own problem, plus its charges for differing from its parent and children."""

    def charged(points: Floats) -> tuple[Floats, Floats]:
        cost, margins, shared = part.respond(points)
        for link in links:
            if part.name == link.parent:
                gap = shared[link.quantity] - offers[link.child][link.quantity]
            elif part.name == link.child:
                gap = offers[link.parent][link.quantity] - shared[link.quantity]
            else:
                continue
            cost = cost + gap @ link.price + ((weight * gap) ** 2).sum(axis=1)
        return cost, margins

    return charged


def _linearised(charged: Charged, point: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Cost, margins and their slopes by central differences, from one call."""
    nudges = _SLOPE_STEP * np.eye(point.size)
    table = np.column_stack(charged(np.vstack([point, point + nudges, point - nudges])))
    ahead, behind = np.split(table[1:], 2)
    slopes = np.ascontiguousarray((ahead - behind).T) / (2 * _SLOPE_STEP)
    return float(table[0, 0]), table[0, 1:], slopes[0], slopes[1:]


def _solve(charged: Charged, start: Floats, part: Subsystem, steps: int) -> tuple[Floats, bool]:
    known: dict[bytes, tuple[float, Floats, Floats, Floats]] = {}

    def at(point: Floats) -> tuple[float, Floats, Floats, Floats]:
        if (key := point.tobytes()) not in known:
            known[key] = _linearised(charged, point)
        return known[key]

    limits = {"type": "ineq", "fun": lambda x: at(x)[1], "jac": lambda x: at(x)[3]}
    result = minimize(
        lambda x: at(x)[0],
        start,
        jac=lambda x: at(x)[2],
        method="SLSQP",
        bounds=np.column_stack([part.low, part.high]),
        constraints=[limits] if at(start)[1].size else [],
        options={"maxiter": steps, "ftol": 1e-11},
    )
    return result.x, bool(result.success)
