"""The monitor itself: whether data comes in, is understood, and ends in delivered tickets."""

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.table import Panel as Table
from grafana_foundation_sdk.models.common import GraphDrawStyle

from dashboards.grafana.board import board
from dashboards.grafana.links import PIPELINE_UID
from dashboards.grafana.panels import SITE, Column, chart, figure, selection, table
from dashboards.grafana.queries import rows, series

_STEPS = "WHERE $timeFilter GROUP BY time($__interval)"


def dashboard() -> Dashboard:
    content = [
        figure(
            "Workers last heard",
            "Workers write heartbeats even when no data comes.",
            "dateTimeFromNow",
            rows('SELECT last("lag") FROM "heartbeat" WHERE $timeFilter'),
            field="Time",
        )
        .no_value("Not in this range")
        .span(8),
        figure(
            "Rows scored",
            "Rows whose stamps lie in this time range.",
            "locale",
            series('SELECT count("state") AS "Rows" FROM "score" WHERE $timeFilter'),
        )
        .no_value("0")
        .span(8),
        figure(
            "Rows rejected",
            "Rows that arrived in this time range and went to the dead-letter topic.",
            "locale",
            series('SELECT sum("rows") AS "Rows" FROM "reject" WHERE $timeFilter'),
        )
        .no_value("0")
        .span(8),
        _sites().span(12),
        chart(
            "Backlog",
            "Messages that wait for a worker, in the partition that has most.",
            "short",
            series(f'SELECT max("lag") AS "Messages" FROM "heartbeat" {_STEPS} fill(null)'),
        ).interval("2m"),
        _rejects().span(12),
        chart(
            "Rejected rows",
            "By reason.",
            "short",
            series(f'SELECT sum("rows") FROM "reject" {_STEPS}, "reason" fill(0)', "$tag_reason"),
        )
        .draw_style(GraphDrawStyle.BARS)
        .fill_opacity(70)
        .max_data_points(100),
        _deliveries().span(12),
        chart(
            "Undelivered tickets",
            "Waiting or refused, by target. `tickets list --undelivered` names them.",
            "short",
            series(
                f"""SELECT max("waiting") + max("refused") FROM "delivery"
                {_STEPS}, "target" fill(null)""",
                "$tag_target",
            ),
        ).interval("2m"),
    ]
    return board(PIPELINE_UID, "Monitor pipeline", "now-24h", content).refresh("1m")


def _latest(columns: list[Column], measurement: str) -> str:
    """The newest point of each series, told apart by the first column."""
    return f"""SELECT {selection(columns[1:])} FROM "{measurement}" WHERE $timeFilter
        GROUP BY "{columns[0].name}" ORDER BY time DESC LIMIT 1"""


def _sites() -> Table:
    columns = [
        SITE,
        Column("turbines", "Turbines"),
        Column("age_s", "Newest row's age", "s"),
        Column("silent_s", "Silent for", "s"),
        Column("reference_age_s", "Oldest reference", "s", properties={"noValue": "None yet"}),
        Column("Time", "As of", "dateTimeFromNow"),
    ]
    return table(
        "Data freshness and reference age",
        "Stalest site first. A reference is renewed every `references.refit_days`.",
        rows(_latest(columns, "freshness")),
        columns,
        sort_by="Newest row's age",
    )


def _rejects() -> Table:
    columns = [
        Column("Time", "Arrived", "dateTimeAsIso", 170),
        Column("reason", "Reason", width_px=120),
        Column("detail", "Detail", properties={"custom.inspect": True}),
        Column("partition", "Partition", width_px=100),
        Column("offset", "Offset", "none", 100),
    ]
    query = rows(
        f"""SELECT {selection(columns)} FROM "reject" WHERE $timeFilter
        ORDER BY time DESC LIMIT 200"""
    )
    description = "The newest 200, and their places in the telemetry topic."
    return table("Rejected messages", description, query, columns, sort_by="Arrived")


def _deliveries() -> Table:
    columns = [
        Column("target", "Target", width_px=120),
        Column("delivered", "Delivered", width_px=110),
        Column("waiting", "Waiting", width_px=100),
        Column("refused", "Refused", width_px=100),
        Column("Time", "As of", "dateTimeFromNow", 150),
        Column("error", "Last error", properties={"custom.inspect": True}),
    ]
    query = rows(_latest(columns, "delivery"))
    description = "Tickets at each target. Empty if no target is configured."
    return table("Ticket deliveries", description, query, columns, sort_by="Waiting")
