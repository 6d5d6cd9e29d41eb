"""Grafana's alert rules on the monitor itself. A monitor that has died raises no alert."""

from typing import Literal

from grafana_foundation_sdk.builders import alerting
from grafana_foundation_sdk.models.alerting import RelativeTimeRange

from dashboards.grafana.queries import DATASOURCE_UID, Model, series

GROUP = "turbine-monitor"

_EXPRESSIONS = "__expr__"
_MINUTE_S, _WEEK_S = 60, 7 * 86_400


def rules() -> list[alerting.Rule]:
    return [
        _rule(
            "turbine-monitor-quiet",
            "The turbine monitor has gone quiet",
            "No worker has written to InfluxDB for 10 minutes. Faults are going unnoticed.",
            'SELECT count("lag") FROM "heartbeat" WHERE $timeFilter',
            window_s=10 * _MINUTE_S,
            fires=("lt", 1),
            # Silence is no data, which the SDK's default would take for health.
            without_data="Alerting",
        ),
        # Over a week, to tell a dispatcher that has stopped from one that nobody runs.
        _rule(
            "turbine-monitor-dispatcher-quiet",
            "The ticket dispatcher has gone quiet",
            "The dispatcher has stopped writing to InfluxDB. Alerts may not be becoming tickets.",
            'SELECT count("waiting") FROM "delivery" WHERE $timeFilter GROUP BY time(10m) fill(0)',
            window_s=_WEEK_S,
            fires=("lt", 1),
        ),
        _rule(
            "turbine-monitor-undelivered",
            "Tickets are not getting through",
            "A target has lacked tickets for an hour. See the dashboard Monitor pipeline.",
            """SELECT last("waiting") + last("refused") FROM "delivery" WHERE $timeFilter
            GROUP BY "target" """,
            window_s=10 * _MINUTE_S,
            fires=("gt", 0),
        ).for_val("1h"),
    ]


def _rule(
    uid: str,
    title: str,
    summary: str,
    influxql: str,
    *,
    window_s: int,
    fires: tuple[Literal["lt", "gt"], int],
    without_data: Literal["OK", "Alerting"] = "OK",
) -> alerting.Rule:
    """Fires when the query's last value has been past a limit for five minutes."""
    comparison, limit = fires
    conditions = [{"evaluator": {"type": comparison, "params": [limit]}}]
    steps = {
        "A": series(influxql),
        "B": Model({"type": "reduce", "expression": "A", "reducer": "last"}),
        "C": Model({"type": "threshold", "expression": "B", "conditions": conditions}),
    }
    queries = [
        alerting.Query(ref_id)
        .datasource_uid(DATASOURCE_UID if ref_id == "A" else _EXPRESSIONS)
        .relative_time_range(RelativeTimeRange(window_s if ref_id == "A" else 0, 0))
        .model(model.named(ref_id))
        for ref_id, model in steps.items()
    ]
    return (
        alerting.Rule(title)
        .uid(uid)
        .rule_group(GROUP)
        .queries([*queries])
        .condition("C")
        .for_val("5m")
        .no_data_state(without_data)
        .exec_err_state(without_data)
        .annotations({"summary": summary})
        .labels({"service": "turbine-monitor"})
    )
