"""results.parquet, derived from the parts a chunk at a time so that memory stays flat."""

import json
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from experiments.fingerprint import digest, file_hash
from experiments.formats import NEWER_KEYS, read_config
from experiments.store import metrics, parts
from experiments.store.catalogue import Catalogue, CatalogueEntry, Series
from experiments.store.layout import Layout, atomically, read_parquet

CHUNK = 4096  # rows handled at once
INDEX = ("point", "setting", "version", "seed")
STORED = [*parts.SCALARS, "config"]
SOURCES = b"sources"  # metadata: the hash of what the table was made from


def is_current(layout: Layout) -> bool:
    """Whether results.parquet holds what the store holds. It lags while a sweep runs, and after a kill."""
    if not layout.table.exists():
        return False
    sources = _sources(layout, [*layout.part_files(), *layout.metric_files()], metrics.read_columns(layout))

    def matches(file: pq.ParquetFile) -> bool:
        if (file.schema_arrow.metadata or {}).get(SOURCES) != sources:
            return False
        for _ in file.iter_batches(CHUNK, use_threads=False):  # which checks each page
            pass
        return True

    return read_parquet(layout.table, matches)


class TableBuilder:
    """The row in force for each point, setting and seed, in the catalogue's order and then by seed."""

    def __init__(self, layout: Layout, catalogue: Catalogue) -> None:
        self._files = layout.part_files()
        measured, columns = layout.metric_files(), metrics.read_columns(layout)
        self._values = metrics.read_values(measured, columns)
        of_metrics = dict.fromkeys(columns, parts.REAL) | ({metrics.MESSAGES: parts.TEXT} if columns else {})
        self._entries = catalogue.entries
        self._kinds: dict[str, set[type]] = defaultdict(set)
        self._places = self._choose()
        self._config = pa.schema({name: _column_type(self._kinds[name]) for name in sorted(self._kinds)})
        self._added = pa.schema(of_metrics | {"experiments": pa.list_(parts.TEXT)})
        sources = _sources(layout, [*self._files, *measured], columns)
        metadata = {b"format": str(layout.check_format()), SOURCES: sources}
        self.schema = pa.schema([*parts.SCALARS.items(), *self._added, *self._config], metadata)

    def chunks(self) -> Iterator[pa.Table]:
        for start in range(0, len(self._places), CHUNK):
            files, rows = self._places[start : start + CHUNK].T
            read = ((file, parts.columns(self._files[file], STORED)) for file in np.unique(files))
            by_file = pa.concat_tables(part.take(rows[files == file]) for file, part in read)
            yield self._expand(by_file.take(files.argsort(kind="stable").argsort()))

    def write(self, path: Path) -> None:
        options = {"compression": "zstd", "write_page_checksum": True}
        with atomically(path) as file, pq.ParquetWriter(file, self.schema, **options) as writer:
            for chunk in self.chunks():
                writer.write_table(chunk)

    def _choose(self) -> np.ndarray:
        """The file and row of each result in force, (n, 2). Notes the types in each config column."""
        order = {series: i for i, series in enumerate(self._entries)}
        found = array("i")
        for file, path in enumerate(self._files):
            part = parts.columns(path, [*INDEX, "config"])
            for row, (point, setting, version, seed) in enumerate(parts.tuples(part, *INDEX)):
                series = Series(point, setting)
                versions = self._entries.get(series, CatalogueEntry()).versions
                rank = versions.index(version) if version in versions else -1
                found.extend((order.setdefault(series, len(order)), seed, rank, file, row))
            for config in part["config"].unique().to_pylist():
                for name, value in read_config(config).items():
                    self._kinds[name].add(_kind(value))
        table = np.array(found).reshape(-1, 5)
        table = table[np.lexsort(table.T[::-1])]
        last = np.ones(len(table), bool)
        last[:-1] = (table[1:, :2] != table[:-1, :2]).any(axis=1)
        return table[last, 3:]

    def _expand(self, rows: pa.Table) -> pa.Table:
        """Add the columns of the metrics, the experiments and the config. Each config is read only once."""
        added = []
        for key, point, setting, seed in parts.tuples(rows, "key", "point", "setting", "seed"):
            entry = self._entries.get(Series(point, setting), CatalogueEntry())
            cells = metrics.cells(self._values[key]) if key in self._values else {}
            added.append(cells | {"experiments": [name for name, seeds in entry.experiments if seed < seeds]})
        texts = rows["config"].combine_chunks().dictionary_encode()
        configs = pa.Table.from_pylist(list(map(self._cells, texts.dictionary.to_pylist())), self._config)
        more = pa.Table.from_pylist(added, self._added).columns + configs.take(texts.indices).columns
        return pa.table(rows.drop_columns("config").columns + more, self.schema)

    def _cells(self, text: str) -> dict[str, Any]:
        config = read_config(text)
        for name, value in config.items():
            if self._config.field(name).type == parts.TEXT and not isinstance(value, str | None):
                config[name] = json.dumps(value)
        return config


def _kind(value: Any) -> type:
    """A value's type. A whole number that a double cannot hold exactly counts as text."""
    return str if isinstance(value, int) and abs(value) > 2**53 else type(value)


def _column_type(kinds: set[type]) -> pa.DataType:
    """A config column's type. Lists and mixed types become JSON text, by which any library can group."""
    kinds = kinds - {type(None)}
    if kinds == {bool}:
        return parts.FLAG
    if kinds == {int}:
        return parts.INTEGER
    return parts.REAL if kinds <= {int, float} else parts.TEXT


def _sources(layout: Layout, files: list[Path], columns: metrics.Columns) -> bytes:
    catalogue = file_hash(layout.catalogue) if layout.catalogue.exists() else None
    versions = [(name, column.version) for name, column in columns.items()]
    names = [path.name for path in files]
    return digest(names, catalogue, list(parts.SCALARS), NEWER_KEYS, versions).encode()
