"""What the three dashboards share: their frame, and the site and turbine variables."""

from collections.abc import Sequence

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import dashboard as models

from dashboards.grafana.queries import DATASOURCE

_TAG = "turbine-monitor"


def board(
    uid: str, title: str, since: str, panels: Sequence[Builder[models.Panel]]
) -> dashboard.Dashboard:
    """Panels fill rows of 24 columns, from the left."""
    siblings = (
        dashboard.DashboardLink("Turbine monitor")
        .type(models.DashboardLinkType.DASHBOARDS)
        .tags([_TAG])
        .keep_time(True)
    )
    made = (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags([_TAG])
        .time(since, "now")
        # Tickets and exports give UTC, and their times must be found here.
        .timezone("utc")
        .refresh("5m")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(siblings)
    )
    for number, panel in enumerate(panels, start=1):
        panel.build().id_val = number
        made.with_panel(panel)
    return made


def tag_variable(tag: str, where: str = "") -> dashboard.QueryVariable:
    query = f'SHOW TAG VALUES FROM "score" WITH KEY = "{tag}"' + (where and f" WHERE {where}")
    return (
        dashboard.QueryVariable(tag)
        .label(tag.title())
        .datasource(DATASOURCE)
        .query(query)
        .refresh(models.VariableRefresh.ON_DASHBOARD_LOAD)
        .sort(models.VariableSort.NATURAL_ASC)
    )


def sites_variable() -> dashboard.QueryVariable:
    everything = models.VariableOption(text="All", value="$__all")
    return tag_variable("site").multi(True).include_all(True).all_value(".*").current(everything)
