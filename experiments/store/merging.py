"""Adding results folders to another. They are only read, so their sweeps may still be running."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from experiments.store import metrics, parts
from experiments.store.attachments import read_learned, read_source
from experiments.store.catalogue import Catalogue, Membership, Series
from experiments.store.layout import Layout, StoreError, list_entries, read_json
from experiments.store.opened import read_list
from experiments.store.writer import Writer

WARNINGS = {
    "versions": "{:,} setting(s) of a method at a point were computed by different code or input files in "
    "these folders. Where a seed has both, the table shows that of the folder named last.",
    "results": "{:,} result(s) have the same key in two folders but different figures. The first was kept. "
    "The method may not be repeatable, or the machines' libraries differ: `verify` can tell.",
    "metrics": "{:,} metric(s) have different settings or code in these folders. The table shows those of "
    "the folder named last, and null in the other rows. Run the sweep into the merged folder to fill them.",
    "learned": "{:,} method(s) were pretrained in two folders, and learned different things. Their seeds "
    "do not all share one pretraining.",
    "opened": "{:,} file(s) that a plug-in opened had different content in two folders, so the merged "
    "results mix both. Run the sweep into the merged folder to compute them again.",
}


class FolderSnapshot:
    """A folder's checked files. Results are listed before what they refer to, as a sweep may be running."""

    def __init__(self, folder: Path) -> None:
        layout = self.layout = Layout(folder)
        layout.check_format()
        self.values = layout.metric_files()
        self.parts = layout.part_files()
        self.metrics = metrics.read_columns(layout)
        self.sweeps = layout.sweep_files()
        self.learned = list_entries(layout.learned, "[!.]*.npz")
        self.opened = list_entries(layout.opened, "[!.]*.json")
        self.catalogue = Catalogue.read(layout.catalogue)
        for path in (*self.parts, *self.values):
            parts.read_verified(path)
        for path in self.sweeps:
            read_json(path)
        for path in self.learned:
            read_learned(path)


def merge(
    folders: Sequence[Path], target: Path, provenance: dict[str, Any], warn: Callable[[str], None]
) -> int:
    """Add folders to `target`, and return the number of new records. It can be run again after a stop."""
    for folder in folders:
        if target.resolve().is_relative_to(folder.resolve()):
            raise StoreError(f"--to {target} would change {folder}. Name a folder outside those to merge.")
    try:
        found = [FolderSnapshot(folder) for folder in folders]
        with Writer(target, warn) as writer:
            merger = _Merger(writer, Layout(target))
            # A number that no sweep has, so that the first record, by which MLflow knows a folder, stays.
            writer.begin(provenance, merger.asked(found), first=0)
            added = sum(merger.add(source) for source in found)
            writer.publish()
            if writer.table_fault:
                raise StoreError(writer.table_fault)
    except OSError as error:
        raise StoreError(f"Cannot read a folder to merge: {error}") from None
    for kind, count in (+merger.warnings).items():
        warn(WARNINGS[kind].format(count))
    return added


class _Merger:
    def __init__(self, writer: Writer, layout: Layout) -> None:
        self.warnings: Counter[str] = Counter()
        self._writer = writer
        self._layout = layout
        self._results: dict[str, float | None] = {}  # the objective, by key
        self._failures: dict[str, float] = {}  # when each key last failed
        self._disputed: set[str] = set()  # the keys whose figures differ in the folder that is being added
        self._measured: dict[tuple[str, str], bool] = {}  # by key and version: a value, or only a message
        for path in layout.metric_files():
            self._new_values(parts.read_whole(path))
        for path in layout.part_files():
            self._new_records(parts.read_whole(path))

    def asked(self, found: Sequence[FolderSnapshot]) -> Iterator[tuple[Series, str, Membership]]:
        own = Catalogue.read(self._layout.catalogue)
        in_force = {series: entry.versions[-1] for series, entry in own.entries.items()}
        disputed = set()
        for source in found:
            for series, entry in source.catalogue.entries.items():
                if in_force.setdefault(series, entry.versions[-1]) != entry.versions[-1]:
                    disputed.add(series)
                yield from ((series, version, entry.experiments) for version in entry.versions)
        self.warnings["versions"] = len(disputed)

    def add(self, source: FolderSnapshot) -> int:
        writer, layout = self._writer, self._layout
        for path in source.sweeps:
            writer.keep(layout.sweeps / path.name, path.read_bytes())
        for root in list_entries(source.layout.sources, "[0-9a-f]*"):
            for name, content in read_source(source.layout.folder, root.name).items():
                writer.keep(layout.sources / root.name / name, content)
        own_files, their_files = _opened(list_entries(layout.opened, "[!.]*.json")), _opened(source.opened)
        shared = own_files.keys() & their_files.keys()
        self.warnings["opened"] += sum(own_files[name].isdisjoint(their_files[name]) for name in shared)
        for path in source.opened:
            writer.keep(layout.opened / path.name, path.read_bytes())
        for path in source.learned:
            if writer.has_learned(own := layout.learned / path.name):
                self.warnings["learned"] += _learned_bytes(own) != _learned_bytes(path)
            else:
                writer.keep(own, path.read_bytes())
        added, self._disputed = 0, set()
        for path in source.parts:
            if news := self._new_records(parts.read_whole(path)):
                writer.add_part(parts.pack(news))
                added += len(news)
        self.warnings["results"] += len(self._disputed)
        self._add_metrics(source)
        return added

    def _add_metrics(self, source: FolderSnapshot) -> None:
        shown = metrics.read_columns(self._layout)
        both = shown.keys() & source.metrics.keys()
        self.warnings["metrics"] += sum(shown[name].version != source.metrics[name].version for name in both)
        self._writer.show_metrics(source.metrics)
        for path in source.values:
            self._writer.add_values(self._new_values(parts.read_whole(path)))

    def _new_values(self, values: pa.Table) -> pa.Table:
        """The values of metrics that the target lacks. A message never replaces a value."""
        wanted = []
        for key, version, value in parts.tuples(values, "key", "version", "value"):
            known = self._measured.get((key, version))
            wanted.append(key not in self._disputed and (known is None or (value is not None and not known)))
            if wanted[-1]:
                self._measured[key, version] = value is not None
        return values.filter(pa.array(wanted, pa.bool_()))

    def _new_records(self, part: pa.Table) -> pa.Table:
        """The records that are not here yet. A failure never replaces a result, nor a later failure."""
        wanted = []
        for key, status, objective, finished in parts.tuples(part, "key", "status", "objective", "finished"):
            if key in self._results:
                wanted.append(False)
                if status != "failed" and not _same(self._results[key], objective):
                    self._disputed.add(key)
            elif status == "failed":
                wanted.append(finished > self._failures.get(key, -math.inf))
                self._failures[key] = max(finished, self._failures.get(key, -math.inf))
            else:
                wanted.append(True)
                self._results[key] = objective
        return part.filter(pa.array(wanted, pa.bool_()))


def _opened(lists: list[Path]) -> dict[tuple[str, str], set[str | None]]:
    """The hashes of what plug-ins opened, by revision and the file's name: its folder differs by machine."""
    hashes = defaultdict(set)
    for path in lists:
        for record in read_list(path):
            hashes[path.stem.rpartition("-")[0], Path(record.from_plugin).name].add(record.content)
    return hashes


def _same(first: float | None, second: float | None) -> bool:
    if first is None or second is None:
        return first is second
    return bool(np.isclose(first, second, rtol=1e-6, equal_nan=True))


def _learned_bytes(path: Path) -> dict[str, bytes]:
    return {name: array.tobytes() for name, array in read_learned(path).arrays.items()}
