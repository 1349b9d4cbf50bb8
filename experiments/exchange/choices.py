"""Choosing stored results by the values of their columns."""

import difflib
import json
from collections.abc import Sequence
from functools import reduce
from typing import Any

import pyarrow as pa

from experiments.errors import ExportError

VALUES_SHOWN = 12


def select_rows(table: pa.Table, choices: Sequence[str]) -> pa.Table:
    """The rows that match every `column=value,value`."""
    return reduce(_filter_rows, choices, table)


def _filter_rows(table: pa.Table, choice: str) -> pa.Table:
    name, equals, given = choice.partition("=")
    if not equals:
        raise ExportError(f"Choose results as COLUMN=VALUE, such as method=ssca, not as {choice!r}.")
    name, known = "experiments" if name == "experiment" else name, table.column_names
    column = next((one for one in (name, f"{name}.name") if one in known), None)
    if column is None:
        close = ["method"] if name in ("solver", "baseline") else difflib.get_close_matches(name, known)
        hint = f"Did you mean {' or '.join(close)}?" if close else f"It has {', '.join(known)}."
        raise ExportError(f"results.parquet has no column {name!r}. {hint}")
    held = [value if isinstance(value, list) else [value] for value in table[column].to_pylist()]
    meanings = {value: _meaning(value) for values in held for value in values}
    whole = _meaning(given)
    wanted = [whole] if whole in meanings.values() else [_meaning(part.strip()) for part in given.split(",")]
    for value in wanted:
        if value not in meanings.values():
            shown = ["null" if one is None else str(one) for one in meanings]
            left = ", ".join(shown[:VALUES_SHOWN]) + ", ..." * (len(shown) > VALUES_SHOWN)
            raise ExportError(f"Not every value of {choice} has a result. You can choose from {left}.")
    matching = [any(meanings[value] in wanted for value in values) for values in held]
    return table.filter(pa.array(matching, pa.bool_()))


def _meaning(value: Any) -> Any:
    """Text that spells a number, a list or null stands for it, so that 10 matches 10.0."""
    try:
        return json.loads(value) if isinstance(value, str) else value
    except ValueError:
        return value
