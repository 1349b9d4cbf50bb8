"""Saved views for MLflow's UI, whose own first page shows no runs, and whose table shows no figures."""

import base64
import json
import zlib
from typing import Any

SECTION = "overview"
NAME_COLUMN = "attributes.`Run Name`"
FIGURES = ("objective", "objective_low", "objective_high", "sum_rate", "power_db", "seconds", "drops_ok")
TRACES = ("trace_objective", "held_out_objective", "trace_constraint")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255", "#999933")


def colour_tag(number: int) -> dict[str, str]:
    """The tag that gives a run the colour of the method with this number, in place of a random one."""
    return {"mlflow.runColor": COLOURS[number % len(COLOURS)]}


def summaries_page(experiment: str) -> str:
    return f"#/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey=summaries"


def _view(name: str, kind: str, columns: list[str], charts: list[dict[str, Any]], shown: str) -> str:
    """The tag that the UI itself writes on "Save as new view"."""
    common = {"metricSectionId": SECTION, "deleted": False, "isGenerated": False}
    state = {
        "searchFilter": f"tags.kind = '{kind}'",
        "orderByKey": "tags.`mlflow.runName`",
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnOrder": [NAME_COLUMN, *columns],
        "columnWidths": {NAME_COLUMN: 360} | dict.fromkeys(columns, 125),
        "runsHiddenMode": shown,
        "compareRunSections": [{"uuid": SECTION, "name": name, "display": True, "isReordered": False}],
        "compareRunCharts": [{"uuid": f"{kind}-{i}"} | common | chart for i, chart in enumerate(charts)],
        "isAccordionReordered": True,
    }
    packed = base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
    return json.dumps({"name": name, "createdAt": 0, "updatedAt": 0, "state": f"deflate;{packed}"})


def _scatter(parameter: str, metric: str) -> dict[str, Any]:
    axes = {"xaxis": {"type": "PARAM", "key": parameter}, "yaxis": {"type": "METRIC", "key": metric}}
    return {"type": "SCATTER", "runsCountToCompare": 100, **axes}


def _line(metric: str) -> dict[str, Any]:
    axes = {"xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear"}
    return {"type": "LINE", "metricKey": metric, "lineSmoothness": 0, **axes}


EXPERIMENT_TAGS = {
    "mlflow.experimentKind": "custom_model_development",
    "mlflow.note.content": "The runs are under Model training (top left), with saved Views (top right).",
    "mlflow.sharedViewState.summaries": _view(
        "Summaries",
        "summary",
        [f"metrics.`{figure}`" for figure in FIGURES],
        [_scatter("system.users", "objective"), {"type": "BAR", "metricKey": "objective"}],
        "SHOW_ALL",
    ),
    "mlflow.sharedViewState.convergence": _view(
        "Convergence",
        "simulation",
        ["tags.`methods`"],
        [_line(f"{solver}/{trace}") for solver in ("ssca", "ssca_paper") for trace in TRACES],
        "FIRST_10_RUNS",
    ),
}
