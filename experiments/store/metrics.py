"""The values of metrics, which lie beside the parts, and the columns that the table shows of them.

A value is stored by its row's key and by its metric's version, which is a hash of the metric's name, settings
and code. Of each name, the table shows the version that was asked for last, so that a column has one meaning.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from experiments.store import parts
from experiments.store.layout import DamagedFile, Layout, read_json

MESSAGES = "metric_messages"  # the column that says why a row lacks a metric
SCHEMA = pa.schema({"key": parts.TEXT, "version": parts.TEXT, "value": parts.REAL, "message": parts.TEXT})

Values = dict[str, float | str]  # of one row: by name, each metric's value or why it has none


class MetricColumn(NamedTuple):
    """The version of a metric that the table shows."""

    version: str
    label: str
    maximise: bool
    log: bool
    config: dict[str, Any]  # its dotted keys
    sweep: str  # the id of the sweep that asked for it, whose provenance names its class


Columns = Mapping[str, MetricColumn]  # by name


def read_columns(layout: Layout) -> dict[str, MetricColumn]:
    try:
        return {name: MetricColumn(**entry) for name, entry in read_json(layout.metric_columns).items()}
    except FileNotFoundError:
        return {}
    except TypeError:
        raise DamagedFile(layout.metric_columns) from None


def table_of(rows: Iterable[tuple[str, Values]], columns: Columns) -> pa.Table:
    """The content of a file of values. `rows` has the key of each row with its values."""
    entries = [
        {"key": key, "version": columns[name].version}
        | ({"message": parts.printable(value)} if isinstance(value, str) else {"value": value})
        for key, values in rows
        for name, value in values.items()
    ]
    return pa.Table.from_pylist(entries, SCHEMA)


def read_values(
    files: Iterable[Path], columns: Columns, keys: Collection[str] | None = None
) -> dict[str, Values]:
    """The values of these columns by the rows' keys, for some rows or for all. A later file wins."""
    names = {column.version: name for name, column in columns.items()}
    wanted = None if keys is None else pa.array(list(keys), parts.TEXT)
    found: dict[str, Values] = defaultdict(dict)
    for path in files if columns else ():
        table = parts.read_whole(path)
        table = table if wanted is None else table.filter(pc.is_in(table["key"], wanted))
        for key, version, value, message in parts.tuples(table, *SCHEMA.names):
            if version in names:
                found[key][names[version]] = message if value is None else value
    return dict(found)


def cells(values: Values) -> dict[str, float | str]:
    """A row's entries in the table that are not null: the numbers, and a line for each metric without one."""
    failed = {name: value for name, value in sorted(values.items()) if isinstance(value, str)}
    lines = [f"{name}: {' '.join(message.split())}" for name, message in failed.items()]
    numbers = {name: value for name, value in values.items() if name not in failed}
    return numbers | ({MESSAGES: "\n".join(lines)} if lines else {})
