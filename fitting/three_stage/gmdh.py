"""Stage 3, first part: the group method of data handling, a network of quadratics in pairs."""

import numpy as np

from fitting.arrays import Floats, Ints
from fitting.three_stage.model import ESTIMATE_LIMIT, Neuron, rounded

MAX_LAYERS = 6
_SURVIVORS = 4
_MIN_GAIN = 0.005
"""A layer must cut the ranking error by this share."""
_RIDGE = 1e-6
_U_POWERS = np.array([0, 1, 0, 2, 0, 1])
_V_POWERS = np.array([0, 0, 1, 0, 2, 1])


def grow_network(
    values: Floats, target: Floats, fit_weights: Floats, rank_weights: Floats
) -> tuple[tuple[Neuron, ...], Floats]:
    """Fit every pair, rank on other rows, and pass the best on until that error stops falling.

    `values` holds one variable a row, within [−1, 1]; they stay on offer to every layer. Returns
    the neurons that the best one needs, itself last, and its estimate for all rows. Rows with
    neither weight take no part. It takes two variables.
    """
    pool = list(values)
    given = list(range(len(values)))
    neurons: list[Neuron] = []
    survivors: list[int] = []
    best_error, best = np.inf, 0
    for _ in range(MAX_LAYERS):
        offered = given + survivors
        layer = np.array([pool[index] for index in offered])
        u, v = np.triu_indices(len(offered), 1)
        if survivors:
            u, v = u[v >= len(given)], v[v >= len(given)]
        fit_gram, fit_moments = _normal_equations(layer, target, fit_weights, u, v)
        rank_gram, rank_moments = _normal_equations(layer, target, rank_weights, u, v)
        trial = _solve(fit_gram, fit_moments)
        errors = (
            np.einsum("pi,pij,pj->p", trial, rank_gram, trial)
            - 2 * np.einsum("pi,pi->p", trial, rank_moments)
            + rank_weights @ target**2
        )
        order = np.argsort(errors, kind="stable")[:_SURVIVORS]
        if errors[order[0]] >= best_error * (1 - _MIN_GAIN):
            break
        best_error, best = max(errors[order[0]], 0), len(pool)
        survivors = list(range(len(pool), len(pool) + len(order)))
        final = _solve((fit_gram + rank_gram)[order], (fit_moments + rank_moments)[order])
        for pair, coefficients in zip(order, final, strict=True):
            neurons.append(_neuron(offered[u[pair]], offered[v[pair]], coefficients))
            pool.append(fire(neurons[-1], pool))
    return _ancestry(neurons, best, len(given)), pool[best]


def retune_network(
    neurons: tuple[Neuron, ...], values: Floats, target: Floats, weights: Floats
) -> tuple[tuple[Neuron, ...], Floats]:
    """The same wiring with new coefficients, and its estimate (or else the last variable)."""
    pool = list(values)
    retuned = []
    for old in neurons:
        x, y = pool[old.u], pool[old.v]
        terms = np.array([np.ones(len(x)), x, y, x * x, y * y, x * y])
        weighted = terms * weights
        retuned.append(_neuron(old.u, old.v, _solve(weighted @ terms.T, weighted @ target)))
        pool.append(fire(retuned[-1], pool))
    return tuple(retuned), pool[-1]


def _neuron(u: int, v: int, coefficients: Floats) -> Neuron:
    a, b, c, d, e, f = rounded(coefficients)
    return Neuron(u, v, (a, b, c, d, e, f))


def fire(neuron: Neuron, pool: list[Floats]) -> Floats:
    a, b, c, d, e, f = neuron.coefficients
    u, v = pool[neuron.u], pool[neuron.v]
    return np.clip(a + u * (b + d * u + f * v) + v * (c + e * v), -ESTIMATE_LIMIT, ESTIMATE_LIMIT)


def _normal_equations(
    layer: Floats, target: Floats, weights: Floats, u: Ints, v: Ints
) -> tuple[Floats, Floats]:
    """Every pair's 6 × 6 system, read from one table of moments instead of from the rows."""
    used = weights > 0
    x, weights = layer[:, used], weights[used]
    square = x * x
    count = len(x)
    powers = np.vstack([np.ones((1, x.shape[1])), x, square, square * x, square * square])
    low = 1 + 2 * count
    weighted = powers[:low] * weights
    # Powers add up to four at most, so one of the two is always low.
    table = np.zeros((len(powers), len(powers)))
    table[:low] = weighted @ powers.T
    table[low:, :low] = table[:low, low:].T
    with_target = (weighted * target[used]) @ powers[: 1 + count].T

    def row(variable: Ints, power: Ints) -> Ints:
        return np.where(power > 0, 1 + np.add.outer(variable, (power - 1) * count), 0)

    gram = table[
        row(u, np.add.outer(_U_POWERS, _U_POWERS)), row(v, np.add.outer(_V_POWERS, _V_POWERS))
    ]
    first, second = row(u, _U_POWERS), row(v, _V_POWERS)
    return gram, with_target[np.maximum(first, second), np.minimum(first, second)]


def _solve(gram: Floats, moments: Floats) -> Floats:
    """The ridge keeps two near-equal estimates from being played off against each other."""
    ridge = _RIDGE * gram[..., :1, :1] * np.eye(6)
    return np.linalg.solve(gram + ridge, moments[..., None])[..., 0].astype(np.float64)


def _ancestry(neurons: list[Neuron], last: int, given: int) -> tuple[Neuron, ...]:
    """Only the neurons that feed `last`, renumbered."""
    needed = {last}
    for index in range(last, given - 1, -1):
        if index in needed:
            needed |= {neurons[index - given].u, neurons[index - given].v}
    order = sorted(needed | set(range(given)))
    kept = [neurons[index - given] for index in order[given:]]
    return tuple(Neuron(order.index(n.u), order.index(n.v), n.coefficients) for n in kept)
