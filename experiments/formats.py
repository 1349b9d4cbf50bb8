"""The formats of a results folder, and all that is needed only to read what an older release wrote.

The store, the analysis and the mirror all use this module, so it works on plain values and imports none of
them. The manual's side of it is "Folders of older releases" in docs/reference/results-folder.md.
"""

import json
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from thp.problems.base import WEIGHTED_LABELS

Config = Mapping[str, Any]  # dotted keys
Provenance = Mapping[str, Any]  # of one sweep


@dataclass(frozen=True)
class Format:
    """What a format adds to the one before it. A folder needs it once a record uses any of that."""

    # Keys of a point, with their defaults. At its default a key stays out of the hashes, and a row that lacks
    # a key reads as having the default.
    keys: Config = field(default_factory=dict)
    # Columns of a part that older readers must not overlook, each with its value in older records.
    columns: Mapping[str, Any] = field(default_factory=dict)
    # New options and sections, as patterns of key=value, such as "rf.name=digital" or "constraint.*".
    settings: tuple[str, ...] = ()

    def is_used(self, part: pa.Table, configs: Sequence[Config]) -> bool:
        typed = {f"{key}={value}" for config in configs for key, value in config.items() if value is not None}
        held = ((name, part[name].drop_null()) for name in self.columns if name in part.column_names)
        return (
            any(departures(config, self.keys) for config in configs)
            or any(value != self.columns[name] for name, column in held for value in column.to_pylist())
            or any(fnmatchcase(setting, pattern) for pattern in self.settings for setting in typed)
        )


FORMATS = {
    2: Format(
        keys={
            "link.name": "rzf",
            "csi.pilot_db": None,
            "csi.correlation": None,
            "system.user_antennas": 1,
            "system.user_chains": None,
            "system.streams": 1,
        },
        columns={"power_unit": "dB"},
    ),
    3: Format(
        keys={"constraint.name": "none", "system.stations": 1, "system.cooperation": "joint"},
        columns={"variables": None},
        settings=("rf.name=digital",),
    ),
}
NEWEST = max(FORMATS)
WITH_METRICS = 2  # the format of a folder that has any
NEWER_KEYS = {key: usual for added in FORMATS.values() for key, usual in added.keys.items()}
NEWER_COLUMNS = {name: usual for added in FORMATS.values() for name, usual in added.columns.items()}


def departures(config: Config, defaults: Config = NEWER_KEYS) -> dict[str, Any]:
    """The entries of a config that have one of these defaults, and differ from it."""
    return {key: config[key] for key, usual in defaults.items() if config.get(key, usual) != usual}


def format_needed(part: pa.Table) -> int:
    """The oldest format whose readers would not misread these records. A folder takes no newer one."""
    configs = [json.loads(text) for text in part["config"].unique().to_pylist()]
    return max((number for number, added in FORMATS.items() if added.is_used(part, configs)), default=1)


# Records and rows


def read_config(text: str) -> dict[str, Any]:
    """A record's dotted keys. One that is newer than the record has its default."""
    config = json.loads(text)
    return config | {key: value for key, value in NEWER_KEYS.items() if key not in config}


def absent_column(column: pa.Field, length: int) -> pa.Array:
    """What a part that is older than a column holds there: its usual value, or else null."""
    return pa.array([NEWER_COLUMNS.get(column.name)] * length, column.type)


# Whether each built-in per-frame method is fully digital, for the rows of releases that did not store it.
FULLY_DIGITAL = {"ao_fhp": False, "phased_zf": False, "pe_altmin": False, "omp": False, "digital_wmmse": True}
RUN_AGAIN = " If the results come from an older release, run their sweep again."  # where an array is missing


def upgrade_row(stored: dict[str, Any], config: Config) -> dict[str, Any]:
    """A row of results.parquet as this release would have written it, as far as that can be known."""
    row, weights = NEWER_COLUMNS | stored, config.get("problem.weights")
    if not set(weights if isinstance(weights, tuple) else [weights]) <= {1, None}:  # one label served both
        row["objective_label"] = WEIGHTED_LABELS.get(row["objective_label"], row["objective_label"])
    if row.get("fully_digital") is None:
        row["fully_digital"] = FULLY_DIGITAL.get(row["method"])
    return row


# Rows without `conditions`

# What release 0.1.0 had built in. These read no file, so the hash of `thp` alone decided them.
SELF_CONTAINED = {
    "problem.name": ("max_min", "pfs", "power_min", "sum_rate"),
    "rf.name": ("full_codebook", "full_dps", "partial_codebook", "partial_dps"),
    "rf.codebook": (None,),
    "channel.name": ("cdl", "geometric"),
}


class Origin(NamedTuple):
    """Where a row without `conditions` came from."""

    point: str
    setting: str
    version: str
    sweep: str


def origins_in(rows: pa.RecordBatch) -> Iterator[Origin]:
    """Those of the rows that state no conditions."""
    if "conditions" in rows.column_names:
        rows = rows.filter(rows["conditions"].is_null())
    return map(Origin, *rows.select(Origin._fields).to_pydict().values())


class Evidence(NamedTuple):
    """What a folder says about its rows without `conditions`."""

    configs: Mapping[str, Config]  # of each point and each setting
    sweeps: Mapping[str, Provenance]
    versions: Mapping[Any, Sequence[str]]  # the catalogue's, for each pair of a point and a setting

    def conditions(self, origins: Sequence[Origin]) -> dict[Origin, frozenset[str]]:
        """The hashes that identify the conditions of rows which name the same options and files.

        Such rows met the same conditions if they share a sweep or a version, or if nothing but the code of
        `thp` went into them and that is the same.
        """
        classes: list[frozenset[str]] = []
        for proofs in set(map(self._proofs, origins)):
            touched = [other for other in classes if not proofs.isdisjoint(other)]
            classes = [*(other for other in classes if other not in touched), proofs.union(*touched)]
        # Every sweep had a solver. So if all versions of the solvers met the same conditions, all sweeps did.
        solvers = self._solver_versions(origins)
        if solvers and any(solvers <= one for one in classes):
            classes = [frozenset().union(*classes)]
        of_version = {proof: one for one in classes for proof in one}
        return {origin: of_version[origin.version] for origin in origins}

    def _proofs(self, origin: Origin) -> frozenset[str]:
        config, facts = self.configs[origin.point], self.sweeps.get(origin.sweep, {})
        command = str(facts.get("command"))
        redirected = "_target_" in command or (facts.get("experiments") and "-c" in command)  # --config-dir
        plain = not redirected and all(config.get(key) in names for key, names in SELF_CONTAINED.items())
        return frozenset(filter(None, [origin.version, origin.sweep, facts.get("code") if plain else None]))

    def _solver_versions(self, origins: Iterable[Origin]) -> set[str]:
        """All versions of the solvers that the catalogue lists. It is empty if the catalogue lacks a row."""
        asked: set[str] = set()
        for origin in origins:
            if origin.version not in (listed := self.versions.get((origin.point, origin.setting), ())):
                return set()
            groups = {key.partition(".")[0] for key in self.configs[origin.setting]}
            command = self.sweeps.get(origin.sweep, {}).get("command")
            chosen = command is None or "solver=" in command or "experiment=" in command
            if "solver" in groups or (chosen and not groups):  # a method without keys may be either kind
                asked.update(listed)
        return asked


def mixes_code(rows: Iterable[Any], sweeps: Mapping[str, Provenance]) -> bool:
    """Whether old rows are of several versions, or stand beside newer ones. A version hashed all of `thp`."""
    return len({sweeps.get(row.sweep, {}).get("code") if row.inferred else "" for row in rows} - {None}) > 1


# Provenance and reports

UNVERSIONED = {"version": "", "revision": ""}  # of a class that its sweep noted without them
FILE_KEYS = ("path", "codebook")  # the keys that name a file, where a sweep noted no classes


def predates(page: Path, finished: Iterable[float]) -> bool:
    """Whether a report without a stamp is older than any of the results that finished at these times."""
    return page.stat().st_mtime < max(finished, default=0)


# MLflow

# The names of runs whose content tag holds no hash of their name.
RUN_NAME = re.compile(r"(\S+ (\S+=\S+ )*K=\d+( \S+=\S+)*|K=\d+( \S+=\S+)* seed \d+) \(\S+ \S+\)|report")
# The metrics and tags of summaries that do not list their own keys.
COUNTS = re.compile("drops(_(used|ok|infeasible|skipped|failed|violations|warnings|outdated))?")
SUMMARY_TAGS = ("method", "label", "experiments")
WARNING = re.compile("Some of its results have a warning|Has results with a warning")
MARKS = re.compile(  # how each mark began in the tag `notes`, which now belongs to the user
    "Not shown to share the newest|Fully digital: a reference|Adapts to each frame's full channel"
    "|Mixes versions of the code|Too few usable drops to compare|Trained beforehand on other drops"
    "|A reconstruction of the published|Scored on a subset of the|F is not phase-only"
    "|Has results with a warning|Breaks its power or hardware limits"
)


def wrote_tag(key: str, tags: Mapping[str, str]) -> bool:
    """Whether an older release put this tag on a summary that does not list its own keys."""
    warned = key == "warning" and WARNING.search(tags.get("thp.notes") or tags.get("notes", ""))
    return bool(warned) or (tags.get("kind") == "summary" and key in SUMMARY_TAGS)


def owns_experiment(own_name: str, name: str) -> bool:
    """Whether an experiment that does not say where its folder lies is not named after another folder."""
    return name == own_name or not name.endswith(f"-{own_name.rpartition('-')[2]}")


def detach_reports(database: sqlite3.Connection) -> None:
    """Give a folder of its own to each run whose artifacts are a `report` folder, as release 0.1 had it.

    `mlflow gc` removes a deleted run's artifact folder with all that is in it, and the client cannot move it.
    A run that carried the report loses its content tag, so that it gets a copy.
    """
    at_risk = """artifact_uri GLOB 'file:*/report'
        AND EXISTS (SELECT 1 FROM tags WHERE tags.run_uuid = runs.run_uuid AND key = 'thp.identity')"""
    if database.execute(f"SELECT 1 FROM runs WHERE {at_risk}").fetchall():
        database.executescript(
            f"""BEGIN IMMEDIATE;
            DELETE FROM tags WHERE key = 'thp.content'
            AND run_uuid IN (SELECT run_uuid FROM runs WHERE name = 'report' AND {at_risk});
            UPDATE runs SET artifact_uri = substr(artifact_uri, 1, length(artifact_uri) - length('report'))
            || 'mlartifacts/' || run_uuid || '/artifacts' WHERE {at_risk};
            COMMIT"""
        )
