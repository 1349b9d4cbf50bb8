"""Choose stored designs, and write them for another simulator."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from experiments.errors import ExportError
from experiments.exchange.choices import select_rows
from experiments.exchange.files import Fields, check_size, check_suffix, size_of, write
from experiments.record import Record
from experiments.store import read_records, read_table
from thp.baselines.external import as_fields


def export(folder: Path, choices: Sequence[str], target: Path) -> str:
    """Write the chosen designs in the order of results.parquet, and say what was written."""
    check_suffix(target)
    keys = select_rows(read_table(folder), choices)["key"].to_pylist()
    found: dict[str, Fields] = {}
    without: Counter[str] = Counter()
    size = 0
    for record in read_records(folder, keys):
        if record.outcome.design is None:
            label = record.method if record.outcome.figures else f"{record.method} ({record.outcome.status})"
            without[label] += 1
            continue
        found[record.key] = _fields(record)
        size += size_of(found[record.key])
        check_size("designs", size)
    lacking = ", ".join(f"{count} of {name}" for name, count in sorted(without.items()))
    remark = f" Results that have no design: {lacking}." if without else ""
    if not found:
        raise ExportError(f"There is no design to export.{remark}")
    designs = [found[key] for key in keys if key in found]
    write(target, "designs", designs)
    if flawed := sum(design["status"] != "ok" or bool(design["violation"]) for design in designs):
        remark += f" Infeasible or past a limit: {flawed}; see `status` and `violation`."
    return f"Wrote {len(designs)} design{'s' * (len(designs) > 1)} to {target}.{remark}"


def _fields(record: Record) -> Fields:
    outcome, design = record.outcome, record.outcome.design
    assert design is not None
    none = np.zeros(0, np.int64)
    return {
        "method": record.method,
        "seed": record.seed,
        "key": record.key,
        "status": outcome.status,
        "violation": outcome.violation or "",
        "F": design.precoder,
        "F_rf": design.F,
        "baseband": np.eye(design.F.shape[1], dtype=complex) if design.baseband is None else design.baseband,
        "p": design.p,
        "alpha": design.alpha,
        "mask": np.ones((len(design.p), design.F.shape[1])) if design.mask is None else design.mask,
        "W": np.zeros(0, complex) if design.W is None else design.W,
        "link": design.link,
        "user_antennas": design.user_antennas,
        "streams": design.streams,
        "phase_index": none,
        "beam_index": none,
        **outcome.indices,
        **({"variables": as_fields(design.variables)} if design.variables else {}),
        **({} if design.offsets is None else {"offsets": design.offsets}),
        "user_rates": np.zeros(0) if outcome.user_rates is None else outcome.user_rates,
        "config": json.dumps(record.config),
        "channel_note": record.channel_note or "",
    }
