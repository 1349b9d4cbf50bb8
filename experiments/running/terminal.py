"""All that a sweep prints. Results go to standard output; progress, warnings and errors to standard error."""

import math
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from datetime import timedelta
from pathlib import Path
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from experiments.analysis.names import value_text
from experiments.invocation import escape_unprintable, thp_program
from experiments.planning.grids import RUN_KEYS
from experiments.planning.overrides import Override, format_override
from experiments.planning.plan import Plan
from experiments.pool.output import Printed
from experiments.record import Record
from experiments.running.summary import Overview
from experiments.store.layout import Layout
from experiments.tracking import redact
from thp.core.system import shell_command

MOST_FAILURES = 20  # are printed as they happen; after that, only failures with a new cause are

LOG_SECONDS = 15.0  # between lines, at least
LOG_GROWTH = 0.25  # of the time so far, so that a long sweep's log stays short
STARTING = "starting (a first run compiles)"
COMPILING = "compiling kernels (first run only)"


class Terminal:
    def __init__(self) -> None:
        escape_unprintable()
        self.stdout, self.stderr = _console(sys.stdout), _console(sys.stderr)
        self._failures = 0
        self._causes: set[tuple[str, str]] = set()

    def say(self, text: str) -> None:
        self.stdout.print(redact(text))

    def mlflow(self, command: str, link: str | None) -> None:
        """Say how to open MLflow. For a server that is already running, `command` is only its address."""
        if link:
            command = link if link.startswith(command) else f"{command}\n         then open {link}"
        self.stdout.print(f"MLflow:  {command}")

    def tell(self, text: str) -> None:
        self.stderr.print(redact(text))

    def warn(self, text: str) -> None:
        self.stderr.print(f"Warning: {redact(text)}", style="yellow")

    def error(self, text: str) -> None:
        self.stderr.print(f"Error: {redact(text)}", style="red")

    def waiting(self, text: str) -> AbstractContextManager:
        return self.stderr.status(text) if text and self.stderr.is_interactive else nullcontext()

    def outline(self, plan: Plan, to_run: int, out: Path) -> None:
        simulations = sum(len(point.seeds) for point in plan.points)
        impossible = sum(len(point.seeds) for point in plan.points if point.obstacle)
        counts = {"already stored": simulations - impossible - to_run, "impossible": impossible}
        parts = [f"{count:,} {what}" for what, count in counts.items() if count]
        parts.append(f"{to_run:,} to run" if to_run else "nothing to run")
        self.say(
            f"{out}: {simulations:,} simulation(s) at {len(plan.points):,} point(s); {', '.join(parts)}."
        )

    def precision(self, precision: float | None, unmet: list[float]) -> None:
        if unmet:
            widest = f"a half-width is {max(unmet):.3g}" if max(unmet) < math.inf else "some have no interval"
            self.warn(
                f"precision={precision:g} was not reached at {len(unmet):,} point(s), where {widest}. "
                "Raise `seeds`, which limits the number of drops at each point."
            )

    def relay(self, printed: Printed) -> None:
        """What a method printed on an actor."""
        (self.stdout if printed.stream == 1 else self.stderr).print(redact(printed.text))

    def failure(self, record: Record, plan: Plan, out: Path) -> None:
        """The parameters, the error and the command that repeats it, with its traceback the first time."""
        message, _, trace = (record.outcome.reason or "").partition("\n")
        cause = record.method, message.partition(":")[0]
        new = cause not in self._causes and len(self._causes) < MOST_FAILURES
        self._failures += 1
        if new or self._failures <= MOST_FAILURES:
            config = " ".join(f"{key}={value_text(v)}" for key, v in record.config.items() if v is not None)
            self.error(f"{record.method} failed for seed {record.seed}: {message}\n  at {config}")
            self.stderr.print(f"  Repeat it with: {redact(_repeat_command(record, plan, out))}")
        elif self._failures == MOST_FAILURES + 1:
            self.warn("Further failures of these kinds are only recorded, in the column `reason`.")
        if new:
            self._causes.add(cause)
            if trace:
                self.stderr.print(redact(trace.rstrip()), style="dim")

    def summary(self, overview: Overview, out: Path) -> None:
        for paragraph in overview.paragraphs():
            self.say(f"\n{paragraph}")
        self.say(f"\nResults: {Layout(out).table}")
        self.say(f"Report:  {shell_command(*thp_program(), 'report', str(out))}")


def _console(stream: TextIO) -> Console:
    """Text is never read as markup, and only the terminal itself wraps it."""
    return Console(
        file=stream,
        soft_wrap=True,
        markup=False,
        highlight=False,
        emoji=False,
        force_jupyter=False,  # a notebook gets the lines of a log, though it claims to be a terminal
        force_interactive=None if stream.isatty() else False,
    )


def _repeat_command(record: Record, plan: Plan, out: Path) -> str:
    """The command that runs one method again, at one point and seed, and without Ray.

    It keeps the folder, so that the solver's stored result and any pretraining are not computed again.
    """
    planned = next(at for at in plan.points if at.identity == record.point)
    origin = next(demand for demand in planned.demands if demand.method.identity == record.setting)
    own = {
        "baseline": origin.baseline or "none",
        "seeds": [record.seed],
        "ray.actors": 0,
        "tracking.enabled": False,  # its address may hold a password, and the next sweep catches it up
        "out": str(out),
    }
    words = [word for folder in plan.folders for word in ("--config-dir", str(folder))]
    for override, value in origin.grid.combination(origin.combination):
        replaced = override.key in own and not isinstance(value, dict)
        if not replaced and override.key.partition(".")[0] not in RUN_KEYS:
            words.append(format_override(override, value))
    words += [format_override(Override(key, [value]), value) for key, value in own.items()]
    return shell_command(*thp_program(), "sweep", *words)


class ProgressBar:
    """The progress bar, or the lines that stand for it in a log file."""

    def __init__(self, terminal: Terminal, title: str, total: int, live: bool, compiling: bool) -> None:
        """A `live` bar takes over the terminal, which a debugger in this process could then not use."""
        self._console = console = terminal.stderr
        self._live = live and console.is_interactive
        self._title = title
        self._total = total
        self._done = 0
        self._starting = COMPILING if compiling else STARTING
        self._started = self._logged = time.monotonic()
        self._first: tuple[float, int] | None = None  # the first results: start-up and compiling come before
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self._bar = Progress(title, *columns, console=console, refresh_per_second=2)
        self._task = self._bar.add_task(self._starting, total=total)
        self.showing: AbstractContextManager = self._bar if self._live else nullcontext()

    def advance(self, count: int) -> None:
        now = time.monotonic()
        self._done += count
        if count and not self._first:
            self._first = now, self._done
        left = self._time_left(now)
        self._bar.update(self._task, completed=self._done, description=left)
        due = now - self._logged >= max(LOG_SECONDS, LOG_GROWTH * (now - self._started))
        if not self._live and (due or (count and self._done in (count, self._total))):
            self._logged = now
            elapsed = _clock(now - self._started)
            self._console.print(f"{self._title} {self._done}/{self._total}, {elapsed} so far, {left}")

    def _time_left(self, now: float) -> str:
        if not self._first:
            return self._starting
        (since, before), to_do = self._first, self._total - self._done
        if to_do and self._done == before:
            return "estimating the time left"
        return f"{_clock(to_do * (now - since) / max(1, self._done - before))} left"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
