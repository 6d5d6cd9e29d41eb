"""A site's records in, scores and alerts out. It knows no broker, database or wall clock."""

from monitor.engine.site import preview, process, tick
from monitor.engine.slot import Output
from monitor.engine.state import SiteState, decode_state, encode_state, open_alerts

__all__ = [
    "Output",
    "SiteState",
    "decode_state",
    "encode_state",
    "open_alerts",
    "preview",
    "process",
    "tick",
]
