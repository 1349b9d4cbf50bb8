"""What --dry-run, --help and --cfg job print. They take no lock and write nothing."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import yaml

from experiments.analysis.names import POWER_KEYS, value_text
from experiments.errors import ConfigError
from experiments.groups import GROUPS, POINT_GROUPS
from experiments.planning.configs import configure
from experiments.planning.grids import SweepRequest
from experiments.planning.library import BUILT_IN, Library
from experiments.planning.plan import Plan, StoredSeeds
from experiments.planning.points import PointBuilder
from experiments.running.summary import column

MOST_POINTS = 100
# An actor's memory. `python -m benchmarks.actor_memory` compares the estimate with what sweeps really take.
IDLE_GIB = 0.5  # Python, its libraries and the compiled kernels
COPIES, WITH_ESTIMATE = 4, 6  # of a super-frame's arrays


def actor_memory(plan: Plan) -> float:
    """An estimate of the GiB that an actor needs at the largest point."""
    points = [planned.point for planned in plan.points if not planned.obstacle]
    entries = [at.source.survey.entries * (COPIES if at.system.csi.exact else WITH_ESTIMATE) for at in points]
    return IDLE_GIB + 16 * max(entries, default=0) / 2**30


def points_table(plan: Plan, finished: StoredSeeds) -> str:
    """Each point with the keys that vary, its methods, and its simulations."""
    shown = plan.points[:MOST_POINTS]
    to_run = Counter(work.planned for work in plan.missing(finished, possible=True))
    configs = [planned.point.config for planned in shown]
    keys = dict.fromkeys(key for config in configs for key in config)
    cells = {key: [value_text(c[key]) if c.get(key) is not None else "-" for c in configs] for key in keys}
    varying = [key for key in keys if len(set(cells[key])) > 1] or [f"{g}.name" for g in POINT_GROUPS]
    for key in POWER_KEYS:
        for place, planned in enumerate(shown):
            if planned.point.power_unit == "dBm" and configs[place].get(key) is not None:
                cells[key][place] += " dBm"
    columns = [column(key.removesuffix(".name"), cells[key], "<") for key in varying]
    methods = [Counter(demand.method.name for demand in planned.demands) for planned in shown]
    columns.append(column("methods", [", ".join(_counted(names)) for names in methods], "<"))
    stored = ["-" if at.obstacle else f"{len(at.seeds) - to_run[at]:,}" for at in shown]
    columns.append(column("stored", stored, ">"))
    columns.append(column("to run", ["-" if at.obstacle else f"{to_run[at]:,}" for at in shown], ">"))
    if any(planned.obstacle for planned in shown):
        columns.append(column("impossible", [planned.obstacle or "" for planned in shown], "<"))
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    if hidden := len(plan.points) - len(shown):
        lines.append(f"and {hidden:,} more points")
    return "\n".join(lines)


def _counted(names: Counter[str]) -> Iterator[str]:
    return (name if count == 1 else f"{name} ({count} settings)" for name, count in names.items())


def options_and_keys(library: Library) -> str:
    options = [f"  {group}: {library.choices(group)}" for group in (*GROUPS, "experiment")]
    sections = {
        "keys": BUILT_IN / "config.yaml",
        "keys under channel": BUILT_IN / "channel" / "shared" / "keys.yaml",
        "keys under solver": library.file("solver", library.defaults["solver"]),
    }
    texts = ["\n".join(["groups (choose with group=option):", *options])]
    for title, file in sections.items():
        lines = file.read_text(encoding="utf-8").splitlines()
        texts.append("\n".join([f"{title}:", *(f"  {line}".rstrip() for line in lines)]))
    return "\n\n".join(texts)


def first_config(request: SweepRequest, library: Library, resolve: bool, package: str | None) -> str:
    """The config of the first combination as YAML, under comments that list the grids."""
    combination = request.grids[0].combination(0)
    config = configure(combination, library, resolve)
    if resolve and config.dependent:
        with suppress(ConfigError):  # a config that cannot run can still be shown
            config = PointBuilder(library).resolve_config(combination)
    node: Any = config.tree | {"experiment": list(request.reports) or None}
    for step in package.split(".") if package else ():
        if not isinstance(node, dict) or step not in node:
            raise ConfigError(f"--package {package}: the config has no such section.")
        node = node[step]
    comments = []
    if request.size > 1:
        comments.append(f"# The first of {request.size:,} combinations. The values swept:\n")
        for grid in request.grids:
            swept = " x ".join(f"{len(o.values)} of {o.key}" for o in grid.overrides if o.swept)
            name = f"{grid.experiment}: " if grid.experiment else ""
            comments.append(f"#   {name}{swept or 'one point'}\n")
    return "".join(comments) + yaml.safe_dump(node, sort_keys=False, allow_unicode=True)
