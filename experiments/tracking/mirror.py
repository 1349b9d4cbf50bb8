"""Make an MLflow experiment match a results folder. Any step can be cut short and done again."""

import socket
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

import pyarrow.parquet as pq

from experiments.analysis.report_folder import OUT_OF_DATE, REPORT, mark_if_outdated
from experiments.analysis.results import Results
from experiments.analysis.rows import complete_groups, grouped
from experiments.fingerprint import digest, file_hash
from experiments.formats import detach_reports
from experiments.record import Record
from experiments.store import read_part, read_records, read_sweeps
from experiments.store.layout import Layout
from experiments.store.locking import Lock
from experiments.store.metrics import MESSAGES
from experiments.tracking import database, names, runs, views
from experiments.tracking.backend import INODE, PATH, Backend, MlflowExperiment, Run, StoredRun
from experiments.tracking.destination import DATABASE, Destination, redact_error
from experiments.tracking.runs import SimulationIndex
from experiments.tracking.timeouts import MirrorStopped, ProgressTimer
from thp.core.system import causes

T = TypeVar("T")

SIMULATIONS_AT_ONCE = 2000  # each such group is one pass over the store
LONGEST_CAUSE = 2000
TRIAL_SECONDS = 10.0  # of writing, from which the time left is estimated
FAR_SECONDS = 60.0  # left, before the user is told
INDEX = ("point", "seed", "key", "finished", "setting", "status")  # the columns that tell which runs are due
UP_TO_DATE = "Up to date. Open this run, then its Artifacts tab, for index.html, the figures and the tables."
FAR_BEHIND = (
    "MLflow lacks {runs:,} runs, which will take about {minutes:,.0f} more minute(s). Ctrl-C loses nothing. "
    "To copy less, set tracking.trace_seeds=5, or tracking.enabled=false."
)
ABOUT_THE_REPORT = "Figures and tables: [the report]({}), once `thp report` has made it."


class Mirror:
    def __init__(self, destination: Destination, backend: Backend, timer: ProgressTimer) -> None:
        self._folder = destination.folder
        self._backend = backend
        self._timer = timer
        self.experiment = backend.experiment
        self._stored = dict(backend.stored())
        self._sweeps = read_sweeps(self._folder)
        self._trace_seeds = next(reversed(self._sweeps.values()), {}).get("trace_seeds")
        link = views.page(self.experiment, REPORT, destination.workspace)
        self._description = {runs.DESCRIPTION: ABOUT_THE_REPORT.format(link)}
        self._traces: set[str] = set()
        self._tag(views.summaries({}) | views.convergence([]) | views.report(), overwrite=False)

    def add_part(self, part: str, planned: int, interrupted: Callable[[], bool]) -> None:
        """Add the new simulations in one part of the store. `planned` is how many the sweep has in all."""
        new_runs = []
        for identity, records in grouped(read_part(self._folder, part), runs.identity).items():
            if identity not in self._stored:
                title = names.title(records[0].config, (), records[0].power_unit)
                new_runs.append(self._run(records, title, max(planned, len(self._stored))))
        self._write(run for run in new_runs if not interrupted())
        if new := runs.traces_of(new_runs) - self._traces:
            self._traces |= new
            self._tag(views.convergence(self._traces))

    def catch_up(self, tell: Callable[[str], None] = print) -> None:
        """Give every series, report and simulation its run, in that order, as results.parquet has them.

        If that proves slow, `tell` gets a line that says how long it will take.
        """
        results = Results(self._folder, published=True)
        summaries = runs.SummaryRuns(results)
        self._write(summaries.runs())
        self.attach_report(mark_if_outdated(self._folder))
        index = partial(_simulations, Layout(self._folder).table, results.outdated(), list(results.metrics))
        count, due, samples = 0, 0, dict[frozenset, SimulationIndex]()
        for simulation in index():
            samples.setdefault(simulation.methods, simulation)
            count += 1
            due += self._is_due(simulation)
        traces = runs.traces_of(self._runs(list(samples.values()), summaries.titles, 1))
        self._tag(views.summaries(summaries.axes, list(results.metrics)) | views.convergence(traces))
        groups = _batched(filter(self._is_due, index()), SIMULATIONS_AT_ONCE)
        new_runs = (run for group in groups for run in self._runs(group, summaries.titles, count))
        self._write(_with_forecast(new_runs, due, tell))
        for batch in _batched(self._new_names(index(), summaries.titles), self._backend.batch):
            with self._timer.call():
                self._backend.rename(batch)

    def attach_report(self, outdated: bool) -> None:
        """Copy the folder's report into a run, whose status says whether it is out of date."""
        report = self._folder / REPORT
        if not (files := [path for path in report.rglob("*") if path.is_file()]):
            return
        hashes = {path.relative_to(report).as_posix(): file_hash(path) for path in files}
        written = int(1000 * max(path.stat().st_mtime for path in files))
        tags = {"kind": REPORT, views.STATUS: OUT_OF_DATE if outdated else UP_TO_DATE}
        content = digest(not outdated, hashes)
        self._write([Run(REPORT, content, REPORT, written, written, tags=tags, upload=report)])

    def _is_due(self, simulation: SimulationIndex) -> bool:
        stored = self._stored.get(runs.identity(simulation))
        return stored is None or stored.content != runs.content(simulation.results)

    def _new_names(
        self, index: Iterable[SimulationIndex], titles: names.Titles
    ) -> Iterator[tuple[str, dict]]:
        for simulation in index:
            stored = self._stored[runs.identity(simulation)]
            if stored.name not in (None, name := titles[simulation.point].simulation(simulation.seed)):
                yield stored.run_id, runs.name_tags(runs.content(simulation.results), name)

    def _run(self, records: list[Record], title: names.RunTitle, simulations: int) -> Run:
        points = runs.trace_points(simulations, records[0].seed, self._trace_seeds)
        return runs.simulation_run(records, title, self._sweeps, points)

    def _runs(self, group: list[SimulationIndex], titles: names.Titles, simulations: int) -> Iterator[Run]:
        sizes = {runs.identity(one): len(one.results) for one in group}
        stored = read_records(self._folder, (key for one in group for key, *_ in one.results))
        for records in complete_groups(stored, runs.identity, sizes):
            yield self._run(records, titles[records[0].point], simulations)

    def _write(self, new_runs: Iterable[Run]) -> None:
        """Write those that MLflow lacks, or has in another form."""
        changes = ((run, self._stored.get(run.identity)) for run in new_runs)
        due = (
            (run if run.upload else replace(run, tags=run.tags | self._description), stored)
            for run, stored in changes
            if stored is None or stored.content != run.content or stored.name not in (None, run.name)
        )
        for batch in _batched(due, self._backend.batch):
            with self._timer.call():
                ids = self._backend.write(batch)
            for (run, stored), run_id in zip(batch, ids, strict=True):
                name = None if stored and not stored.name else run.name
                self._stored[run.identity] = StoredRun(run_id, run.content, name)

    def _tag(self, wanted: dict[str, str], overwrite: bool = True) -> None:
        with self._timer.call():
            stored = self._backend.experiment_tags()
            changes = views.changes(wanted, stored)
            if changes := {key: value for key, value in changes.items() if overwrite or key not in stored}:
                self._backend.tag_experiment(changes)


def _simulations(table: Path, outdated: set[str], metrics: list[str]) -> Iterator[SimulationIndex]:
    """Each simulation's results. Outdated ones are left out, unless the simulation has no others."""
    with pq.ParquetFile(table) as file:
        cells = [name for name in (*metrics, MESSAGES) if name in file.schema_arrow.names]
        index = file.read([*INDEX, *cells], use_threads=False)
    batches = index.sort_by([("point", "ascending"), ("seed", "ascending")]).to_batches(1024)
    rows = (row for batch in batches for row in batch.to_pylist())
    for (point, seed), group in groupby(rows, itemgetter("point", "seed")):
        every = list(group)
        own = [row for row in every if row["key"] not in outdated] or every
        values = [{name: row[name] for name in cells if row[name] is not None} for row in own]
        results = [(row["key"], row["finished"], one) for row, one in zip(own, values, strict=True)]
        yield SimulationIndex(point, seed, results, frozenset(map(itemgetter("setting", "status"), own)))


def _with_forecast(new_runs: Iterator[Run], total: int, tell: Callable[[str], None]) -> Iterator[Run]:
    """The same runs. If the first ones are taken so slowly that the rest will need minutes, it says so."""
    start = time.monotonic()
    for done, run in enumerate(new_runs, 1):
        yield run
        if (spent := time.monotonic() - start) >= TRIAL_SECONDS:
            if (left := spent * (total - done) / done) >= FAR_SECONDS:
                tell(FAR_BEHIND.format(runs=total - done, minutes=left / 60))
            break
    yield from new_runs


def _batched(items: Iterable[T], size: int) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


@contextmanager
def mirror_lock(destination: Destination, seconds: float) -> Iterator[None]:
    """Wait until no other mirror writes this folder's runs. Raises TimeoutError after `seconds`."""
    with Lock(Layout(destination.folder).store / "tracking.lock", seconds) as lock:
        try:
            yield
        except sqlite3.OperationalError:
            if lock.leased and destination.embedded:
                raise MirrorStopped(
                    "SQLite needs file locks, which this file system lacks. Set tracking.uri to a server, "
                    "or to sqlite:////a/local/disk/mlflow.db"
                ) from None
            raise


def describe_error(error: BaseException, destination: Destination) -> str:
    """The error's message, or the shorter one of the system error behind it, such as "Connection refused"."""
    if not isinstance(error, MirrorStopped):
        error = [error, *(cause for cause in causes(error) if isinstance(cause, OSError))][-1]
    message = " ".join(str(error).split()) or type(error).__name__
    return redact_error(message, destination.uri)[:LONGEST_CAUSE]


def attach_report(folder: Path) -> str | None:
    """Copy a new report into the folder's own MLflow, if it has one. Gives the cause if that fails."""
    destination = Destination.own(folder)
    try:
        if (path := folder / DATABASE).exists() and database.is_tested(path) and not destination.workspace:
            open_mirror(destination, ProgressTimer()).attach_report(outdated=False)
    except (OSError, sqlite3.Error) as error:
        return describe_error(error, destination)
    return None


def open_mirror(destination: Destination, timer: ProgressTimer) -> Mirror:
    experiment = _experiment(destination)
    if path := destination.database:
        database.prepare(path, replace_damaged=destination.embedded)
        if database.is_tested(path):
            with database.connect(path) as connection:
                detach_reports(connection)
            if destination.embedded and not destination.workspace:
                return Mirror(destination, database.SqliteBackend(path, experiment), timer)
    from experiments.tracking.client import ClientBackend  # slow, since it imports MLflow

    return Mirror(destination, ClientBackend(destination, experiment, timer), timer)


def _experiment(destination: Destination) -> MlflowExperiment:
    """In a shared store, folders of one name differ by their first sweep's id, and copies by their place."""
    folder = destination.folder
    name = folder.name[:200] or "results"
    if destination.embedded:
        return MlflowExperiment("embedded", name, {})
    first = next(iter(read_sweeps(folder)), "")
    inode = Layout(folder).store.stat().st_ino
    location = {PATH: digest(socket.gethostname(), str(folder)), INODE: str(inode)}
    return MlflowExperiment(first, f"{name}-{first.rpartition('-')[2]}", location)
