"""How far one channel runs above its model, averaged until it means something."""

import math

import msgspec

from monitor.temperatures.models import ChannelModel
from monitor.times import DAY_S, HOUR_S, SLOT_S

_LASTING_GAIN = 1 - math.exp(-SLOT_S / DAY_S)
_RECENT_GAIN = 1 - math.exp(-SLOT_S / (3 * HOUR_S))
_MAX_COUNTED = 3.0
"""A reading counts for at most this many limits, so no alert takes under ten hours of evidence."""
_ONSET = 0.25
"""The onset is when the lasting excess last stood below this share of the limit."""
LOAD_MARGIN = 1.15
_DOUBT_PER_C = 0.5
"""Excess forgiven for each degree of ambient outside what the model has seen."""


class Peak(msgspec.Struct, array_like=True, gc=False):
    """The highest three-hour excess since the onset, and the reading at that time."""

    excess_c: float
    reading_c: float
    expected_c: float


class Excess(msgspec.Struct, array_like=True, gc=False):
    onset_s: int
    lasting_c: float = 0.0
    """Averaged over about a day of judged records. Gaps in them don't age it."""
    recent_c: float = 0.0
    peak: Peak | None = None


def add_reading(
    excess: Excess,
    channel: ChannelModel,
    now_s: int,
    reading_c: float,
    expected_c: float,
    ambient_c: float,
) -> None:
    over_c = counted_c = reading_c - expected_c
    if channel.ambient_range_c and over_c > 0:
        low, high = channel.ambient_range_c
        if ambient_c < low or ambient_c > high:
            counted_c = max(0.0, over_c - _DOUBT_PER_C * max(low - ambient_c, ambient_c - high))
    most_c = _MAX_COUNTED * channel.limit_c
    if abs(counted_c) > most_c:
        counted_c = math.copysign(most_c, counted_c)
    excess.lasting_c += _LASTING_GAIN * (counted_c - excess.lasting_c)
    excess.recent_c += _RECENT_GAIN * (over_c - excess.recent_c)

    if excess.lasting_c < _ONSET * channel.limit_c:
        excess.onset_s, excess.peak = now_s, None
    elif excess.peak is None or excess.recent_c > excess.peak.excess_c:
        excess.peak = Peak(excess.recent_c, reading_c, expected_c)
