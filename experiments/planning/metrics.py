"""The metrics of a sweep. Each becomes one column, so it has one setting for the whole sweep."""

import re

from experiments.errors import ConfigError
from experiments.fingerprint import digest
from experiments.groups import SECTIONS
from experiments.planning.components import Component, ComponentBuilder
from experiments.planning.library import Tree
from experiments.store import parts
from experiments.store.metrics import MESSAGES, MetricColumn

# The columns, and the names that specs and MLflow give to other things.
TAKEN = {*parts.SCALARS, MESSAGES, "experiments", "experiment", "seeds", *SECTIONS}
TAKEN |= {"user_rates", "user_throughput", "sample_rates", "sample_sinr"}
TAKEN_BY_MLFLOW = re.compile(r"drops(_.*)?|.*_(low|high)|(trace|held_out)_(objective|constraint|shortfall)")


def add_metrics(chosen: dict[str, Component], sections: Tree, components: ComponentBuilder) -> None:
    """Add the metrics of one config to those that the sweep has so far, by name."""
    for name, section in sections.items():
        if name not in chosen:
            _check_name(name)
        metric = components.get("metric", section, name)
        if (first := chosen.setdefault(name, metric)) is not metric:
            differing = (key for key in metric.config if metric.config[key] != first.config.get(key))
            raise ConfigError(
                f"{next(differing, f'metric.{name}')} cannot be swept, because a metric is one column. "
                f"For a second value, copy the metric's YAML file to FOLDER/metric/{name}_2.yaml, change the "
                f"value there, and add --config-dir FOLDER 'metric=[{name},{name}_2]'."
            )


def _check_name(name: str) -> None:
    if name.lower() in TAKEN or TAKEN_BY_MLFLOW.fullmatch(name):
        raise ConfigError(
            f"metric={name}: the results already have a column or a value of that name. "
            f"Rename metric/{name}.yaml."
        )
    if not re.fullmatch(r"[\w-]{1,60}", name):
        raise ConfigError(
            f"metric={name}: the name of a metric becomes that of a column, so it may have up to 60 letters, "
            "digits, _ and -. Rename its YAML file."
        )


def columns_of(metrics: dict[str, Component], sweep: str) -> dict[str, MetricColumn]:
    """The columns in which the table will show the metrics that a sweep asks for."""
    return {
        name: MetricColumn(
            version=digest(metric.identity, metric.revision),
            label=str(metric.instance.label or name),
            maximise=bool(metric.instance.maximise),
            log=bool(metric.instance.log),
            config=metric.config,
            sweep=sweep,
        )
        for name, metric in metrics.items()
    }
