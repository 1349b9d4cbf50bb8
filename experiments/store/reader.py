"""Reading a results folder, also while a sweep writes to it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.record import Record
from experiments.store import metrics, parts, table
from experiments.store.catalogue import Catalogue, Series
from experiments.store.layout import DamagedFile, Layout, StoreError, read_json


def read_table(folder: str | Path) -> pa.Table:
    """The results as a table, with one row for each point, seed and method.

    It also has the rows that a running or killed sweep has not yet written to results.parquet.

    Parameters
    ----------
    folder : str or Path
        The `out` of a sweep.

    Returns
    -------
    pyarrow.Table
        Call its `to_pandas()` for a data frame.

    Raises
    ------
    StoreError
        If the folder holds no results, or cannot be read.

    Examples
    --------
    >>> from experiments import store
    >>> sorted(set(store.read_table("runs/default")["method"].to_pylist()))
    ['saa', 'ssca']
    """
    with _opened(folder) as layout, suppress(DamagedFile):
        if table.is_current(layout):
            with pq.ParquetFile(layout.table) as file:
                return file.read()
    return derive_table(folder)


def derive_table(folder: str | Path) -> pa.Table:
    """What results.parquet should hold, made from the store alone."""
    with _opened(folder) as layout:
        for path in layout.part_files():
            parts.read_verified(path)
        builder = table.TableBuilder(layout, Catalogue.read(layout.catalogue))
        return pa.concat_tables([builder.schema.empty_table(), *builder.chunks()])


def read_records(folder: str | Path, keys: Iterable[str]) -> Iterator[Record]:
    """The whole records of some rows, with their designs, traces and metrics.

    Parameters
    ----------
    folder : str or Path
        The `out` of a sweep.
    keys : strings
        Values of the column `key`.

    Returns
    -------
    iterator of Record
        In the order of the store. A record's `outcome` has the `design` and the `user_rates`.

    Raises
    ------
    StoreError
        If the folder holds no results, or cannot be read.

    Examples
    --------
    >>> from experiments import store
    >>> key = store.read_table("runs/default")["key"][0].as_py()
    >>> (record,) = store.read_records("runs/default", [key])
    >>> record.outcome.design.status
    'ok'
    """
    wanted = set(keys)
    with _opened(folder) as layout:
        values = metrics.read_values(layout.metric_files(), metrics.read_columns(layout), wanted)
        for path, rows in _locate(layout, wanted):
            for record in parts.records(path, rows):
                own = values.get(record.key)
                yield replace(record, outcome=replace(record.outcome, metrics=own)) if own else record


def read_arrays(folder: Path, keys: Iterable[str], names: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Some fields of each of these rows, with its `key`. It is many times faster than `read_records`."""
    with _opened(folder) as layout:
        for path, rows in _locate(layout, set(keys)):
            yield from parts.fields_of(path, rows, ["key", *names])


def _locate(layout: Layout, wanted: set[str]) -> Iterator[tuple[Path, list[int]]]:
    """The parts that hold these keys, oldest first, each with the rows. It empties `wanted`."""
    rows: dict[Path, list[int]] = defaultdict(list)
    for path in reversed(layout.part_files()):  # a key's last record replaces its failed attempts
        if not wanted:
            break
        for row, key in enumerate(parts.columns(path, ["key"])["key"].to_pylist()):
            if key in wanted:
                wanted.remove(key)
                rows[path].append(row)
    if wanted:
        raise StoreError(f"{layout.folder} has no result with the key {min(wanted)}. Run the sweep again.")
    return reversed(rows.items())


def list_parts(folder: str | Path) -> list[str]:
    """The names of the files that hold the records, oldest first.

    A name always stands for the same records.

    Parameters
    ----------
    folder : str or Path
        The `out` of a sweep.

    Returns
    -------
    list of str

    Raises
    ------
    StoreError
        If the folder holds no results, or cannot be read.

    Examples
    --------
    >>> from experiments import store
    >>> store.list_parts("runs/default")[0].endswith(".parquet")
    True
    """
    with _opened(folder) as layout:
        return [path.name for path in layout.part_files()]


def read_part(folder: str | Path, name: str) -> list[Record]:
    """The records in one file. It includes those that later ones have replaced, and leaves out the metrics.

    Parameters
    ----------
    folder : str or Path
        The `out` of a sweep.
    name : str
        One of `list_parts`.

    Returns
    -------
    list of Record

    Raises
    ------
    StoreError
        If the folder holds no results, or cannot be read.

    Examples
    --------
    >>> from experiments import store
    >>> store.read_part("runs/default", store.list_parts("runs/default")[0])[0].seed
    0
    """
    with _opened(folder) as layout:
        return parts.records(layout.parts / name)


def read_sweeps(folder: str | Path) -> dict[str, dict[str, Any]]:
    """Where the results came from: each sweep's command, start time, commit and package versions.

    Parameters
    ----------
    folder : str or Path
        The `out` of a sweep.

    Returns
    -------
    dict
        By the id in the column `sweep`, oldest first.

    Raises
    ------
    StoreError
        If the folder holds no results, or cannot be read.

    Examples
    --------
    >>> from experiments import store
    >>> all("command" in sweep for sweep in store.read_sweeps("runs/default").values())
    True
    """
    with _opened(folder) as layout:
        return {path.stem: read_json(path) for path in layout.sweep_files()}


def read_experiments(folder: str | Path) -> dict[str, dict[str, Any]]:
    """The `report` block of each experiment that ran in a folder, as it was on its latest run.

    Parameters
    ----------
    folder : str or Path
        The `out` of a sweep.

    Returns
    -------
    dict
        By the experiment's name.

    Raises
    ------
    StoreError
        If the folder holds no results, or cannot be read.

    Examples
    --------
    >>> from experiments import store
    >>> store.read_experiments("runs/default")  # this sweep named no experiment
    {}
    """
    sweeps = read_sweeps(folder).values()
    return {name: report for sweep in sweeps for name, report in sweep["experiments"].items()}


@contextmanager
def _opened(folder: str | Path) -> Iterator[Layout]:
    layout = Layout(folder)
    try:
        layout.check_format()
        yield layout
    except OSError as error:
        raise StoreError(f"Cannot read {folder}: {error}") from None


class SeedSet:
    """A set of seeds. Those from 0 without a gap, which are nearly all, are kept as their count."""

    __slots__ = ("_first", "_later")

    def __init__(self) -> None:
        self._first = 0
        self._later: set[int] = set()

    def add(self, seed: int) -> None:
        if seed >= self._first:
            self._later.add(seed)
        while self._first in self._later:
            self._later.remove(self._first)
            self._first += 1

    def __contains__(self, seed: object) -> bool:
        return seed in range(self._first) or seed in self._later


def stored_seeds(
    folder: Path, versions: Mapping[Series, str], verified: bool = False
) -> dict[Series, SeedSet]:
    """The seeds that have a result of the given version. Failures and damaged parts do not count.

    `verified` says that the parts' checksums have just been checked.
    """
    layout, done = Layout(folder), defaultdict[Series, SeedSet](SeedSet)
    with reading(folder):
        if layout.format.exists():
            layout.check_format()
        for path in layout.part_files():
            with suppress(DamagedFile):
                if not verified:
                    parts.read_verified(path)
                part = parts.columns(path, ["point", "setting", "version", "seed", "status"]).to_pydict()
                for point, setting, version, seed, status in zip(*part.values(), strict=True):
                    if status != "failed" and versions.get(series := Series(point, setting)) == version:
                        done[series].add(seed)
    return dict(done)


@contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Explain a failure of the system while a sweep reads its own folder."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Cannot read out={folder}: {error}. What was stored is untouched. "
            "Run the same command again when that is fixed."
        ) from None
