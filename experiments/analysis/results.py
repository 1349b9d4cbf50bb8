"""Read a results folder as rows: all at once, or one point at a time to save memory."""

import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from experiments import formats
from experiments.analysis import conditions, names
from experiments.analysis.labels import Labels
from experiments.analysis.rows import Conditions, Row, complete_groups, group_of, grouped
from experiments.groups import POINT_SECTIONS
from experiments.store import read_sweeps, read_table
from experiments.store.catalogue import Catalogue
from experiments.store.layout import DamagedFile, Layout
from experiments.store.metrics import read_columns
from thp.simulation.outcome import HELD, OWN_BASEBAND

BATCH = 1024
DERIVED = ("conditions", "inferred", "experiments", "metrics", "measures", "config", "held", "own_baseband")
PLAIN = [field.name for field in fields(Row) if field.name not in DERIVED]


class Results:
    """A folder's rows. With `published`, only results.parquet is read, without a running sweep's rows."""

    def __init__(self, folder: Path, published: bool = False) -> None:
        self.folder = folder
        self._table = None if published else read_table(folder)
        self.sweeps = read_sweeps(folder)
        self.metrics = read_columns(Layout(folder))
        self.point_configs: dict[str, dict[str, Any]] = defaultdict(dict)
        self._method_configs: dict[str, dict[str, Any]] = defaultdict(dict)
        self._sizes: Counter[str] = Counter()  # rows, by point
        methods: dict[tuple[str, str], str] = {}
        self.config_keys: list[str] = []
        origins: set[formats.Origin] = set()
        for batch in self._batches():
            origins.update(formats.origins_in(batch))
            index = batch.select(["point", "setting", "method"]).to_pydict()
            self._sizes.update(index["point"])
            places = {series: place for place, series in enumerate(zip(*index.values(), strict=True))}
            self.config_keys = [name for name in batch.column_names if "." in name]
            configs = batch.select(self.config_keys)
            for (point, setting, method), place in places.items():
                methods[point, setting] = method
                self._split_config(point, setting, configs.slice(place, 1).to_pylist()[0])
        own = ((method, self._method_configs[setting]) for (_, setting), method in methods.items())
        self.labels = Labels(list(self.point_configs.values()), own)
        self._inferred = dict(self._infer(origins)) if origins else {}

    def points(self) -> Iterator[list[Row]]:
        """The rows of each point, as soon as all of them have been read."""
        return complete_groups(self._each_row(), lambda row: row.point, self._sizes)

    def rows(self) -> list[Row]:
        """Every row, in an order that does not depend on the order of work."""
        return sorted(self._each_row(), key=lambda row: (row.point, row.method, row.setting, row.seed))

    def outdated(self) -> set[str]:
        """The keys of the rows that may not be paired with their point's newest result."""
        points = self.points() if len(self.sweeps) != 1 else ()
        return {row.key for rows in points for row in set(rows) - set(conditions.newest_comparable(rows))}

    def _each_row(self) -> Iterator[Row]:
        plain = (batch.drop_columns(self.config_keys) for batch in self._batches())
        stored = (row for batch in plain for row in batch.to_pylist())
        for (point, setting), series in groupby(stored, lambda row: (row["point"], row["setting"])):
            config = self.point_configs[point] | self._method_configs[setting]
            yield from (self._row(row, config) for row in series)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        if self._table is not None:
            yield from self._table.to_batches(BATCH)
        else:
            with pq.ParquetFile(Layout(self.folder).table) as file:
                yield from file.iter_batches(BATCH, use_threads=False)

    def _split_config(self, point: str, setting: str, config: dict[str, Any]) -> None:
        of_point, of_method = self.point_configs[point], self._method_configs[setting]
        for key, value in (formats.NEWER_KEYS | config).items():
            if value is not None:
                (of_point if group_of(key) in POINT_SECTIONS else of_method)[key] = hashable(value)

    def _infer(self, origins: set[formats.Origin]) -> Iterator[tuple[formats.Origin, Conditions]]:
        configs, versions = self.point_configs | self._method_configs, {}
        with suppress(DamagedFile):  # then fewer rows are proven alike
            entries = Catalogue.read(Layout(self.folder).catalogue).entries
            versions = {series: entry.versions for series, entry in entries.items()}
        for alike in grouped(origins, lambda origin: conditions.sources(configs[origin.point])).values():
            for origin, proofs in formats.Evidence(configs, self.sweeps, versions).conditions(alike).items():
                yield origin, Conditions(proofs, proofs, proofs)

    def _row(self, stored: dict[str, Any], config: dict[str, Any]) -> Row:
        stored = formats.upgrade_row(stored, config)
        column, origin = stored.get("conditions"), (stored[name] for name in formats.Origin._fields)
        warnings = (stored.get("warning") or "").split("; ")
        own_baseband = stored["violation"] == OWN_BASEBAND
        stored["warning"] = "; ".join(text for text in warnings if text != HELD) or None
        stored["violation"] = None if own_baseband else stored["violation"]
        row = Row(
            **{name: stored.get(name) for name in PLAIN},  # type: ignore[arg-type]
            conditions=conditions.parse(column) if column else self._inferred[formats.Origin(*origin)],
            inferred=not column,
            experiments=tuple(stored["experiments"] or ()),
            metrics=self.metrics,
            measures={},
            config=config,
            held=HELD in warnings,
            own_baseband=own_baseband,
        )
        for name in (*names.MEASURES, *self.metrics):
            value = stored.get(name)
            row.measures[name] = math.nan if value is None else names.measure(name, row).denoised(value)
        return row


def hashable(value: Any) -> Any:
    """A config value that can be hashed. In a column that holds lists, lists and numbers are JSON text."""
    if isinstance(value, str) and re.fullmatch(r"\[.*\]|-?\d+(\.\d+)?(e[-+]\d+)?", value):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, dict):
        return tuple((key, hashable(value[key])) for key in sorted(value))
    return tuple(map(hashable, value)) if isinstance(value, list) else value
