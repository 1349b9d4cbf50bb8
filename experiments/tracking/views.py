"""Saved views for MLflow's UI, whose own first page shows no runs, and whose table shows no figures."""

import base64
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from experiments.analysis.names import POWER_KEYS, is_number
from experiments.analysis.rows import grouped

VIEW = "mlflow.sharedViewState."  # the start of an experiment's tag
COLOUR = "mlflow.runColor"
SECTION = "overview"
NAME_COLUMN = "attributes.`Run Name`"
STATUS = "thp.status"  # the tag that says how a simulation ended, or whether the report is up to date
POWER_UNIT = "thp.power_unit"  # the tag that says whether every power_db of a run is in dB or in dBm
SUMMARY_TAGS = {"thp.result": 345, "thp.notes": 370, "thp.objective": 170}  # each with its width in pixels
FIGURES = ("objective", "objective_low", "objective_high", "sum_rate", "power_db", "seconds", "drops_ok")
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255", "#999933")
PAIRED = "paired_"  # starts the name of a mean over the drops that all ranked methods at a point share
LEFT_OUT = "drops_left_out"
PLACE = "place."  # starts the name of a parameter that gives a key's value as text, even if it is null
# The section in which MLflow draws every metric, also those that may not be compared. It starts closed.
GENERATED = {"uuid": "generated", "name": "Model metrics", "display": False}
MOST_CHARTS = 24  # a tag's length is limited
EXPERIMENT_TAGS = {
    "mlflow.experimentKind": "custom_model_development",
    "mlflow.note.content": "The runs are under Model training (top left), with saved Views (top right).",
}

Axes = dict[str, set[Any]]  # the values of some keys


def colour(curve: int) -> str:
    """The colour of the curve with this number. After the usual ones, each is made from a checksum."""
    return COLOURS[curve] if curve < len(COLOURS) else f"#{zlib.crc32(str(curve).encode()) & 0xBFBFBF:06x}"


def plotting_order(axes: Axes) -> list[str]:
    """The keys that vary: first those with numbers, and of those the one with the most values."""
    varying = (key for key in axes if len(axes[key]) > 1)
    return sorted(varying, key=lambda key: (not _numeric(axes[key] - {None}), -len(axes[key])))


def page(experiment: str, view: str, workspace: str | None) -> str:
    query = {"workflowType": "machine_learning", "viewStateShareKey": view}
    query |= {"workspace": workspace} if workspace else {}
    return f"#/experiments/{experiment}/runs?{urlencode(query)}"


def changes(wanted: Mapping[str, str], stored: Mapping[str, str]) -> dict[str, str]:
    """The experiment's tags to set: those that are missing, and views that no user has saved over."""
    return {
        key: value
        for key, value in (EXPERIMENT_TAGS | dict(wanted)).items()
        if key not in stored or (key.startswith(VIEW) and stored[key] != value and _untouched(stored[key]))
    }


def summaries(axes: Mapping[tuple[str, str], Axes], metrics: Sequence[str] = ()) -> dict[str, str]:
    """`axes` is by problem and unit of power. Those differ in their units, so each of several gets a view."""
    mixed = len({unit for _, unit in axes}) > 1
    every = {key: own[key] for own in axes.values() for key in plotting_order(own)}
    every = {key: values for key, values in every.items() if not (mixed and key in POWER_KEYS)}
    views = {f"{VIEW}summaries": _summaries("Summaries", "", every, metrics)}
    for (problem, unit), own in axes.items() if len(axes) > 1 else ():
        if re.fullmatch(r"[\w-]+", problem):  # any other name might not fit in a filter or a tag's key
            only = f" and tags.problem = '{problem}'" + f" and tags.`{POWER_UNIT}` = '{unit}'" * mixed
            name = problem + "-dBm" * (unit == "dBm")
            views[f"{VIEW}summaries-{name}"] = _summaries(f"Summaries: {name}", only, own, metrics)
    return views


def convergence(traces: Iterable[str]) -> dict[str, str]:
    """Charts of these metrics of the simulations: first all methods together, then each by itself."""
    ordered = sorted(traces, key=lambda key: (not key.endswith("objective"), key.partition("/")[0], key))
    by_trace = grouped(ordered, lambda key: key.rpartition("/")[2])
    charts = [_line(keys) for keys in by_trace.values() if len(keys) > 1]
    charts += [_line([key]) for key in ordered]
    state = {"orderByKey": "attributes.start_time", "runsHiddenMode": "FIRST_10_RUNS"}
    columns = {f"tags.`{STATUS}`": 420, "tags.`methods`": 240}
    return {f"{VIEW}convergence": _view("Convergence", "tags.kind = 'simulation'", columns, charts, state)}


def report() -> dict[str, str]:
    return {f"{VIEW}report": _view("Report", "tags.kind = 'report'", {f"tags.`{STATUS}`": 700}, [], {})}


def _summaries(name: str, only: str, axes: Axes, metrics: Sequence[str]) -> str:
    """A view of the summaries. The result in words comes first, so that it fits on a laptop's screen.

    A numeric key is taken from the metric of its name, since the UI sorts parameters as text.
    """
    keys, paired = plotting_order(axes), [PAIRED + figure for figure in ("objective", *metrics)]
    swept = [f"{'metrics' if _numeric(axes[key] - {None}) else 'params'}.`{key}`" for key in keys]
    charts = [_scatter(key, _numeric(axes[key]), y) for key in keys for y in (paired[0], LEFT_OUT)]
    charts += [{"type": "BAR", "metricKey": figure} for figure in (paired[0], LEFT_OUT, *paired[1:])]
    state = {"orderByKey": next(iter(swept), "tags.`mlflow.runName`"), "runsHiddenMode": "SHOW_ALL"}
    columns = {f"tags.`{tag}`": width for tag, width in SUMMARY_TAGS.items()}
    columns[f"tags.`{POWER_UNIT}`"] = 130
    for column in [*swept, *(f"metrics.`{figure}`" for figure in (*FIGURES, *metrics))]:
        columns[column] = max(125, 9 * len(column) - 50)
    return _view(name, f"tags.kind = 'summary'{only}", columns, charts, state)


def _view(
    name: str, query: str, columns: dict[str, int], charts: Sequence[dict[str, Any]], state: dict
) -> str:
    """The tag that the UI itself writes on "Save as new view". `columns` has the width of each."""
    common = {"metricSectionId": SECTION, "deleted": False, "isGenerated": False}
    state = state | {
        "searchFilter": query,
        "orderByAsc": True,
        "selectedColumns": list(columns),
        "columnOrder": [NAME_COLUMN, *columns],
        "columnWidths": {NAME_COLUMN: 360} | columns,
        "compareRunSections": [{"uuid": SECTION, "name": name, "display": True, "columns": 2}, GENERATED],
        "compareRunCharts": [
            {"uuid": f"{name}-{i}"} | common | chart for i, chart in enumerate(charts[:MOST_CHARTS])
        ],
        "isAccordionReordered": True,
    }
    packed = base64.b64encode(zlib.compress(json.dumps(state).encode())).decode()
    return json.dumps({"name": name, "createdAt": 0, "updatedAt": 0, "state": f"deflate;{packed}"})


def _untouched(view: str) -> bool:
    with suppress(ValueError, KeyError, TypeError):
        return json.loads(view)["updatedAt"] == 0
    return False


def _numeric(values: set[Any]) -> bool:
    return all(map(is_number, values))


def _scatter(key: str, numeric: bool, figure: str) -> dict[str, Any]:
    """MLflow leaves out a run whose key is null, and any text among numbers. Such keys become categories."""
    x = {"type": "METRIC", "key": key} if numeric else {"type": "PARAM", "key": PLACE + key}
    y = {"type": "METRIC", "key": figure}
    return {"type": "SCATTER", "runsCountToCompare": 100, "xaxis": x, "yaxis": y}


def _line(metrics: list[str]) -> dict[str, Any]:
    axes = {"xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear"}
    keys = {"metricKey": metrics[0], "selectedMetricKeys": metrics}
    return {"type": "LINE", "lineSmoothness": 0, **keys, **axes}
