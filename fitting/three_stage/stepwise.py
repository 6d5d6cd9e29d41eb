"""Stage 1: stepwise regression picks the inputs, and refuses collinear ones."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fitting.arrays import Floats
from fitting.three_stage.columns import Column, Columns, as_numbers, is_categorical, to_unit
from fitting.three_stage.model import Input, rounded

P_TO_ENTER = 0.05
P_TO_LEAVE = 0.10
_MAX_LEVELS = 40
_MIN_LEVEL_ROWS = 3
_TAIL = 0.001
"""Share of a column left outside its range at each end, so that a typo cannot set the scale."""
_EXACT = 1e-10
"""A residual below this share of the target's variance is rounding error."""


@dataclass(frozen=True)
class Selection:
    inputs: tuple[Input, ...]
    linear: tuple[bool, ...]
    """False for an input that matters only squared or in a product."""
    inflation: dict[str, float]
    """The variance inflation factor of each linear input."""
    dropped: dict[str, str]
    """Why each other column was left out."""


@dataclass(frozen=True)
class _Term:
    """A column's part of the design matrix: itself, or one indicator a category."""

    source: Input
    design: Floats


class _Regression:
    """Least squares on any subset of the terms, from one pass over the rows."""

    def __init__(self, terms: list[_Term], target: Floats) -> None:
        design = np.vstack([term.design for term in terms] + [target])
        self.rows = len(target)
        self.covariance = np.cov(design)
        ends = np.cumsum([len(term.design) for term in terms])
        self.spans = [
            list(range(end - len(term.design), end)) for term, end in zip(terms, ends, strict=True)
        ]

    def columns(self, chosen: list[int]) -> list[int]:
        return [column for term in chosen for column in self.spans[term]]

    def slopes(self, chosen: list[int]) -> Floats:
        at = self.columns(chosen)
        among, with_target = self.covariance[np.ix_(at, at)], self.covariance[at, -1]
        return np.asarray(np.linalg.lstsq(among, with_target)[0], dtype=np.float64)

    def unexplained(self, chosen: list[int]) -> float:
        explained = self.slopes(chosen) @ self.covariance[self.columns(chosen), -1]
        total = self.covariance[-1, -1]
        return float(max(total - explained, _EXACT * total))

    def significance(self, term: int, others: list[int]) -> tuple[float, float]:
        """The partial F test of `term` given `others`: p, then −F to order p's that underflow."""
        added = len(self.spans[term])
        freedom = self.rows - 1 - len(self.columns(others)) - added
        if freedom < 1:
            return 1.0, 0.0
        with_term = self.unexplained([*others, term])
        f = (self.unexplained(others) - with_term) / added / (with_term / freedom)
        return float(stats.f.sf(f, added, freedom)), -f

    def inflation(self, chosen: list[int]) -> list[float]:
        """Each term's variance inflation, generalised to categories (Fox and Monette, 1992)."""

        def volume(terms: list[int]) -> float:
            at = self.columns(terms)
            sign, log = np.linalg.slogdet(self.covariance[np.ix_(at, at)])
            return float(log) if sign > 0 else -np.inf

        if (whole := volume(chosen)) == -np.inf:
            return [np.inf] * len(chosen)
        logs = [volume([term]) + volume(_without(chosen, term)) - whole for term in chosen]
        return [
            float(np.exp(log / len(self.spans[t]))) for t, log in zip(chosen, logs, strict=True)
        ]


def select_inputs(columns: Columns, target: Floats, max_inflation: float) -> Selection:
    """Add the most significant column and drop any that has ceased to be, until none moves."""
    candidates = {name: _term(name, column) for name, column in columns.items()}
    dropped = {
        name: "unique or constant text" if is_categorical(columns[name]) else "empty or constant"
        for name, term in candidates.items()
        if term is None
    }
    terms = [term for term in candidates.values() if term is not None]
    if not terms or np.ptp(target) == 0:
        return Selection((), (), {}, dict.fromkeys(columns, "not significant") | dropped)

    regression = _Regression(terms, target)
    chosen = _step(regression, max_inflation)
    slopes = np.zeros(len(regression.covariance) - 1)
    slopes[regression.columns(chosen)] = regression.slopes(chosen)
    residual = target - slopes @ np.vstack([term.design for term in terms])
    curved = _curved(terms, residual) if residual.var() > _EXACT * target.var() else set()

    inputs = [_with_effects(terms[t], slopes[regression.spans[t]]) for t in chosen]
    kept = list(chosen)
    for index, term in enumerate(terms):
        if index in chosen:
            continue
        if max(regression.inflation([*kept, index])) > max_inflation:
            dropped[term.source.name] = "collinear with the inputs kept"
        elif index in curved:
            kept.append(index)
            inputs.append(term.source)
        else:
            dropped[term.source.name] = "not significant"
    names = [terms[index].source.name for index in chosen]
    return Selection(
        inputs=tuple(inputs),
        linear=tuple(index in chosen for index in kept),
        inflation=dict(zip(names, regression.inflation(chosen), strict=True)),
        dropped=dropped,
    )


def _step(regression: _Regression, max_inflation: float) -> list[int]:
    chosen: list[int] = []
    # A term that has left may not return, which rules out cycles.
    waiting = list(range(len(regression.spans)))
    while True:
        tests = sorted((regression.significance(term, chosen), term) for term in waiting)
        admissible = (
            term
            for (p, _), term in tests
            if p < P_TO_ENTER and max(regression.inflation([*chosen, term])) <= max_inflation
        )
        if (best := next(admissible, None)) is None:
            return chosen
        waiting.remove(best)
        chosen.append(best)
        for term in chosen[:-1]:
            if regression.significance(term, _without(chosen, term))[0] > P_TO_LEAVE:
                chosen.remove(term)


def _without(terms: list[int], term: int) -> list[int]:
    return [other for other in terms if other != term]


def _curved(terms: list[_Term], residual: Floats) -> set[int]:
    """Numeric terms whose square or product explains the residual, which no line can see."""
    numeric = [index for index, term in enumerate(terms) if term.source.levels is None]
    if not numeric:
        return set()
    values = np.vstack([terms[index].design for index in numeric])
    values -= values.mean(axis=1, keepdims=True)
    weighted = values * (residual - residual.mean())
    # A score test that allows for unequal variances, corrected for the number of pairs.
    z = np.abs(weighted @ values.T) / np.sqrt(weighted**2 @ (values**2).T + _EXACT)
    pairs = len(numeric) * (len(numeric) + 1) / 2
    hits = (z > stats.norm.isf(P_TO_ENTER / 2 / pairs)).any(axis=1)
    return {index for index, hit in zip(numeric, hits, strict=True) if hit}


def _term(name: str, column: Column) -> _Term | None:
    if is_categorical(column):
        counts = Counter(column.tolist()).most_common(_MAX_LEVELS)
        levels = [level for level, rows in counts if rows >= _MIN_LEVEL_ROWS]
        indicators = np.array([column == level for level in levels], dtype=np.float64)
        # The rare categories together are the base; if there are none, the commonest is.
        if indicators.sum() == len(column):
            indicators = indicators[1:]
        if not len(indicators):
            return None
        return _Term(Input(name, -1, 1, 0, dict.fromkeys(levels, 0.0)), indicators)

    known = column[np.isfinite(column)].astype(np.float64)
    if not len(known) or np.ptp(known) == 0:
        return None
    low, high = (
        np.quantile(known, _TAIL, method="lower"),
        np.quantile(known, 1 - _TAIL, method="higher"),
    )
    if low == high:
        low, high = known.min(), known.max()
    source = Input(name, *_shortened(low, high, float(np.median(known))))
    scaled = to_unit(as_numbers(source, column), source.low, source.high)
    return _Term(source, np.clip(scaled, -1, 1)[None])


def _shortened(low: float, high: float, typical: float) -> tuple[float, float, float]:
    """Rounded to a millionth of the range, however far from zero that lies."""
    digits = 6 - int(np.floor(np.log10(high - low)))
    return round(float(low), digits), round(float(high), digits), round(typical, digits)


def _with_effects(term: _Term, slopes: Floats) -> Input:
    """A categorical column becomes one number for the later stages: its category's effect."""
    source = term.source
    if source.levels is None:
        return source
    effects = rounded([0.0] * (len(source.levels) - len(slopes)) + slopes.tolist())
    [typical] = rounded([float(slopes @ term.design.mean(axis=1))])
    levels = dict(zip(source.levels, effects, strict=True))
    return Input(source.name, min(0, *effects), max(0, *effects), typical, levels)
