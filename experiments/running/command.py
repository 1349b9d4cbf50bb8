"""What the sweep command does with its arguments, and its exit status."""

import os
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from experiments.analysis.report_folder import mark_if_outdated
from experiments.errors import ConfigError, PoolError
from experiments.planning.grids import read_request
from experiments.planning.library import Library
from experiments.planning.plan import Plan
from experiments.planning.planner import make_plan
from experiments.planning.settings import Settings, job_folder, read_settings
from experiments.running.driver import Driver
from experiments.running.preview import actor_memory, first_config, options_and_keys, points_table
from experiments.running.provenance import keep_sources, provenance
from experiments.running.signals import Signals
from experiments.running.staleness import OpenedFiles, explain_reruns
from experiments.running.summary import Overview
from experiments.running.terminal import Terminal
from experiments.store import StoreError
from experiments.store.reader import stored_seeds
from experiments.store.writer import Writer
from experiments.tracking import Tracker, redact

INCOMPLETE, MISTAKE = 1, 2  # exit statuses


class SweepResult(NamedTuple):
    out: Path | None = None  # None where only help or a config was shown
    faults: tuple[str, ...] = ()  # what is incomplete, in words for the user


def execute(parser: ArgumentParser, arguments: Namespace, argv: list[str], signals: Signals) -> int:
    """The exit status, once any error has been told."""
    terminal = Terminal()
    try:
        with _copy_of_job_folder():
            faults = perform(parser, arguments, argv, terminal, signals).faults
    except (ConfigError, StoreError, PoolError) as error:
        signals.check()  # Ctrl-C reaches Ray's processes too, and may show up as their failure
        terminal.error(str(error))
        return MISTAKE if isinstance(error, ConfigError) else INCOMPLETE
    for fault in faults:
        terminal.error(fault)
    return INCOMPLETE if faults else 0


@contextmanager
def _copy_of_job_folder() -> Iterator[None]:
    """Under `ray job submit`, work in a copy of the job's folder.

    Each node deletes that folder and unpacks it again when the job first reaches the node. If two nodes share
    a temporary folder, the plug-ins and inputs would vanish while the sweep reads them.
    """
    if (job := job_folder()) is None:
        yield
        return
    with TemporaryDirectory(prefix="thp-", dir=job.parent, ignore_cleanup_errors=True) as copy:
        shutil.copytree(job, copy, symlinks=True, dirs_exist_ok=True)
        sys.path[:] = [entry.replace(str(job), copy) for entry in sys.path]
        os.chdir(copy / Path.cwd().relative_to(job))
        try:
            yield
        finally:
            os.chdir(job.parent)


def perform(
    parser: ArgumentParser, arguments: Namespace, argv: list[str], terminal: Terminal, signals: Signals
) -> SweepResult:
    library = Library(arguments.config_dir)
    if arguments.help:
        print(parser.format_help(), options_and_keys(library), sep="\n")
        return SweepResult()
    if not arguments.cfg and (arguments.resolve or arguments.package):
        raise ConfigError("--resolve and --package go with --cfg job.")
    request = read_request(arguments.overrides, arguments.multirun, library)
    if arguments.cfg:
        print(redact(first_config(request, library, arguments.resolve, arguments.package)), end="")
        return SweepResult()
    directory = Path.cwd()  # before any of the user's code runs
    plan = make_plan(request, library, terminal.tell)
    settings = read_settings(plan.first, directory)
    for note in plan.notes:
        terminal.say(f"Channel: {note}")
    for warning in plan.warnings:
        terminal.warn(warning)
    opened = OpenedFiles(plan, settings.folder, terminal.warn)
    if arguments.dry_run:
        _preview(plan, settings, opened, terminal)
        return SweepResult(settings.out)
    for note in opened.notes():
        terminal.say(note)
    origin = provenance([parser.prog, *argv], request.reports) | {"trace_seeds": settings.trace_seeds}
    return _sweep(plan, _without_missing_ray(settings, terminal), origin, opened, terminal, signals)


def _without_missing_ray(settings: Settings, terminal: Terminal) -> Settings:
    """Ray has no build for some computers. There, a sweep runs as with `ray.actors=0`."""
    if settings.ray.actors == 0 or find_spec("ray"):
        return settings
    if address := settings.ray.address:
        raise ConfigError(
            f"Cannot use the cluster at {address}, because Ray is not installed here. Run the sweep "
            "on one of the cluster's machines, or on this one with ray.address=local."
        )
    terminal.tell("Ray is not installed, so the sweep runs in this process: on one core, with no time limit.")
    return replace(settings, ray=replace(settings.ray, actors=0))


def _preview(plan: Plan, settings: Settings, opened: OpenedFiles, terminal: Terminal) -> None:
    done = stored_seeds(settings.out, {series: version for series, version, _ in plan.asked()})
    terminal.say(points_table(plan, done) + "\n")
    terminal.outline(plan, sum(1 for _ in plan.missing(done, possible=True)), settings.out)
    terminal.say(f"Memory: about {settings.ray.memory_gib or actor_memory(plan):.3g} GiB for each actor.")
    for line in explain_reruns(plan, done, settings.out, opened):
        terminal.say(line)
    if settings.precision:
        terminal.say(f"That is the most: precision={settings.precision:g} ends each point once it is met.")


def _sweep(
    plan: Plan, settings: Settings, origin: dict, opened: OpenedFiles, terminal: Terminal, signals: Signals
) -> SweepResult:
    with ExitStack() as stack:
        writer = stack.enter_context(Writer(settings.folder, terminal.warn))
        sweep = writer.begin(origin | keep_sources(plan, writer, settings.folder), plan.asked())
        tracker = None
        if settings.tracking:
            planned = 0 if settings.precision else sum(len(point.seeds) for point in plan.points)
            tracker = stack.enter_context(Tracker(settings.out, settings.uri, planned, terminal.tell))
            terminal.say(f"Watch:   {tracker.ui_command}")
        stack.callback(mark_if_outdated, settings.folder)  # before MLflow copies the report
        plan = Driver(plan, settings, writer, sweep, opened, terminal, signals).run()
        summary = Overview(plan, settings.folder)
        terminal.summary(summary, settings.out)
        with terminal.waiting("Bringing MLflow up to date. Ctrl-C loses nothing" if tracker else ""):
            stack.close()
    signals.check()
    if tracker:
        terminal.mlflow(tracker.ui_command, tracker.ui_link)
        if tracker.problem:
            terminal.warn(tracker.problem)
    failed = f"{summary.lacking:,} result(s) failed. Running the same command tries them again."
    faults = failed if summary.lacking else None, writer.table_fault
    return SweepResult(settings.out, tuple(filter(None, faults)))
