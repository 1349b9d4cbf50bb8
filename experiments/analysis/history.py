"""How each solve went: its checkpoints on held-out frames, and its trace."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from experiments.analysis.rows import Row
from experiments.store import read_records
from thp.design import Trace
from thp.simulation.outcome import Checkpoint, Performance


@dataclass(frozen=True)
class History:
    steps: int  # frames of an online method, iterations of an offline one; 0 without a trace
    before_closing: Performance | None
    checkpoints: tuple[Checkpoint, ...]  # this and the trace are kept only where they are drawn
    trace: Trace | None


Histories = dict[str, History]  # by a row's key


def read_histories(folder: Path, rows: Iterable[Row], drawn: Collection[str]) -> Histories:
    """Of the rows that have a design. `drawn` holds the keys whose whole course is needed."""
    keys = [row.key for row in rows if row.hardware in ("structure", "unconstrained")]
    histories = {}
    for record in read_records(folder, keys):
        checkpoints, design = record.outcome.checkpoints, record.outcome.design
        trace = design.trace if design else None
        during = [checkpoint.figures for checkpoint in checkpoints if not checkpoint.closed]
        histories[record.key] = History(
            steps=len(trace.objective) if trace else 0,
            before_closing=during[-1] if during else None,
            checkpoints=checkpoints if record.key in drawn else (),
            trace=trace if record.key in drawn else None,
        )
    return histories
