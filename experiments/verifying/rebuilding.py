"""A stored row as a job again. The folder may be a stranger's, so its code runs only if allowed."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from experiments.formats import FILE_KEYS, UNVERSIONED, Provenance
from experiments.groups import GROUPS
from experiments.job import Job
from experiments.planning.components import Component, texts_in
from experiments.planning.library import BUILT_IN, Library, Tree
from experiments.planning.points import PointBuilder, classes_of, section_of
from experiments.record import Record
from experiments.store.attachments import Files, learned_path, read_source, source_name
from experiments.store.catalogue import Series
from experiments.store.layout import Layout
from experiments.store.metrics import read_columns
from experiments.store.opened import FileRecord, describe_changes, read_revisions
from experiments.trees import map_leaves

OF_METRIC = "the code of the metric"
FLAG = "--run-stored-code"
INTERPRETERS = ("thp.baselines.mfile.MFile",)  # built in, but they run the user's code


class CannotCheck(Exception):
    """A row cannot be computed again. The message says why, and what would help."""


@dataclass(frozen=True)
class VerifyOptions:
    """What the user allows and supplies."""

    stored_code: bool = False
    config_dirs: tuple[Path, ...] = ()
    data: tuple[Path, ...] = ()
    retrain: bool = False


class StoredClass(NamedTuple):
    """The class behind a part of a row, as `running.provenance` noted it."""

    target: str
    source: str | None = None
    paths: Mapping[str, str | None] = {}
    inputs: list[str] | None = None  # None if their hashes were not noted
    version: str = ""
    revision: str = ""


class RebuiltJob(NamedTuple):
    job: Job
    obstacle: str | None
    version: str
    changes: list[str]  # what is known to differ from when the row was computed
    fields: dict[str, Any]  # those of the Record that follow from its config
    unchecked: list[str]  # why some of the row's metrics are not in the job


class JobRebuilder:
    def __init__(self, folder: Path, options: VerifyOptions, sweeps: Mapping[str, Provenance]) -> None:
        self._sweeps, self._metrics = sweeps, read_columns(Layout(folder))
        self._folder = folder
        self._options = options
        self._library = library = Library(list(options.config_dirs))
        files = (file for group in GROUPS for file in (BUILT_IN / group).glob("*.yaml"))
        self._trusted = {library.read(file).get("_target_") for file in files if file.stem != "none"}
        self._shared = PointBuilder(library)  # for rows without stored code, so that a file is hashed once
        self.withheld: set[str] = set()  # the code that was not run for want of FLAG

    @contextmanager
    def rebuilt(self, record: Record) -> Iterator[RebuiltJob]:
        """The job, which can be run within the block."""
        asked, origins, unchecked = self._asked(record, record.outcome.metrics), {}, []
        for group, (section, facts) in asked.items():
            try:
                origins[group] = self._origin(group.partition(".")[0], section, facts)
            except CannotCheck as obstacle:
                if not group.startswith("metric."):
                    raise
                unchecked.append(str(obstacle))
        stored = {origin.source for origin in origins.values() if origin.source}
        files = {name: read_source(self._folder, name) for name in stored}
        altered = [name for name, own in files.items() if source_name(own) != name]
        changes = [f"the stored source {Layout(self._folder).sources / name} was edited" for name in altered]
        with _importable({path: text for own in files.values() for path, text in own.items()}) as copy:
            sections, metrics = {}, {}
            for group, origin in origins.items():
                self._copy_opened(origin, files.get(origin.source or "", {}), copy)
                section, facts = asked[group]
                located = {key: self._locate(key, v, origin, facts, copy) for key, v in section.items()}
                sections[group] = located | {"name": section["name"], "_target_": origin.target}
            points = PointBuilder(self._library) if stored else self._shared
            config = {f"{group}.{key}": v for group, keys in sections.items() for key, v in keys.items()}
            point = points.from_row(record.config | config)
            choice = ("solver", None) if section_of(record.config, "solver") else ("baseline", record.method)
            method = points.components.get(choice[0], sections["method"], choice[1])
            parts = {part.group: part for part in (*point.components, method) if part.group != "constraint"}
            parts |= {f"constraint.{limit.name}": limit for limit in point.constraints}
            for name in record.outcome.metrics:
                if (group := f"metric.{name}") in sections:
                    parts[group] = points.components.get("metric", sections[group], name)
                    metrics[name] = parts[group].recipe
            for group, component in parts.items():
                origin = origins.get(group, StoredClass(""))
                unchanged = origin.version == component.version
                if component.group == "metric" and not unchanged:
                    changes.append(f"{OF_METRIC} {component.name} is not what the sweep had")
                component.revision = origin.revision if unchanged else component.version
                changes += () if altered else self._changed_inputs(component, origin, points)
            changes = [change.replace(f"{copy}{os.sep}", "") for change in changes]  # a temporary folder
            path = learned_path(self._folder, Series(record.point, record.setting), record.version)
            if path.exists() and not self._options.retrain:
                method = replace(method, recipe=replace(method.recipe, learned=path))
            now, names = point.blank(method, record.sweep), ["maximise", "objective_label", "power_unit"]
            if all(keys.items() <= sections[group].items() for group, keys in _sections(record).items()):
                names += ["point", "setting", "channel_note"]  # no input lies elsewhere
            names += ["conditions"] * (now.version == record.version)
            fields = {name: getattr(now, name) for name in names}
            job = replace(point.job(record.seed, [method]), metrics=metrics)
            yield RebuiltJob(job, point.obstacle(), now.version, changes, fields, unchecked)

    def note_withheld(self, record: Record) -> None:
        """Add to `withheld` all the code that a row and the folder's metrics need."""
        for group, (section, facts) in self._asked(record, self._metrics).items():
            with suppress(CannotCheck):
                self._origin(group.partition(".")[0], section, facts)

    def _asked(self, record: Record, metrics: Iterable[str]) -> dict[str, tuple[Tree, Provenance]]:
        """The keys of each class behind a row and these metrics, with the sweep that asked for it."""
        found = {group: (keys, record.sweep) for group, keys in _sections(record).items()}
        for name in metrics:
            column, group = self._metrics[name], f"metric.{name}"
            found[group] = section_of(column.config, group) | {"name": name}, column.sweep
        return {group: (keys, self._sweeps.get(sweep, {})) for group, (keys, sweep) in found.items()}

    def _changed_inputs(self, component: Component, origin: StoredClass, points: PointBuilder) -> list[str]:
        hashes = points.components.inputs
        declared = () if origin.inputs is None else component.inputs
        changed = [file for file in declared if hashes.hash(file) not in (origin.inputs or ())]
        opened = describe_changes(self._opened(origin), component.home) if component.modules else []
        return [f"{file} is not the file that the sweep read" for file in changed] + [
            f"{change}, and {component.name} opens it" for change in opened
        ]

    def _opened(self, origin: StoredClass) -> set[FileRecord]:
        known = origin.version.isalnum()
        return read_revisions(self._folder, origin.version).get(origin.revision, set()) if known else set()

    def _copy_opened(self, origin: StoredClass, source: Files, copy: Path) -> None:
        """Put the data that a plug-in finds beside its module beside the copy of that module."""
        module = origin.target.rpartition(".")[0].replace(".", "/")
        home = copy / module if f"{module}/__init__.py" in source else (copy / module).parent
        for record in self._opened(origin) if source else ():
            target, *places = record.places(home)
            places = [folder / target.name for folder in self._options.data] + places
            found = next(filter(Path.is_file, places), None)
            if found and target.is_relative_to(copy) and not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(found, target)

    def _origin(self, group: str, section: Tree, facts: Provenance) -> StoredClass:
        name = section["name"]
        origin = _stored_class(group, section, facts)
        kind = self._library.group_of(name) if group == "method" else group
        known = name in self._library.names(kind)
        if known and not self._library.file(kind, name).is_relative_to(BUILT_IN):  # the user's own
            target = self._library.option(kind, name)["_target_"]
            origin = origin._replace(target=target) if origin else StoredClass(target)
            if target not in INTERPRETERS:
                return origin._replace(source=None)
        if origin is None and not known:
            raise CannotCheck(f"the folder did not keep the source of {name}. Give its --config-dir")
        origin = origin or StoredClass(self._library.option(kind, name)["_target_"])
        harmless = origin.target in self._trusted and origin.target not in INTERPRETERS and not origin.source
        if not harmless and not self._options.stored_code:
            where = f" with all of {Layout(self._folder).sources / origin.source}" if origin.source else ""
            if origin.target in INTERPRETERS:
                program = section.get("program") or "Octave or MATLAB"
                where += f", which runs {section.get('path')} in {program}"
            self.withheld.add(origin.target + where)
            raise CannotCheck(f"{name} would run code that the folder names")
        return origin

    def _locate(self, key: str, value: Any, origin: StoredClass, facts: Provenance, copy: Path) -> Any:
        """An argument, with the place where its file is now if it names one."""
        if isinstance(value, list | dict):
            return map_leaves(lambda item: self._locate("", item, origin, facts, copy), value)
        usual = origin.inputs is None and key in FILE_KEYS
        if not isinstance(value, str) or not (usual or value in origin.paths):
            return value
        if kept := origin.paths.get(value):
            return str(copy / kept)
        path = Path(os.path.expanduser(value))  # noqa: PTH111
        places = [place for folder in self._options.data for place in (folder / path.name, folder / path)]
        places += [self._folder / facts.get("directory", ".") / path, path, self._folder / path.name]
        for place in places:
            if place.exists():
                # Without `..`, which the planner would shorten wrongly after a symbolic link.
                return str(place.parent.resolve() / place.name)
        raise CannotCheck(f"the input {value} is not here. Name the folder that holds it with --data")


def _stored_class(group: str, section: Tree, facts: Provenance) -> StoredClass | None:
    """The class that the sweep noted under this name. Of several, it takes the one whose files match."""
    values = set(texts_in(section))
    try:
        named = (e for e in facts.get("classes", ()) if (e["group"], e["name"]) == (group, section["name"]))
        origins = [_noted_class(UNVERSIONED | entry) for entry in named]
    except (KeyError, TypeError, ValueError):
        raise CannotCheck("the record of its sweep, in store/sweeps, is damaged") from None
    fitting = (origin for origin in origins if all(path in values for path in origin.paths))
    return max(fitting, key=lambda origin: len(origin.paths), default=None)


def _noted_class(entry: Mapping[str, Any]) -> StoredClass:
    paths, inputs = dict(entry["paths"]), list(entry["inputs"])
    versions = str(entry["version"]), str(entry["revision"])
    return StoredClass(str(entry["target"]), entry["source"], paths, inputs, *versions)


def _sections(record: Record) -> dict[str, Tree]:
    """The keys of each class behind a row."""
    own = section_of(record.config, "solver") or section_of(record.config, f"baseline.{record.method}")
    return classes_of(record.config) | {"method": own | {"name": record.method}}


@contextmanager
def _importable(files: Files) -> Iterator[Path]:
    """A copy of these files, whose modules stand before any others of their names within the block."""
    tops = {path.partition("/")[0].partition(".")[0] for path in files if path.endswith(".py")}

    def taken() -> dict[str, Any]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in tops}

    with tempfile.TemporaryDirectory(prefix="thp-verify-", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        path, hidden = list(sys.path), taken()
        sys.path.insert(0, folder)
        try:
            yield Path(folder)
        finally:
            taken()
            sys.modules.update(hidden)
            sys.path[:] = path if files else [entry for entry in sys.path if entry != folder]
