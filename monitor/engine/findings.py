"""What a detector tells the engine."""

import msgspec

from monitor.alerts import Kind


class Finding(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """A condition that holds now. Its alert is raised when it appears and cleared when it goes.

    Hysteresis is therefore the detector's job.
    """

    kind: Kind
    component: str = ""
    started_s: int
    summary: str
    critical: bool = False
    lost_kwh: float = 0.0
