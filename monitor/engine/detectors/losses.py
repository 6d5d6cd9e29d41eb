"""`underperforming`: a lasting loss that neither weather nor neighbours explain.

Each row on the slope of the curve gives an apparent loss. Cumulative sums (Page's CUSUM) add up
what exceeds an allowance: a large allowance finds a deep loss in hours, a small one a shallow
loss in days. Sums over the turbine alone, with wider limits, serve a lone turbine and catch a
loss that the whole site shares.
"""

from typing import NamedTuple

import msgspec

from fitting.deviation import SHARE_RANGE, Z_LIMIT, DeviationModel
from monitor.alerts import SLOW_DECLINE, Kind
from monitor.engine.neighbours import Neighbours
from monitor.engine.scoring import Row
from monitor.engine.severity import is_costly
from monitor.findings import Finding
from monitor.references.reference import Decline
from monitor.scores import State
from monitor.times import DAY_S, HOUR_S, SLOT_H, SLOT_S, duration_text, to_seconds


class Test(NamedTuple):
    among_neighbours: bool
    allowance: float
    """The loss that is let pass, in wanders."""
    limit: float
    """The sum that raises an alert, in wanders times rows."""


TESTS = (Test(True, 0.9, 250), Test(True, 3.0, 80), Test(False, 1.5, 400))
LEAST_WANDER = 0.02
UNKNOWN_WANDER = 0.05
"""For a curve that comes with no model of its deviations."""
RECOVERY_LIMIT = 100.0
DECLINE_SHOWN_S = 14 * DAY_S


class Sum(msgspec.Struct, array_like=True, gc=False):
    started_s: int
    level: float = 0.0
    rows: int = 0
    lost_kwh: float = 0.0
    expected_kwh: float = 0.0


class Loss(msgspec.Struct):
    """A confirmed loss."""

    total: Sum
    among_neighbours: bool
    full_kw: float
    recovery: Sum | None = None
    """The rows since the loss last showed, which are no part of it unless it shows again."""


class Losses(msgspec.Struct):
    sums: list[Sum | None] = msgspec.field(default_factory=lambda: [None] * len(TESTS))
    loss: Loss | None = None


class _Sample(NamedTuple):
    short_kw: float
    wander: float


def follow(
    losses: Losses, row: Row, neighbours: Neighbours | None, slot_s: int, factor: float
) -> None:
    reference = row.reference
    if reference is None:
        return
    share, hour, sector = row.expected_kw / row.full_kw, slot_s // HOUR_S % 24, row.sector
    among = None
    if neighbours and (model := reference.among_neighbours):
        gap = (neighbours.share * row.full_kw - row.expected_kw) / row.sigma_kw
        usual_z = model.predict(share, hour, sector, neighbours.z, clipped(gap))
        row.score.neighbour_deviation_kw = (row.z - usual_z) * row.sigma_kw
        among = _sample(row, usual_z, model)
    if not SHARE_RANGE[0] <= share <= SHARE_RANGE[1]:
        if losses.loss:
            row.mark(State.UNDERPERFORMING)
        return
    model = reference.alone
    alone = _sample(row, model.predict(share, hour, sector, 0.0, 0.0) if model else 0.0, model)

    if loss := losses.loss:
        sample = among if loss.among_neighbours and reference.among_neighbours else alone
        row.mark(State.UNDERPERFORMING, (sample or alone).short_kw * SLOT_H)
        if sample and _has_recovered(loss, row, sample, slot_s):
            losses.loss = None
        return
    for index, test in enumerate(TESTS):
        if sample := among if test.among_neighbours else alone:
            excess = sample.short_kw / row.expected_kw / sample.wander - test.allowance * factor
            total = losses.sums[index] = _add(losses.sums[index], excess, row, sample, slot_s)
            if total and total.level >= test.limit * factor:
                losses.loss = Loss(total, test.among_neighbours, row.full_kw)
                losses.sums = [None] * len(TESTS)
                return


def clipped(z: float) -> float:
    return -Z_LIMIT if z < -Z_LIMIT else Z_LIMIT if z > Z_LIMIT else z


def _sample(row: Row, usual_z: float, model: DeviationModel | None) -> _Sample:
    wander = max(model.wander, LEAST_WANDER) if model else UNKNOWN_WANDER
    return _Sample((usual_z - clipped(row.z)) * row.sigma_kw, wander)


def _add(total: Sum | None, excess: float, row: Row, sample: _Sample, slot_s: int) -> Sum | None:
    if excess + (total.level if total else 0.0) <= 0:
        return None
    total = total or Sum(slot_s)
    total.level += excess
    total.rows += 1
    total.lost_kwh += sample.short_kw * SLOT_H
    total.expected_kwh += row.expected_kw * SLOT_H
    return total


def _has_recovered(loss: Loss, row: Row, sample: _Sample, slot_s: int) -> bool:
    """The same test turned round: has the loss been under half its size for long enough?"""
    total = loss.total
    half = total.lost_kwh / total.expected_kwh / 2
    excess = (half - sample.short_kw / row.expected_kw) / sample.wander
    before = loss.recovery or Sum(slot_s)
    loss.recovery = _add(loss.recovery, excess, row, sample, slot_s)
    if loss.recovery is None:
        total.rows += before.rows + 1
        total.lost_kwh += before.lost_kwh + sample.short_kw * SLOT_H
        total.expected_kwh += before.expected_kwh + row.expected_kw * SLOT_H
    return loss.recovery is not None and loss.recovery.level >= RECOVERY_LIMIT


def finding(loss: Loss) -> Finding:
    total = loss.total
    yardstick = "its curve and its neighbours" if loss.among_neighbours else "its curve"
    return Finding(
        kind=Kind.UNDERPERFORMING,
        started_s=total.started_s,
        summary=(
            f"Made {total.lost_kwh / total.expected_kwh:.0%} less than expected from {yardstick} "
            f"over {duration_text(total.rows * SLOT_S)} of part-load wind; check yaw alignment, "
            "pitch angles and the blades' surface."
        ),
        critical=is_costly(total.lost_kwh, loss.full_kw),
        lost_kwh=total.lost_kwh,
    )


def decline_finding(decline: Decline, slot_s: int) -> Finding | None:
    """A slow decline has no end to detect, so it is announced for a fixed time."""
    found_s, started_s = to_seconds(decline.found), to_seconds(decline.started)
    if not found_s <= slot_s <= found_s + DECLINE_SHOWN_S:
        return None
    last = slot_s == found_s + DECLINE_SHOWN_S
    advice = (
        "it has not recovered, and will be reported again if it grows"
        if last
        else "inspect the blades for erosion, and check yaw and anemometer calibration"
    )
    return Finding(
        kind=Kind.UNDERPERFORMING,
        component=SLOW_DECLINE,
        started_s=started_s,
        summary=(
            f"The power curve has slowly sunk {decline.share:.1%} below its baseline, which costs "
            f"about {decline.annual_kwh / 1000:,.0f} MWh a year in this site's wind; {advice}."
        ),
        # The loss grew from nothing, so on average it was half of what it is now.
        lost_kwh=decline.annual_kwh / 2 * (found_s - started_s) / (365 * DAY_S),
        last=last,
    )
