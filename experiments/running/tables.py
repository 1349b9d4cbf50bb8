"""A summary as tables for the terminal, one for each kind of objective."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from experiments.running.summary import Line
from experiments.statistics import interval


def tables(lines: list[Line]) -> Iterator[str]:
    for label in dict.fromkeys(line.label for line in lines):
        yield _table(label, [line for line in lines if line.label == label])


def shown(value: Any) -> str:
    """A config value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _table(label: str, lines: list[Line]) -> str:
    names = {key: [_cell(line.config.get(key)) for line in lines] for key in _varying(lines)}
    names["method"] = [line.method for line in lines]
    figures = {label: [_mean(line.objective) for line in lines]}
    if any(max(line.shortfall, default=0) > 0 for line in lines):
        figures["shortfall"] = [_mean(line.shortfall) for line in lines]
    figures["drops"] = [str(len(line.objective)) for line in lines]
    figures["seconds"] = [f"{interval(line.seconds).mean:.2g}" if line.seconds else "-" for line in lines]
    columns = [_column(key.removesuffix(".name"), cells, "<") for key, cells in names.items()]
    columns += [_column(name, cells, ">") for name, cells in figures.items()]
    if any(line.others for line in lines):
        columns.append(_column("left out", [counted(line.others) for line in lines], "<"))
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))


def _column(head: str, cells: list[str], side: str) -> list[str]:
    """Rich's tables would break names and numbers apart to fit a narrow terminal."""
    width = max(map(len, [head, *cells]))
    return [f"{cell:{side}{width}}" for cell in (head, "-" * width, *cells)]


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
