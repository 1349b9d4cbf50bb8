"""Writing to a results folder. One sweep at a time does so, and only its driver."""

import errno
import json
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from experiments import formats
from experiments.record import Record
from experiments.store import metrics, parts, table
from experiments.store.attachments import read_learned
from experiments.store.catalogue import Catalogue, Membership, Series
from experiments.store.layout import (
    UNFINISHED,
    DamagedFile,
    Layout,
    StoreError,
    atomically,
    make_folder,
    read_json,
)
from experiments.store.locking import WATCH_SECONDS, Lock
from experiments.store.reader import SeedSet, reading, stored_seeds
from thp.core.system import FileInUse, describe_os_error


class Writer:
    """Entering takes the folder's lock and sets damaged files aside, telling `warn` of each."""

    def __init__(self, folder: str | Path, warn: Callable[[str], None]) -> None:
        self._layout = Layout(folder)
        self._warn = warn
        self._catalogue = Catalogue()
        self._last: Counter[Path] = Counter()  # by folder, the highest number of a file in it
        self._lock = Lock(self._layout.lock, waiting=self._tell_of_lease)
        self.table_fault: str | None = None  # why results.parquet is out of date

    def __enter__(self) -> Self:
        layout = self._layout
        with self._writing(), ExitStack() as stack:
            self._check_folder()
            make_folder(layout.store)
            try:
                stack.enter_context(self._lock)
            except TimeoutError:
                raise StoreError(
                    f"Another sweep is running in {layout.folder}. Wait for it to end, or set another `out`."
                ) from None
            if not layout.format.exists():
                self._keep_json(layout.format, {"format": 1})
            make_folder(layout.parts)
            make_folder(layout.sweeps)
            with reading(self._layout.folder):
                self._recover()
            self._held = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._held.close()

    def begin(
        self, provenance: dict[str, Any], asked: Iterable[tuple[Series, str, Membership]], first: int = 1
    ) -> str:
        """Note a sweep, with the version and experiments of each series that it asks for. Gives its id."""
        with self._writing():
            earlier = self._layout.sweep_files()
            number = int(earlier[-1].stem.partition("-")[0]) + 1 if earlier else first
            sweep = f"{number:06d}-{secrets.token_hex(4)}"
            self._keep_json(self._layout.sweeps / f"{sweep}.json", provenance)
            for series, version, experiments in asked:
                self._catalogue.ask(series, version, experiments)
            self._catalogue.write(self._layout.catalogue)
        return sweep

    def finished(self) -> dict[Series, SeedSet]:
        """The seeds that have a result of the version in force."""
        versions = {series: entry.versions[-1] for series, entry in self._catalogue.entries.items()}
        return stored_seeds(self._layout.folder, versions, verified=True)

    def add(self, records: Sequence[Record]) -> None:
        """Store all of these records, or none."""
        self.add_part(parts.pack(parts.table_of(records)))

    def add_part(self, part: parts.Packed) -> None:
        with self._writing():
            self._raise_format(part.format)
        self._append(self._layout.parts, part.content)

    def show_metrics(self, columns: metrics.Columns) -> None:
        """Make these the table's columns of their names. Any other metrics stay."""
        if columns:
            with self._writing():
                self._raise_format(formats.WITH_METRICS)
                shown = metrics.read_columns(self._layout) | dict(columns)
                self._keep_json(self._layout.metric_columns, {name: c._asdict() for name, c in shown.items()})

    def add_values(self, values: pa.Table) -> None:
        """Store values of metrics. Their rows must be stored first."""
        if len(values):
            self._append(self._layout.metrics, parts.as_parquet(values))

    def keep(self, path: Path, content: bytes) -> None:
        """Write a file of the store, unless it is already there with this content."""
        with self._writing():
            if not path.exists() or path.read_bytes() != content:
                make_folder(path.parent)
                with atomically(path) as file:
                    file.write(content)

    def has_learned(self, path: Path) -> bool:
        """Whether a method's pretraining is stored, and whole."""
        with reading(self._layout.folder):
            if path.exists():
                with self._setting_aside("Its method will be pretrained again."):
                    read_learned(path)
            return path.exists()

    def publish(self) -> None:
        """Bring results.parquet up to date. If another program holds it, `table_fault` says so."""
        with self._writing():
            try:
                if not table.is_current(self._layout):
                    table.TableBuilder(self._layout, self._catalogue).write(self._layout.table)
                self.table_fault = None
            except FileInUse as error:
                self.table_fault = (
                    f"{self._layout.table} is out of date, because {error.strerror}. No result is lost. "
                    "Close that program, and run the same command again."
                )

    def _keep_json(self, path: Path, value: dict[str, Any]) -> None:
        self.keep(path, json.dumps(value, indent=1).encode() + b"\n")

    def _append(self, folder: Path, content: bytes) -> None:
        self.keep(folder / parts.file_name(self._last[folder] + 1, content), content)
        self._last[folder] += 1

    def _raise_format(self, needed: int) -> None:
        """Raise the folder's format number. Call it before writing anything that needs that format."""
        if needed > 1 and needed > self._layout.check_format():
            self._keep_json(self._layout.format, {"format": needed})

    def _tell_of_lease(self) -> None:
        self._warn(
            f"Another sweep has used {self._layout.folder}, whose file system has no locks. "
            f"Waiting for up to {WATCH_SECONDS:g} s to see whether it still runs."
        )

    def _check_folder(self) -> None:
        layout = self._layout
        if layout.format.exists():
            layout.check_format()
        elif layout.table.exists():
            raise StoreError(
                f"{layout.folder} has a results.parquet but no store/format.json, and a sweep would "
                "overwrite that table. Put its store folder back, or set another `out`."
            )

    def _recover(self) -> None:
        layout = self._layout
        subfolders = layout.parts, layout.sweeps, layout.learned, layout.opened, layout.metrics
        for folder in (layout.folder, layout.store, *subfolders):
            for path in folder.glob(f".*{UNFINISHED}"):
                path.unlink()
        with self._setting_aside("Ask for each metric again to get its column back; no value is lost."):
            metrics.read_columns(layout)
        for path in layout.metric_files():
            self._last[layout.metrics] = parts.number_of(path)
            with self._setting_aside("Its metrics will be measured again by the sweep that asks for them."):
                parts.read_verified(path)
        with self._setting_aside("It will be made again."):
            table.is_current(layout)
        for path in layout.part_files():
            self._last[layout.parts] = parts.number_of(path)
            with self._setting_aside("Its results will be computed again by the sweep that asks for them."):
                parts.read_verified(path)
        for path in layout.sweep_files():
            with self._setting_aside("The command and versions of that sweep are lost, but not its results."):
                read_json(path)
        with self._setting_aside("Run each experiment again to give it back its rows; no result is lost."):
            self._catalogue = Catalogue.read(layout.catalogue)

    @contextmanager
    def _setting_aside(self, consequence: str) -> Iterator[None]:
        try:
            yield
        except DamagedFile as error:
            self._layout.damaged.mkdir(exist_ok=True)
            error.path.replace(self._layout.damaged / f"{error.path.name}.damaged")
            self._warn(f"{error.path} is truncated or damaged, and was moved to store/damaged. {consequence}")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        if self._lock.lost:
            raise StoreError(
                f"Another sweep took over {self._layout.folder} while this one was paused. "
                "What was stored is safe. Run the same command again when the other has ended."
            )
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise StoreError(
                    f"The disk is full: cannot write to {self._layout.folder} ({error.strerror}). "
                    "What was stored is safe. Free some space and run the same command again."
                ) from None
            raise StoreError(
                f"Cannot write to out={self._layout.folder}: {describe_os_error(error)}"
            ) from None
