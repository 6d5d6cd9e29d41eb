"""Fits the three stages in turn, and keeps each only if it helps on rows that it has not seen."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from fitting.arrays import Floats, Ints
from fitting.three_stage.clusters import divisions
from fitting.three_stage.columns import Columns, as_numbers, to_unit
from fitting.three_stage.gmdh import grow_network, retune_network
from fitting.three_stage.model import ESTIMATE_LIMIT, Cluster, Plane, ThreeStageModel, rounded
from fitting.three_stage.prediction import shares
from fitting.three_stage.programs import apply_correction, evolve_correction, scale_expression
from fitting.three_stage.stepwise import Selection, select_inputs

MIN_ROWS = 15
_FOLDS = 5
_MIN_GAIN = 0.01
"""A stage must cut the held-out error by this share."""
_MIN_SHARE = 0.01
_MIN_NETWORK_ROWS = 20
_RIDGE = 1e-9
_CLUSTER_RIDGE = 0.07
"""Within a cluster some inputs barely vary. This many rows' weight holds their slopes down."""
_POLISH_ROUNDS = 2


@dataclass(frozen=True, kw_only=True)
class Options:
    seed: int = 0
    max_inflation: float = 1000.0
    """The largest variance inflation factor allowed among the inputs."""
    block_rows: int = 1
    """Consecutive rows held out together. In a time series, neighbours give each other away."""
    max_clusters: int = 12
    population: int = 300
    generations: int = 25


@dataclass(frozen=True)
class Stage:
    name: str
    mad: float
    """Mean absolute deviation on the held-out rows, with this stage and those kept before it."""
    kept: bool


@dataclass(frozen=True)
class Fit:
    model: ThreeStageModel
    selection: Selection
    stages: tuple[Stage, ...]

    @property
    def mad(self) -> float:
        """Held-out error of the stages kept. Those rows chose them, so it flatters a little."""
        return [stage.mad for stage in self.stages if stage.kept][-1]


@dataclass(frozen=True)
class _Rows:
    """The scaled table, one input a row, and the part that each of its rows plays."""

    inputs: Floats
    target: Floats
    held_out: Floats
    """Weight 1 on the rows that judge the stages, and that nothing is fitted to."""
    ranking: Floats
    """Weight 1 on the fifth of the other rows that ranks GMDH's pairs."""
    cluster_ridge: float

    def error(self, estimate: Floats, weights: Floats | float = 1.0) -> float:
        """Summed absolute deviation of the held-out rows."""
        return float(np.abs(estimate - self.target) @ (self.held_out * weights))

    def improves(self, new: Floats, old: Floats, weights: Floats | float = 1.0) -> bool:
        return self.error(new, weights) < (1 - _MIN_GAIN) * self.error(old, weights)

    def along(self, plane: Plane) -> Floats:
        return np.asarray(plane[0] + np.array(plane[1:]) @ self.inputs)


@dataclass(frozen=True)
class _Part:
    """A cluster as it stands, with each row's share in it and its estimate for each row."""

    cluster: Cluster
    share: Floats
    estimate: Floats


def fit_three_stage(columns: Columns, target: Floats, options: Options | None = None) -> Fit:
    """Fit `target` to `columns`, leaving out the rows where it is not finite.

    The same rows and options give the same model. Raises `ValueError` on too few rows.
    """
    options = options or Options()
    usable = np.isfinite(target)
    columns, target = {name: column[usable] for name, column in columns.items()}, target[usable]
    if len(target) < MIN_ROWS:
        raise ValueError(f"{len(target)} rows have a target, and a fit takes {MIN_ROWS}")
    rng = np.random.default_rng(options.seed)
    held_out = _folds(len(target), options.block_rows, rng) == 0
    seen = ~held_out
    ranking = np.zeros(len(target))
    ranking[seen] = _folds(int(seen.sum()), options.block_rows, rng) == 0

    low, high = float(target.min()), float(target.max())
    if low == high:
        low, high = low - max(abs(low), 1), high + max(abs(high), 1)
    scaled = to_unit(target, low, high)
    training = {name: column[seen] for name, column in columns.items()}
    selection = select_inputs(training, scaled[seen], options.max_inflation)
    inputs = [to_unit(as_numbers(s, columns[s.name]), s.low, s.high) for s in selection.inputs]
    matrix = np.clip(np.reshape(inputs, (len(inputs), len(target))), -1, 1)
    ridge = _CLUSTER_RIDGE * options.block_rows / len(target)
    rows = _Rows(matrix, scaled, held_out.astype(np.float64), ranking, ridge)

    linear = sum(selection.linear)
    plane = _fit_plane(matrix[:linear], scaled, 1 - rows.held_out) + (0.0,) * (len(inputs) - linear)
    parts, steps = _fit_clusters(rows, plane, options, rng)
    for _ in range(_POLISH_ROUNDS):
        parts = [_polish(rows, part) for part in parts]
    clusters = tuple(part.cluster for part in parts)
    model = ThreeStageModel(
        inputs=selection.inputs, low=low, high=high, plane=plane, clusters=clusters
    )
    to_mad = (high - low) / 2 / held_out.sum()
    stages = tuple(Stage(name, float(error * to_mad), kept) for name, error, kept in steps)
    return Fit(model, selection, stages)


def _folds(rows: int, block_rows: int, rng: np.random.Generator) -> Ints:
    """Deal each run of five blocks to the five folds, so that every fold spans the table."""
    blocks = np.arange(rows) // max(1, min(block_rows, rows // (2 * _FOLDS)))
    hands = np.tile(np.arange(_FOLDS), (blocks[-1] // _FOLDS + 1, 1))
    return rng.permuted(hands, axis=1).ravel()[blocks]


def _fit_clusters(
    rows: _Rows, plane: Plane, options: Options, rng: np.random.Generator
) -> tuple[list[_Part], list[tuple[str, float, bool]]]:
    """Stages 2 and 3: the clusters, and each stage's name, error and whether it was kept."""
    everywhere = Cluster((0.0,) * len(plane), plane)
    whole = [_Part(everywhere, np.ones(len(rows.target)), _bounded(rows.along(plane)))]
    steps = [("stepwise regression", rows.error(_blend(whole)), True)]
    if not len(rows.inputs):
        return whole, steps

    # Clusters may pay only once they are curved, so both ways are taken through GMDH.
    plain, parts = whole, _add_networks(rows, whole)
    seen = rows.held_out == 0
    routings = divisions(rows.inputs[:, seen], rows.target[seen], options.max_clusters, rng)
    tried = [_divide(rows, planes) for planes in routings]
    for divided in tried:
        curved = _add_networks(rows, divided)
        if rows.improves(_blend(curved), _blend(parts)):
            plain, parts = divided, curved
    steps += [(f"{len(way)} clusters", rows.error(_blend(way)), way is plain) for way in tried]
    steps.append(("GMDH", rows.error(_blend(parts)), parts is not plain))

    corrected = [_add_correction(rows, part, options, rng) for part in parts]
    kept = rows.improves(_blend(corrected), _blend(parts))
    steps.append(("genetic programming", rows.error(_blend(corrected)), kept))
    return corrected if kept else parts, steps


def _divide(rows: _Rows, routings: list[Plane]) -> list[_Part]:
    parts = []
    for routing, share in zip(
        routings, shares(np.array(list(map(rows.along, routings)))), strict=True
    ):
        weights = share * (1 - rows.held_out)
        plane = _fit_plane(rows.inputs, rows.target, weights, rows.cluster_ridge)
        parts.append(_Part(Cluster(routing, plane), share, _bounded(rows.along(plane))))
    return parts


def _add_networks(rows: _Rows, parts: list[_Part]) -> list[_Part]:
    """The parts with a network wherever it helps, or the same list if they don't help in all."""
    curved = [_add_network(rows, part) for part in parts]
    return curved if rows.improves(_blend(curved), _blend(parts)) else parts


def _add_network(rows: _Rows, part: _Part) -> _Part:
    weights = _training_weights(rows, part)
    ranking = weights * rows.ranking
    if weights.sum() < _MIN_NETWORK_ROWS or not 0 < ranking.sum() < weights.sum():
        return part
    # With the plane on offer, a few layers refine it instead of many rebuilding it in pairs.
    offered = np.vstack([rows.inputs, part.estimate])
    neurons, estimate = grow_network(offered, rows.target, weights - ranking, ranking)
    if not rows.improves(estimate, part.estimate, part.share):
        return part
    return _Part(replace(part.cluster, neurons=neurons), part.share, estimate)


def _add_correction(rows: _Rows, part: _Part, options: Options, rng: np.random.Generator) -> _Part:
    weights = _training_weights(rows, part)
    if weights.sum() < _MIN_NETWORK_ROWS:
        return part
    residual = rows.target - part.estimate
    correction = evolve_correction(
        rows.inputs, residual, weights, options.population, options.generations, rng
    )
    if correction is None:
        return part
    estimate = part.estimate + apply_correction(correction, rows.inputs)
    if not rows.improves(estimate, part.estimate, part.share):
        return part
    return _Part(replace(part.cluster, correction=correction), part.share, estimate)


def _polish(rows: _Rows, part: _Part) -> _Part:
    """With its form settled, refit a cluster's coefficients to all rows, outliers counting less."""
    miss = np.abs(rows.target - part.estimate)
    usual = max(float(np.average(miss, weights=part.share)), _RIDGE)
    weights = part.share * usual / np.maximum(miss, usual)
    ridge = rows.cluster_ridge if part.share.min() < 1 else _RIDGE
    plane = _fit_plane(rows.inputs, rows.target, weights, ridge)
    offered = np.vstack([rows.inputs, _bounded(rows.along(plane))])
    neurons, estimate = retune_network(part.cluster.neurons, offered, rows.target, weights)
    if correction := part.cluster.correction:
        residual = rows.target - estimate
        correction = scale_expression(correction.expression, rows.inputs, residual, weights)
        estimate = estimate + apply_correction(correction, rows.inputs)
    return _Part(Cluster(part.cluster.routing, plane, neurons, correction), part.share, estimate)


def _training_weights(rows: _Rows, part: _Part) -> Floats:
    return np.where(part.share >= _MIN_SHARE, part.share, 0) * (1 - rows.held_out)


def _fit_plane(inputs: Floats, target: Floats, weights: Floats, ridge: float = _RIDGE) -> Plane:
    design = np.vstack([np.ones(len(target)), inputs])
    weighted = design * weights
    slopes_only = np.diag(np.arange(len(design)) > 0)
    gram = weighted @ design.T + ridge * weights.sum() * slopes_only
    return rounded(np.linalg.solve(gram, weighted @ target))


def _bounded(estimate: Floats) -> Floats:
    return np.clip(estimate, -ESTIMATE_LIMIT, ESTIMATE_LIMIT)


def _blend(parts: list[_Part]) -> Floats:
    return np.asarray(np.sum([part.share * part.estimate for part in parts], axis=0))
