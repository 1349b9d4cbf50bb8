"""Where things lie in a results folder, its format version, and safe reading and writing of its files."""

import errno
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.fingerprint import is_hidden
from experiments.formats import NEWEST
from thp.core.system import replace_file

UNFINISHED = ".unfinished"  # suffix of a file that is still being written

T = TypeVar("T")

PARQUET_FAILURES = (OSError, ValueError, pa.ArrowException)


class StoreError(Exception):
    """A results folder cannot be read or written. The message is for the user.

    Examples
    --------
    >>> from experiments import store
    >>> try:
    ...     store.read_table("no such folder")
    ... except store.StoreError:
    ...     print("it cannot be read")
    it cannot be read
    """


class DamagedFile(StoreError):
    """One file of the store cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is truncated or damaged. Run the sweep again to replace it.")
        self.path = path


class Layout:
    """The paths of one results folder. None is stored anywhere, so the folder can be moved."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.table = self.folder / "results.parquet"
        self.store = self.folder / "store"
        self.format = self.store / "format.json"
        self.lock = self.store / "lock"
        self.parts = self.store / "parts"
        self.sweeps = self.store / "sweeps"
        self.catalogue = self.store / "catalogue.parquet"
        self.learned = self.store / "learned"
        self.sources = self.store / "sources"
        self.opened = self.store / "opened"
        self.metrics = self.store / "metrics"
        self.metric_columns = self.metrics / "columns.json"
        self.damaged = self.store / "damaged"

    def part_files(self) -> list[Path]:
        """Oldest first."""
        return list_entries(self.parts, "[0-9]*-*.parquet")

    def metric_files(self) -> list[Path]:
        """Oldest first."""
        return list_entries(self.metrics, "[0-9]*-*.parquet")

    def sweep_files(self) -> list[Path]:
        """Oldest first."""
        return list_entries(self.sweeps, "[0-9]*.json")

    def check_format(self) -> int:
        """The folder's format. Refuses a folder that is no results folder, or that a later release wrote."""
        if not self.format.is_file():
            raise StoreError(
                f"{self.folder} is not a results folder: it has no store/format.json. "
                "Name the folder that a sweep had as `out`."
            )
        try:
            found = int(read_json(self.format)["format"])
        except (DamagedFile, KeyError, TypeError, ValueError):
            raise StoreError(
                f"{self.format} is damaged, so the folder's format is unknown. "
                f'If this release wrote the folder, put {{"format": {NEWEST}}} in that file.'
            ) from None
        if found > NEWEST:
            raise StoreError(
                f"{self.folder} has format {found}, newer than format {NEWEST} of this release. "
                "It was left untouched: upgrade ssca-thp, or use another folder."
            )
        return found


def list_entries(folder: Path, pattern: str) -> list[Path]:
    """The matching entries, sorted. `glob` would take a folder that cannot be read for an empty one."""
    try:
        return sorted(path for path in folder.iterdir() if path.match(pattern))
    except FileNotFoundError:
        return []


def files_under(path: Path) -> Iterator[Path]:
    """A file itself, or all the files in a folder, except hidden ones and those of a results folder."""
    if not path.is_dir():
        yield path
        return
    for entry in sorted(path.iterdir()):
        if entry.exists() and not is_hidden(entry) and not Layout(entry).format.exists():
            yield from files_under(entry)


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, so that they outlast a power cut."""
    if not folder.is_dir():
        if folder.parent != folder:  # else it is a drive that is not there
            make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    """Flush a folder's list of files to the disk, if its file system and its permissions allow that."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EACCES, errno.EBADF):
            raise


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A file that appears under `path` whole and on disk, or not at all."""
    temporary = path.with_name(f".{path.name}{UNFINISHED}")
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        replace_file(temporary, path)
        sync_folder(path.parent)
    finally:
        with suppress(OSError):
            temporary.unlink()


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (TypeError, ValueError):
        raise DamagedFile(path) from None


def read_parquet(path: Path, extract: Callable[[pq.ParquetFile], T]) -> T:
    """Call `extract` on a Parquet file. Raises DamagedFile for wrong content, and OSError if reading fails.

    PyArrow raises OSError for both, so a failure is tried again from memory, where no system can fail.
    """
    with suppress(*PARQUET_FAILURES), pq.ParquetFile(path, page_checksum_verification=True) as file:
        return extract(file)
    content = path.read_bytes()
    try:
        return extract(pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True))
    except MemoryError:
        raise
    except PARQUET_FAILURES:
        raise DamagedFile(path) from None
