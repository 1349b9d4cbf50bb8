"""Keeping stored results from going stale: the files that plug-ins opened, and why a result runs again."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from experiments.fingerprint import content_hash
from experiments.planning.components import Component
from experiments.planning.plan import Plan, StoredSeeds
from experiments.running.measuring import Measuring
from experiments.running.provenance import describe_class
from experiments.store import StoreError, read_sweeps, read_table
from experiments.store.opened import FileRecord, choose_revision, pack_list, read_revisions
from experiments.store.reader import reading
from experiments.store.writer import Writer
from experiments.user_code import OpenedFile

MOST_NAMED = 3  # changed files in one message


class OpenedFiles:
    """Gives each plug-in the revision that fits the files on disk, and records the files that it opens."""

    def __init__(self, plan: Plan, folder: Path, warn: Callable[[str], None]) -> None:
        self.changes: dict[str, str] = {}  # by version, why no stored revision fits
        self._folder = folder
        self._directory = Path.cwd()
        self._warn = warn
        self._plugins: dict[str, list[Component]] = defaultdict(list)  # by version
        self._listed: dict[str, set[FileRecord]] = {}
        self._seen: set[OpenedFile] = set()
        for component in plan.components:
            if component.modules:
                self._plugins[component.version].append(component)
        for version, components in self._plugins.items():
            with reading(folder):
                revisions = read_revisions(folder, version)
            revision, changed = choose_revision(revisions, components[0].home)
            self._listed[version] = revisions.get(revision, set())
            for component in components:
                component.revision = revision
            if changed:
                self.changes[version] = _in_short(changed)

    def notes(self) -> Iterator[str]:
        for version, change in self.changes.items():
            yield f"{change}, so the results that depend on {self._plugins[version][0].name} are out of date."

    def add(self, opened: Iterable[OpenedFile], writer: Writer) -> None:
        """Store what was opened. This must come before the results that read it."""
        new: dict[str, list[FileRecord]] = defaultdict(list)
        for file in opened:
            if file not in self._seen:
                self._seen.add(file)
                if (readers := self._readers(file)) and self._can_check(file):
                    for reader in readers:
                        record = FileRecord.of(file.path, file.content, reader.home, self._directory)
                        if record not in self._listed[reader.version]:
                            self._listed[reader.version].add(record)
                            new[reader.version].append(record)
        for version, records in new.items():
            writer.keep(*pack_list(self._folder, version, self._plugins[version][0].revision, records))

    def _readers(self, file: OpenedFile) -> list[Component]:
        """The plug-ins that use the module which opened a file, unless their versions cover that file."""
        plugins = [components[0] for components in self._plugins.values()]
        users = [plugin for plugin in plugins if file.module in plugin.modules]
        users = users or [plugin for plugin in plugins if file.module.partition(".")[0] in plugin.modules]
        return [plugin for plugin in users if not plugin.covers(file.path)]

    def _can_check(self, file: OpenedFile) -> bool:
        if not self._directory.exists() and file.path.is_relative_to(self._directory):
            return True  # Ray has deleted this job's working folder, and the next job brings the file again
        here = content_hash(file.path)
        if here is None and file.content is not None:
            self._warn(
                f"{file.module} read {file.path}, which is not on this machine, so a change to it will go "
                "unseen. Keep the file here and name it in `inputs()`, or use a new `out` after changing it."
            )
            return False
        if here != file.content:
            self._warn(
                f"{file.path} changed after {file.module} read it, or differs between machines. "
                "The next sweep will compute the results that depend on it again."
            )
        return True


def explain_reruns(plan: Plan, done: StoredSeeds, folder: Path, opened: OpenedFiles) -> Iterator[str]:
    """For --dry-run, lines that say which stored results would run or be measured again, and why."""
    stored: dict[tuple, tuple] = {}
    sweeps = {}
    with suppress(StoreError):  # a new folder, or one that the sweep will mend
        rows = read_table(folder).select(["point", "setting", "seed", "status", "sweep"]).to_pydict()
        stored = {row[:3]: row[3:] for row in zip(*rows.values(), strict=True)}
        sweeps = read_sweeps(folder)
    counts: Counter[tuple[str, tuple[Component, ...], str, str]] = Counter()
    for work in plan.missing(done, possible=True):
        for method in work.methods:
            if found := stored.get((*work.planned.series(method), work.seed)):
                counts[method.name, (method, *work.planned.point.components), found[0], found[1]] += 1
    reasons: Counter[tuple[str, str]] = Counter()
    for (name, components, status, sweep), count in counts.items():
        classes = sweeps.get(sweep, {}).get("classes", [])
        causes = [cause for part in components if (cause := _cause(part, classes, plan, opened))]
        otherwise = "they failed" if status == "failed" else "the code of ssca-thp has changed"
        reasons[name, "; ".join(dict.fromkeys(causes)) or otherwise] += count
    for (name, reason), count in reasons.items():
        yield f"{name} would run again for {count:,} stored result(s): {reason}."
    with suppress(StoreError):
        yield from Measuring(plan, folder, sweep="").explain() if plan.metrics else ()


def _cause(part: Component, classes: list[dict[str, Any]], plan: Plan, opened: OpenedFiles) -> str | None:
    """How a class differs from what a sweep noted of it. None if the difference lies in our own code."""
    noted = [entry for entry in classes if (entry["group"], entry["name"]) == (part.group, part.name)]
    same = [entry for entry in noted if entry.get("version") == part.version]
    if not noted or any(entry.get("revision") == part.revision for entry in same):
        return None
    if same:
        return opened.changes.get(part.version, f"a file that {part.name} reads has changed")
    hashes = {content for entry in noted for content in entry["inputs"]}
    if changed := [f"{file} has changed" for file in part.inputs if plan.inputs.hash(file) not in hashes]:
        return _in_short(changed)
    now = describe_class(part, plan)[0]
    if all((entry["target"], entry["source"]) != (now["target"], now["source"]) for entry in noted):
        return f"the code of {part.name} has changed"
    return (
        f"the keys or files of {part.name}, or the code of ssca-thp, have changed" if part.modules else None
    )


def _in_short(changes: list[str]) -> str:
    more = len(changes) - MOST_NAMED
    return ", ".join(changes[:MOST_NAMED]) + f", and {more:,} more" * (more > 0)
