"""What sweeps have asked for: the order of the rows, the version in force, and the experiments."""

from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.store.layout import atomically, read_parquet

CHUNK = 1024
SCHEMA = pa.schema(
    {
        "point": pa.string(),
        "setting": pa.string(),
        "versions": pa.list_(pa.string()),
        "experiments": pa.map_(pa.string(), pa.int64()),
    }
)


class Series(NamedTuple):
    """The results of one setting of a method at one point, which differ only in their seeds."""

    point: str
    setting: str


Membership = tuple[tuple[str, int], ...]  # each experiment, with the number of seeds that it asks for


class CatalogueEntry(NamedTuple):
    versions: tuple[str, ...] = ()  # in the order of their last use, so undoing an edit undoes its results
    experiments: Membership = ()


class Catalogue:
    """An entry for each series, in the order in which they were first asked for."""

    def __init__(self) -> None:
        self.entries: dict[Series, CatalogueEntry] = {}
        self._shared: dict[CatalogueEntry, CatalogueEntry] = {}  # so that equal entries share their memory

    @classmethod
    def read(cls, path: Path) -> "Catalogue":
        try:
            return read_parquet(path, cls._from_file)
        except FileNotFoundError:
            return cls()

    @classmethod
    def _from_file(cls, file: pq.ParquetFile) -> "Catalogue":
        catalogue = cls()
        for batch in file.iter_batches(CHUNK, use_threads=False):
            for row in batch.to_pylist():
                entry = CatalogueEntry(tuple(row["versions"]), tuple(row["experiments"]))
                catalogue._set(Series(row["point"], row["setting"]), entry)
        return catalogue

    def ask(self, series: Series, version: str, experiments: Membership) -> None:
        old = self.entries.get(series, CatalogueEntry())
        versions = (*(other for other in old.versions if other != version), version)
        self._set(series, CatalogueEntry(versions, merge_memberships(old.experiments, experiments)))

    def write(self, path: Path) -> None:
        rows = (series._asdict() | entry._asdict() for series, entry in self.entries.items())
        with atomically(path) as file, pq.ParquetWriter(file, SCHEMA, write_page_checksum=True) as writer:
            while chunk := list(islice(rows, CHUNK)):
                writer.write_table(pa.Table.from_pylist(chunk, SCHEMA))

    def _set(self, series: Series, entry: CatalogueEntry) -> None:
        self.entries[series] = self._shared.setdefault(entry, entry)


def merge_memberships(first: Membership, second: Iterable[tuple[str, int]]) -> Membership:
    """The experiments of both, each with the most seeds that either gives it."""
    return tuple(dict(sorted([*first, *second])).items())
