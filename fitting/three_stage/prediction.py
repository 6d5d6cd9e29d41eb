"""Evaluates three-stage models, many at a time.

A stream brings one row and wants two dozen predictions, so the cost is the number of numpy calls.
All the models' neurons and expressions are therefore lowered to one kind of node,
`A + Bu + Cv + Du² + Ev² + Fuv + G|u − v|` within a bound, and evaluated a depth at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fitting.arrays import Floats
from fitting.three_stage.columns import Columns, as_numbers, from_unit, to_unit
from fitting.three_stage.model import (
    ESTIMATE_LIMIT,
    REACH,
    Cluster,
    Operator,
    Plane,
    ThreeStageModel,
)

_CHUNK_ROWS = 512
_OPERATORS: dict[Operator, tuple[float, ...]] = {
    "add": (0, 1, 1, 0, 0, 0, 0),
    "sub": (0, 1, -1, 0, 0, 0, 0),
    "mul": (0, 0, 0, 0, 0, 1, 0),
    "min": (0, 0.5, 0.5, 0, 0, 0, -0.5),
    "max": (0, 0.5, 0.5, 0, 0, 0, 0.5),
}


def predict(model: ThreeStageModel, columns: Columns, rows: int) -> Floats:
    """The model's prediction for each of `rows` rows of a table."""
    names = [source.name for source in model.inputs]
    values = [as_numbers(source, columns[source.name]) for source in model.inputs]
    return Predictor([model], names).predict(np.reshape(values, (len(names), rows))).ravel()


def shares(scores: Floats) -> Floats:
    """Softmax over the clusters, which are the last axis but one."""
    odds = np.exp(scores - scores.max(axis=-2, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-2, keepdims=True))


@dataclass(frozen=True)
class _Node:
    u: int
    v: int
    coefficients: tuple[float, ...]
    limit: float


class _Graph:
    """Numbers every value: first those given, then constants and nodes as they are added."""

    def __init__(self, given: int) -> None:
        self.depths = [0] * given
        self.constants: dict[int, float] = {}
        self.nodes: dict[int, _Node] = {}
        self.zero = self.constant(0.0)

    def constant(self, value: float) -> int:
        self.constants[len(self.depths)] = value
        self.depths.append(0)
        return len(self.depths) - 1

    def node(self, u: int, v: int, coefficients: tuple[float, ...], limit: float = np.inf) -> int:
        self.nodes[len(self.depths)] = _Node(u, v, coefficients, limit)
        self.depths.append(1 + max(self.depths[u], self.depths[v]))
        return len(self.depths) - 1

    def cluster(self, cluster: Cluster, inputs: Sequence[int], plane: int) -> tuple[int, int]:
        """Add a cluster, and return where its estimate and its correction will be."""
        known = [*inputs, plane]
        for n in cluster.neurons:
            known.append(self.node(known[n.u], known[n.v], (*n.coefficients, 0), ESTIMATE_LIMIT))
        if not (correction := cluster.correction):
            return known[-1], self.zero
        stack: list[int] = []
        for token in reversed(correction.expression):
            if isinstance(token, str):
                stack.append(self.node(stack.pop(), stack.pop(), _OPERATORS[token]))
            else:
                stack.append(inputs[token] if isinstance(token, int) else self.constant(token))
        scaling = (correction.offset, correction.gain, 0, 0, 0, 0, 0)
        return known[-1], self.node(stack[0], self.zero, scaling, correction.limit)

    def levels(self) -> Iterator["_Level"]:
        for depth in range(1, max(self.depths) + 1):
            yield _Level({at: node for at, node in self.nodes.items() if self.depths[at] == depth})


class _Level:
    """Nodes that depend only on earlier levels."""

    def __init__(self, nodes: dict[int, _Node]) -> None:
        self._at = np.array(list(nodes))
        self._u = np.array([node.u for node in nodes.values()])
        self._v = np.array([node.v for node in nodes.values()])
        table = [(*node.coefficients, -node.limit, node.limit) for node in nodes.values()]
        self._numbers = tuple(np.array(table).T[..., None].copy())

    def evaluate(self, values: Floats) -> None:
        a, b, c, d, e, f, g, low, high = self._numbers
        u, v = values.take(self._u, axis=0), values.take(self._v, axis=0)
        result = a + u * (b + d * u + f * v) + v * (c + e * v) + g * np.abs(u - v)
        values[self._at] = np.minimum(np.maximum(result, low), high)


class Predictor:
    """Models made ready to evaluate together, on inputs that come in the order of `names`."""

    def __init__(self, models: Sequence[ThreeStageModel], names: Sequence[str]) -> None:
        count = len(models)
        width = max(len(model.inputs) for model in models)
        most = max(len(model.clusters) for model in models)
        # Models are padded to one shape: spare inputs have no slope, spare clusters no share.
        self._sources = np.zeros((count, width), dtype=np.intp)
        ranges = np.tile([-1.0, 1.0, 0.0], (count, width, 1))
        planes = np.zeros((count, 2 * most + 1, width + 1))
        planes[:, :most, 0] = -np.inf
        graph = _Graph(count * (width + most))
        self._outputs = np.full((2, count, most), graph.zero)

        def place(model: int, row: int, plane: Plane) -> None:
            planes[model, row, : len(plane)] = plane

        for m, model in enumerate(models):
            for i, source in enumerate(model.inputs):
                self._sources[m, i] = names.index(source.name)
                ranges[m, i] = source.low, source.high, source.typical
            place(m, -1, model.plane)
            inputs = range(m * width, m * width + len(model.inputs))
            for c, cluster in enumerate(model.clusters):
                place(m, c, cluster.routing)
                place(m, most + c, cluster.plane)
                self._outputs[:, m, c] = graph.cluster(
                    cluster, inputs, count * width + m * most + c
                )

        self._low, self._high, self._typical = ranges.transpose(2, 0, 1)[..., None].copy()
        self._intercepts, self._slopes = planes[:, :-1, :1].copy(), planes[:, :-1, 1:].copy()
        self._stepwise_slopes = planes[:, -1:, 1:].copy()
        self._target_low = np.array([[model.low] for model in models])
        self._target_high = np.array([[model.high] for model in models])
        self._levels = list(graph.levels())
        self._blank = np.zeros((len(graph.depths), 1))
        self._blank[list(graph.constants), 0] = list(graph.constants.values())

    def predict(self, inputs: Floats) -> Floats:
        """From one row an input to one row a model. NaN is read as the typical value."""
        if inputs.shape[1] <= _CHUNK_ROWS:
            return self._predict(inputs)
        starts = range(0, inputs.shape[1], _CHUNK_ROWS)
        return np.hstack([self._predict(inputs[:, at : at + _CHUNK_ROWS]) for at in starts])

    def _predict(self, inputs: Floats) -> Floats:
        raw = inputs.take(self._sources, axis=0)
        scaled = to_unit(np.where(np.isnan(raw), self._typical, raw), self._low, self._high)
        inside = _within(scaled, 1)
        linear = self._intercepts + self._slopes @ inside
        count, most = self._outputs.shape[1:]
        rows, given = inputs.shape[1], self._sources.size

        values = self._blank.repeat(rows, axis=1)
        values[:given] = inside.reshape(given, rows)
        planes = _within(linear[:, most:], ESTIMATE_LIMIT)
        values[given : given + count * most] = planes.reshape(count * most, rows)
        for level in self._levels:
            level.evaluate(values)

        estimates, corrections = values.take(self._outputs, axis=0)
        blended = (shares(linear[:, :most]) * (estimates + corrections)).sum(axis=1)
        beyond = (self._stepwise_slopes @ (_within(scaled, REACH) - inside))[:, 0]
        return from_unit(_within(blended + beyond, REACH), self._target_low, self._target_high)


def _within(values: Floats, limit: float) -> Floats:
    """`np.clip`, without the overhead that doubles its cost on one row."""
    return np.minimum(np.maximum(values, -limit), limit)
