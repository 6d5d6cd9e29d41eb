"""Stage 3, second part: genetic programming, which evolves an expression for the residual.

There is no division, so no expression has a pole. Each is judged after the best offset and gain
(Keijzer's linear scaling), so evolution has only to find the shape.
"""

import random
from collections.abc import Callable
from functools import cache

import numpy as np

from fitting.arrays import Floats
from fitting.three_stage.model import Correction, Expression, Operator, rounded, subtree_end

CROSSOVER = 0.8
"""Share of children bred by crossover; the rest are mutants."""
_TOURNAMENT = 4
_MAX_TOKENS = 21
_PARSIMONY = 0.0005
"""Share of the variance that each token must explain."""
_SAMPLE_ROWS = 1500
_OPERATIONS: dict[Operator, Callable[[Floats | float, Floats | float], Floats]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATORS = list(_OPERATIONS)


def evaluate(expression: Expression, inputs: Floats) -> Floats:
    stack: list[Floats | float] = []
    for token in reversed(expression):
        if isinstance(token, str):
            stack.append(_OPERATIONS[token](stack.pop(), stack.pop()))
        else:
            stack.append(inputs[token] if isinstance(token, int) else token)
    return np.zeros(inputs.shape[1]) + stack[0]


def apply_correction(correction: Correction, inputs: Floats) -> Floats:
    shape = evaluate(correction.expression, inputs)
    return np.clip(correction.offset + correction.gain * shape, -correction.limit, correction.limit)


def evolve_correction(
    inputs: Floats,
    residual: Floats,
    weights: Floats,
    population: int,
    generations: int,
    rng: np.random.Generator,
) -> Correction | None:
    """The expression that best explains `residual` on the weighted rows, if any does."""
    sample = rng.choice(len(weights), _SAMPLE_ROWS, p=weights / weights.sum())
    seen, wanted = np.ascontiguousarray(inputs[:, sample]), residual[sample]
    wanted = wanted - wanted.mean()
    if not (variation := wanted @ wanted):
        return None

    @cache
    def fitness(expression: Expression) -> float:
        shape = evaluate(expression, seen)
        shape -= shape.sum() / len(shape)
        if (size := shape @ shape) < 1e-9:
            return -1.0
        return float((shape @ wanted) ** 2 / (size * variation) - _PARSIMONY * len(expression))

    dice = random.Random(int(rng.integers(2**32)))
    trees = [_random_tree(dice, len(inputs), dice.randint(1, 3)) for _ in range(population)]
    for _ in range(generations):
        ranked = sorted(trees, key=fitness, reverse=True)
        trees = [ranked[0], *(_child(dice, ranked, len(inputs)) for _ in ranked[1:])]
    best = max(trees, key=fitness)
    return scale_expression(best, inputs, residual, weights) if fitness(best) > 0 else None


def scale_expression(
    expression: Expression, inputs: Floats, residual: Floats, weights: Floats
) -> Correction:
    """Fit an expression's offset and gain, and bound it by what it does on the weighted rows."""
    shape = evaluate(expression, inputs)
    centre = np.average(shape, weights=weights)
    weighted = weights * (shape - centre)
    slope = float(weighted @ residual / (weighted @ (shape - centre)))
    offset, gain = rounded([float(np.average(residual - slope * shape, weights=weights)), slope])
    sizes = np.abs(offset + gain * shape)
    [limit] = rounded([np.quantile(sizes, 0.999, weights=weights, method="inverted_cdf")])
    return Correction(expression, offset, gain, limit)


def _random_tree(dice: random.Random, inputs: int, depth: int) -> Expression:
    if depth == 0:
        # Odd thousandths: a constant must never equal an input's index, as 0.0 would 0.
        is_constant = dice.random() < 0.25
        return (dice.randrange(-999, 1000, 2) / 1000 if is_constant else dice.randrange(inputs),)
    left, right = (_random_tree(dice, inputs, dice.randrange(depth)) for _ in "lr")
    return (dice.choice(_OPERATORS), *left, *right)


def _child(dice: random.Random, ranked: list[Expression], inputs: int) -> Expression:
    """A tournament's winner, one subtree swapped for another winner's or for a random one."""

    def winner() -> Expression:
        return ranked[int(len(ranked) * (1 - dice.random() ** (1 / _TOURNAMENT))) % len(ranked)]

    parent = winner()
    if dice.random() < CROSSOVER:
        donor = winner()
        start = dice.randrange(len(donor))
        graft = donor[start : subtree_end(donor, start)]
    else:
        graft = _random_tree(dice, inputs, dice.randint(0, 2))
    cut = dice.randrange(len(parent))
    child = parent[:cut] + graft + parent[subtree_end(parent, cut) :]
    return child if len(child) <= _MAX_TOKENS else parent
