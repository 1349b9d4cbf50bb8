"""Draw the frames of stored points and seeds again, and write them for a method that runs elsewhere."""

import copy
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from experiments.analysis.rows import of_point
from experiments.errors import ConfigError, ExportError
from experiments.exchange.choices import select_rows
from experiments.exchange.files import Fields, check_size, check_suffix, write
from experiments.planning.library import Library
from experiments.planning.points import Point, PointBuilder
from experiments.record import Record
from experiments.store import read_records, read_table
from experiments.user_code import PluginExit, contained
from thp.baselines.external import as_fields
from thp.baselines.imported import identity
from thp.optim.tuning import max_gain
from thp.samples import shape_of
from thp.simulation.scenario import SuperFrame
from thp.tunable import TunableRows

WITH_DESIGN = ("structure", "unconstrained")  # values of the column `hardware`


def export_channels(folder: Path, choices: Sequence[str], target: Path, config_dirs: list[Path]) -> str:
    """Write one entry for each chosen point and seed, and say what was written."""
    check_suffix(target)
    table = read_table(folder)
    keys = _latest_keys(table, select_rows(table, choices))
    records = {record.key: record for record in read_records(folder, keys)}
    try:
        points = PointBuilder(Library(config_dirs))
        places = [(records[key], points.from_row(records[key].config)) for key in keys]
    except ConfigError as error:
        raise ExportError(
            f"The channels cannot be drawn again: {error}\n"
            "Export from the working folder of the sweep, and with its --config-dir."
        ) from None
    possible = [(record, point) for record, point in places if not point.obstacle()]
    if not possible:
        cause = f" {places[0][1].obstacle()}" if places else ""
        raise ExportError(f"There is no channel to export.{cause}")
    check_size("channels", sum(_bytes(point) for _, point in possible))
    write(target, "channels", [_fields(record, point) for record, point in possible])
    left_out = len(places) - len(possible)
    remark = f" Left out, as their points are impossible: {left_out}." if left_out else ""
    return f"Wrote {len(possible)} channel{'s' * (len(possible) > 1)} to {target}.{remark}"


def _latest_keys(table: pa.Table, wanted: pa.Table) -> list[str]:
    """For each wanted point and seed, the key of its latest result, preferring a wanted design."""
    places = dict.fromkeys(zip(wanted["point"].to_pylist(), wanted["seed"].to_pylist(), strict=True), "")
    rows = table.select(["key", "point", "seed", "hardware", "finished"]).to_pylist()
    own = set(wanted["key"].to_pylist())
    rows.sort(key=lambda row: (row["hardware"] in WITH_DESIGN, row["key"] in own, row["finished"]))
    for row in rows:
        if (row["point"], row["seed"]) in places:
            places[row["point"], row["seed"]] = row["key"]
    return list(places.values())


def _bytes(point: Point) -> int:
    """The size of its plain frames."""
    survey, copies = point.source.survey, 1 if point.system.csi.exact else 2
    return 16 * copies * (survey.entries - survey.hidden)


def _check_frames(record: Record, frames: SuperFrame, point: Point) -> None:
    """Refuse frames on which a stored design does not get its stored rate."""
    outcome = record.outcome
    if outcome.design is None or outcome.figures is None:
        return
    if point.timing.refresh and not outcome.checkpoints:  # later designs served the frames too
        return
    stored = (outcome.checkpoints[-1].figures if outcome.checkpoints else outcome.figures).sum_rate
    design, task = frames.task.completed(outcome.design), frames.task
    same = (len(design.F), len(design.p)) == (task.rf.antennas, task.users)
    rates = task.stages(design, frames.score).gains(design.alpha).rates(design.p) if same else np.nan
    if not math.isclose(np.sum(rates) / len(frames.score), stored, rel_tol=1e-6):
        raise ExportError(
            f"{point.channel_name} no longer gives seed {record.seed} the frames that were scored: "
            "the file or the channel's code has changed. Run the sweep again first."
        )


def _fields(record: Record, point: Point) -> Fields:
    try:
        with contained():
            frames = SuperFrame(copy.deepcopy(point.job(record.seed)).scenario(), record.seed)
    except (ValueError, PluginExit) as error:
        raise ExportError(f"Seed {record.seed} of {point.channel_name} cannot be drawn: {error}") from None
    _check_frames(record, frames, point)
    task, (H, known) = frames.task, frames.task.shown(frames.observed, copy=False)
    fields: Fields = {
        "id": identity(H, task.for_samples(H, known)),
        "seed": record.seed,
        "config": json.dumps(of_point(record.config)),
        "link": point.link.name,
    }
    fields |= {name: value for name in ("offsets", "serving") if (value := getattr(task, name)) is not None}
    if frames.score.tunable:
        design = record.outcome.design
        values = design.variables if design else max_gain(frames.observed, task)
        fields["method"] = record.method if design else "max_gain"
        fields["variables"] = as_fields({name: values[name] for name in frames.score.blocks})
    shape = (task.subcarriers,) * (task.subcarriers > 1) + shape_of(H)[1:]
    for kind, samples in ("train", frames.observed), ("score", frames.score):
        for name, rows in (kind, samples.true), (f"{kind}_estimate", samples.known):
            if isinstance(rows, TunableRows):
                fields |= {name: rows.frames.at(values), f"{name}_arrays": rows.frames.arrays}
            else:
                fields[name] = np.zeros(0, complex) if rows is None else rows.reshape(-1, *shape)
    return fields
