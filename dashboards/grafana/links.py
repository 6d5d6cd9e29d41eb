"""Addresses of the dashboards. Tickets hold them for years, so they never change."""

from datetime import datetime
from urllib.parse import quote, urlencode

FLEET_UID = "turbine-monitor-fleet"
TURBINE_UID = "turbine-monitor-turbine"
PIPELINE_UID = "turbine-monitor-pipeline"


def dashboard_link(
    grafana_url: str, site: str, turbine: str, start: datetime, end: datetime
) -> str:
    """The turbine's dashboard over a span of time, or the site's if `turbine` is empty."""
    query = {"var-site": site, "var-turbine": turbine} if turbine else {"var-site": site}
    query |= {"from": f"{start.timestamp() * 1000:.0f}", "to": f"{end.timestamp() * 1000:.0f}"}
    uid = TURBINE_UID if turbine else FLEET_UID
    return f"{grafana_url.rstrip('/')}/d/{uid}?{urlencode(query, quote_via=quote)}"
