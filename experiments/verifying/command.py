"""The verify command: which rows it computes again, what it prints, and its exit status."""

from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.fingerprint import digest
from experiments.store import read_records, read_sweeps
from experiments.store.layout import Layout, read_parquet
from experiments.store.reader import derive_table
from experiments.verifying import AGREE, DIFFER, INCOMPLETE
from experiments.verifying.checking import check
from experiments.verifying.rebuilding import FLAG, CannotCheck, JobRebuilder, VerifyOptions

MOST_TOLD = 10  # differences of results.parquet

BOOKKEEPING = ("key", "experiments")  # a later sweep may add a row to an experiment


def verify(folder: Path, given: Namespace) -> int:
    rows, sweeps = derive_table(folder), read_sweeps(folder)
    keys = sample(rows, None if given.all else given.rows, given.sample)
    data = tuple(path.expanduser() for path in given.data)
    options = VerifyOptions(given.run_stored_code, tuple(given.config_dir), data, given.retrain)
    rebuilder = JobRebuilder(folder, options, sweeps)
    print(f"Computing {len(keys):,} of {len(rows):,} rows again.", flush=True)
    differing, unchecked = set(), dict[str, str]()
    for record in read_records(folder, keys):
        try:
            if found := check(record, sweeps.get(record.sweep, {}), rebuilder, given.tolerance):
                differing.add(record.key)
                print(f"Differs: {record.method}, seed {record.seed} (key {record.key}): {found.what}.")
                print(f"  Likely cause: {found.cause}.", flush=True)
        except CannotCheck as obstacle:
            unchecked[record.key] = str(obstacle)
    for reason, count in Counter(unchecked.values()).items():
        print(f"Not checked, {count:,} row(s): {reason}.")
    if rebuilder.withheld:
        _list_stored_code(folder, rows, rebuilder)
    edited, lacking = compare_table(Layout(folder), rows)
    for difference in list(edited.values())[:MOST_TOLD]:
        print(f"Differs in results.parquet: {difference}.")
    if lacking:
        print(f"results.parquet lacks {len(lacking):,} of the store's rows.")
    if edited or lacking:
        print("  Likely cause: results.parquet was edited, or a sweep is running or was killed.")
    differing.update(edited)
    doubtful = lacking.union(unchecked) - differing
    agreeing = set(keys) - differing - doubtful
    print(f"{len(agreeing):,} agree, {len(differing):,} differ, {len(doubtful):,} not checked.")
    return DIFFER if differing else INCOMPLETE if doubtful or not keys else AGREE


def _list_stored_code(folder: Path, rows: pa.Table, rebuilder: JobRebuilder) -> None:
    """All that the flag lets run, for any row of the folder, so that the list holds for every sample."""
    index = rows.select(["point", "setting", "sweep", "status", "key"]).to_pydict().values()
    keys = {tuple(kind): key for *kind, status, key in zip(*index, strict=True) if status != "failed"}
    for record in read_records(folder, keys.values()):
        rebuilder.note_withheld(record)
    print("Read " + ",\n  and ".join(sorted(rebuilder.withheld)) + f", then add {FLAG}.")


def sample(rows: pa.Table, size: int | None, seed: int) -> list[str]:
    """The keys of `size` rows, or of all. They cover every method, and are spread over the points.

    A row that failed has no figures to check, and one that was skipped comes last.
    """
    by_method: dict[str, dict[str, list[dict]]] = defaultdict(lambda: defaultdict(list))
    index = rows.select(["key", "method", "point", "status"]).to_pylist()
    for row in sorted(index, key=lambda row: digest(seed, row["key"])):
        if row["status"] != "failed":
            by_method[row["method"]][row["point"]].append(row)
    queues = [sorted(_in_turn(list(points.values())), key=_skipped) for points in by_method.values()]
    ordered = list(_in_turn(queues))
    chosen = ordered[: len(queues)] + sorted(ordered[len(queues) :], key=_skipped)
    return [row["key"] for row in chosen[: size and max(size, len(queues))]]


def compare_table(layout: Layout, stored: pa.Table) -> tuple[dict[str, str], set[str]]:
    """By its key, how each row of results.parquet departs from the store's. Also the keys that it lacks."""
    if not layout.table.exists():
        return {}, set()
    shown = read_parquet(layout.table, pq.ParquetFile.read)
    if "key" not in shown.column_names:
        return {"": "it has no column `key`"}, set(stored["key"].to_pylist())
    names = [name for name in shown.column_names if name in stored.column_names]
    if shown.select(names).equals(stored.select(names)):
        return {}, set()
    lacking = {row["key"]: row for row in stored.select(names).to_pylist()}
    differences = {}
    for row in shown.select(names).to_pylist():
        if (own := lacking.pop(row["key"], None)) is None:
            differences[row["key"]] = f"the store has no such row as {row['key']} in force"
        elif differing := [n for n in names if n not in BOOKKEEPING and not _equal(row[n], own[n])]:
            name = differing[0]
            differences[row["key"]] = (
                f"{own.get('method')}, seed {own.get('seed')} (key {row['key']}): "
                f"{name} is {row[name]!r} there, and {own[name]!r} in the store"
            )
    return differences, set(lacking)


def _in_turn(queues: list[list[dict]]) -> Iterator[dict]:
    return (row for turn in zip_longest(*queues) for row in turn if row)


def _skipped(row: dict) -> bool:
    return row["status"] == "skipped"


def _equal(first: Any, second: Any) -> bool:
    """Whether two cells are equal. NaN equals null, since pandas turns one into the other."""
    return first == second or all(value is None or value != value for value in (first, second))
