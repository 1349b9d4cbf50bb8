"""A summary as tables for the terminal, one for each kind of objective."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from rich import box
from rich.table import Column, Table
from rich.text import Text

from experiments.running.summary import Line
from experiments.statistics import interval


def tables(lines: list[Line]) -> Iterator[Table]:
    for label in dict.fromkeys(line.label for line in lines):
        yield _table(label, [line for line in lines if line.label == label])


def shown(value: Any) -> str:
    """A config value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _table(label: str, lines: list[Line]) -> Table:
    names = {key: [_cell(line.config.get(key)) for line in lines] for key in _varying(lines)}
    names["method"] = [line.method for line in lines]
    figures = {label: [_mean(line.objective) for line in lines]}
    if any(max(line.shortfall, default=0) > 0 for line in lines):
        figures["shortfall"] = [_mean(line.shortfall) for line in lines]
    figures["drops"] = [str(len(line.objective)) for line in lines]
    figures["seconds"] = [f"{interval(line.seconds).mean:.2g}" if line.seconds else "-" for line in lines]
    columns = [(key.removesuffix(".name"), "left", cells) for key, cells in names.items()]
    columns += [(name, "right", cells) for name, cells in figures.items()]
    if any(line.others for line in lines):
        columns.append(("left out", "left", [counted(line.others) for line in lines]))
    heads = (Column(Text(name), justify=side, overflow="fold") for name, side, _ in columns)  # type: ignore[arg-type]
    table = Table(*heads, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for cells in zip(*(cells for *_, cells in columns), strict=True):
        table.add_row(*map(Text, cells))
    return table


def counted(causes: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in sorted(causes.items()))


def _varying(lines: list[Line]) -> list[str]:
    """The keys that differ between lines with the same option of the key's group, and the options."""
    values: dict[str, dict[str, set[str]]] = {}
    for line in lines:
        for key, value in line.config.items():
            group = key.partition(".")[0]
            option = line.method if group in ("solver", "baseline") else line.config.get(f"{group}.name", "")
            values.setdefault(key, {}).setdefault("" if key == f"{group}.name" else option, set()).add(
                shown(value)
            )
    return [key for key, options in values.items() if any(len(seen) > 1 for seen in options.values())]


def _cell(value: Any) -> str:
    return "-" if value is None else shown(value)


def _mean(values: Sequence[float]) -> str:
    """The mean and half its 95% interval, to two digits of the latter."""
    found = interval(values)
    if not found.count:
        return "-"
    if not found.half_width > 0:
        return f"{found.mean:.4g}"
    decimals = min(6, max(0, 1 - math.floor(math.log10(found.half_width))))
    return f"{found.mean:.{decimals}f} ± {found.half_width:.{decimals}f}"
