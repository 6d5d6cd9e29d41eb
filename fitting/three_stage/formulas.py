"""A three-stage model written out, as assignments that are also valid Python.

They use `clip(value, low, high)`, `exp`, `min` and `max`, and read the inputs from `row`.
"""

import json
from collections.abc import Iterable, Sequence

from fitting.three_stage.model import (
    ESTIMATE_LIMIT,
    REACH,
    Cluster,
    Expression,
    Input,
    Plane,
    ThreeStageModel,
)

_SIGNS = {"add": "+", "sub": "-", "mul": "*"}


def formulas(model: ThreeStageModel) -> list[str]:
    """Lines that compute `prediction` from a row in which no input is missing."""
    count = len(model.inputs)
    inside = [f"x{i}" for i in range(1, count + 1)]
    lines = ["# Inputs, scaled so that the training range is -1 to 1"]
    for i, source in enumerate(model.inputs, 1):
        lines += [f"z{i} = {_scaled(source)}", f"x{i} = clip(z{i}, -1, 1)"]

    numbers = range(1, len(model.clusters) + 1)
    for number, cluster in zip(numbers, model.clusters, strict=True):
        lines += ["", f"# Cluster {number}: weight, plane, GMDH neurons and evolved correction"]
        lines += _cluster(cluster, number, inside)

    weighted = " + ".join(f"w{number}*y{number}" for number in numbers)
    weights = " + ".join(f"w{number}" for number in numbers)
    outside = [f"(z{i} - x{i})" for i in range(1, count + 1)]
    middle, half = _middle_and_half(model.low, model.high)
    return [
        *lines,
        "",
        "# The clusters blended, and continued along the stepwise regression outside the range",
        f"y = ({weighted}) / ({weights})",
        f"beyond = {_plane((0.0, *model.plane[1:]), outside)}",
        f"prediction = {_sum([(middle, ''), (half, _clip('y + beyond', REACH))])}",
    ]


def _scaled(source: Input) -> str:
    value = f"row[{_literal(source.name)}]"
    if source.levels is not None:
        levels = ", ".join(f"{_literal(name)}: {n:.12g}" for name, n in source.levels.items())
        value = f"{{{levels}}}.get({value}, {source.typical:.12g})"
    middle, half = _middle_and_half(source.low, source.high)
    return _clip(f"({_sum([(1, value), (-middle, '')])}) / {half:.12g}", REACH)


def _cluster(cluster: Cluster, number: int, inputs: list[str]) -> list[str]:
    known = [*inputs, f"p{number}"]
    lines = [
        f"w{number} = exp({_plane(cluster.routing, inputs)})",
        f"p{number} = {_clip(_plane(cluster.plane, inputs), ESTIMATE_LIMIT)}",
    ]
    for place, neuron in enumerate(cluster.neurons, 1):
        u, v = known[neuron.u], known[neuron.v]
        quadratic = _plane(neuron.coefficients, [u, v, f"{u}**2", f"{v}**2", f"{u}*{v}"])
        known.append(f"n{number}_{place}")
        lines.append(f"{known[-1]} = {_clip(quadratic, ESTIMATE_LIMIT)}")
    estimate = known[-1]
    if correction := cluster.correction:
        scaled = _plane((correction.offset, correction.gain), [_tree(correction.expression)])
        estimate += f" + {_clip(scaled, correction.limit)}"
    return [*lines, f"y{number} = {estimate}"]


def _tree(expression: Expression) -> str:
    stack: list[str] = []
    for token in reversed(expression):
        if not isinstance(token, str):
            stack.append(f"x{token + 1}" if isinstance(token, int) else str(token))
        elif token in _SIGNS:
            stack.append(f"({stack.pop()} {_SIGNS[token]} {stack.pop()})")
        else:
            stack.append(f"{token}({stack.pop()}, {stack.pop()})")
    return stack[0]


def _plane(plane: Plane, names: Sequence[str]) -> str:
    return _sum(zip(plane, ["", *names], strict=True))


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    text = ""
    for factor, name in terms:
        if factor:
            size = "" if name and abs(factor) == 1 else f"{abs(factor):.12g}"
            sign = (" - " if factor < 0 else " + ") if text else ("-" if factor < 0 else "")
            text += sign + "*".join(filter(None, [size, name]))
    return text or "0"


def _clip(value: str, limit: float) -> str:
    return f"clip({value}, {-limit:g}, {limit:g})"


def _middle_and_half(low: float, high: float) -> tuple[float, float]:
    return (low + high) / 2, (high - low) / 2


def _literal(text: str) -> str:
    """Quoted, with anything that could steer a terminal spelled out."""
    return json.dumps(text, ensure_ascii=False) if text.isprintable() else ascii(text)
