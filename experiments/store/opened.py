"""The files that a plug-in opened while its results were computed.

They are known only once it has run, so they cannot be part of its version. A version therefore has
revisions. Each lists the files that its results read, and holds only while those are as they were. The first
revision has the version's own name. A list grows by small files that never change, which a merge copies.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from experiments.fingerprint import content_hash, digest
from experiments.store.layout import Layout, list_entries
from thp.core.system import relative_path


class FileRecord(NamedTuple):
    """A file with its hash. Where it lay is said in three ways, since the project may be moved or copied."""

    content: str | None  # None if it was looked for and was not there
    path: str
    from_plugin: str  # from the folder of the plug-in's module
    from_directory: str  # from the working folder

    @classmethod
    def of(cls, path: Path, content: str | None, home: Path, directory: Path) -> Self:
        return cls(content, str(path), relative_path(path, home), relative_path(path, directory))

    def places(self, home: Path) -> list[Path]:
        """Where the plug-in may find it now. `home` is the folder of its module."""
        paths = home / self.from_plugin, Path.cwd() / self.from_directory, Path(self.path)
        return list(dict.fromkeys(Path(os.path.normpath(path)) for path in paths))

    def change(self, home: Path) -> str | None:
        """How the file differs from what it was, in words, or None."""
        found = {place: content for place in self.places(home) if (content := content_hash(place))}
        for place, content in found.items():
            if content != self.content:
                return f"{place} has changed" if self.content else f"{place} is new"
        return f"{self.path} is gone" if self.content and not found else None


DAMAGED = FileRecord("damaged", "A list in store/opened", "\0", "\0")  # no file is like it


def read_revisions(folder: Path, version: str) -> dict[str, set[FileRecord]]:
    """The files of each revision of a version, the first revision first."""
    revisions = defaultdict[str, set[FileRecord]](set, {version: set()})
    for path in list_entries(Layout(folder).opened, f"{version}-*-*.json"):
        revisions[path.stem.split("-")[1]].update(read_list(path))
    return dict(revisions)


def read_list(path: Path) -> list[FileRecord]:
    try:
        entries = json.loads(path.read_bytes())
        intact = path.stem.endswith(f"-{digest(entries)}")
        return [FileRecord(**entry) for entry in entries] if intact else [DAMAGED]
    except (TypeError, ValueError):
        return [DAMAGED]


def pack_list(folder: Path, version: str, revision: str, records: Sequence[FileRecord]) -> tuple[Path, bytes]:
    """The name and content of the file that adds these to a revision."""
    entries = [record._asdict() for record in records]
    path = Layout(folder).opened / f"{version}-{revision}-{digest(entries)}.json"
    return path, json.dumps(entries, indent=1).encode()


def describe_changes(records: Iterable[FileRecord], home: Path) -> list[str]:
    return sorted({change for record in records if (change := record.change(home))})


def choose_revision(revisions: dict[str, set[FileRecord]], home: Path) -> tuple[str, list[str]]:
    """The revision that fits the files on disk. If it is a new one, also what has changed."""
    found = []
    for name, records in revisions.items():
        if not (changed := describe_changes(records, home)):
            return name, []
        found.append(changed)
    # Named by the files' content, so that two machines that make the same edit get results that merge.
    records = set().union(*revisions.values())
    contents = {content_hash(place) or "" for record in records for place in record.places(home)}
    name = digest(next(iter(revisions)), sorted(contents - {""}))
    while name in revisions:
        name = digest(name)
    return name, min(found, key=len)
