import errno
import fcntl
import json
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from experiments.formats import FORMATS, NEWER_KEYS, NEWEST, Format
from experiments.record import Record
from experiments.store import StoreError, read_experiments, read_records, read_sweeps, read_table
from experiments.store.catalogue import Series
from experiments.store.writer import Writer
from thp.design import Design, Trace
from thp.simulation.outcome import Checkpoint, Outcome, Performance

SERIES = Series("point", "setting")
FIGURES = Performance(1.0, 2.0, 3.0, 4.0, 0.0, 5.0)


def record(seed, version="v1", status="ok", point="point", config=None):
    outcome = Outcome(status, figures=FIGURES if status == "ok" else None)
    key = f"{point}-{version}-{seed}"
    return Record(key, point, "setting", version, "m", seed, config or {}, "y", True, None, "s", 0.0, outcome)


def sweep(folder, records, version="v1", experiments=(), publish=True):
    """Store some records as a sweep does. Gives its warnings and the seeds that it found finished."""
    warnings = []
    with Writer(folder, warnings.append) as writer:
        writer.begin(
            {"experiments": {name: {"seeds": n} for name, n in experiments}}, [(SERIES, version, experiments)]
        )
        done = writer.finished().get(SERIES, ())
        finished = [seed for seed in range(1000) if seed in done]
        if records:
            writer.add(records)
        if publish:
            writer.publish()
    return warnings, finished


def keys(folder):
    return pq.read_table(folder / "results.parquet")["key"].to_pylist()


def snapshot(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")
    }


def test_a_record_comes_back_bit_for_bit(tmp_path):
    rng = np.random.default_rng(0)
    F = np.asfortranarray(rng.normal(size=(4, 2)) + 1j * rng.normal(size=(4, 2)))
    trace = Trace(rng.normal(size=5), np.full(5, -np.inf))
    outcome = Outcome(
        "infeasible",
        "Ü missed",
        FIGURES,
        user_rates=rng.random(2),
        design=Design(F, rng.random(2), 0.1, baseband=F[:2], trace=trace, mask=np.eye(2)),
        indices={"phase_index": np.arange(8).reshape(4, 2)},
        checkpoints=(Checkpoint(3, True, FIGURES),),
    )
    sweep(tmp_path, [replace(record(0, config={"a.b": [1, 2.5], "c": None}), outcome=outcome)])
    (back,) = read_records(tmp_path, ["point-v1-0"])
    design = back.outcome.design
    assert back.config == {"a.b": [1, 2.5], "c": None} | NEWER_KEYS
    assert (back.outcome.reason, back.outcome.figures) == ("Ü missed", FIGURES)
    assert (back.outcome.checkpoints, design.alpha) == (outcome.checkpoints, 0.1)
    for found, stored in [
        (design.F, F),
        (design.baseband, F[:2]),
        (design.mask, np.eye(2)),
        (design.p, outcome.design.p),
        (design.trace.objective, trace.objective),
        (design.trace.constraint, trace.constraint),
        (back.outcome.user_rates, outcome.user_rates),
        (back.outcome.indices["phase_index"], outcome.indices["phase_index"]),
    ]:
        np.testing.assert_array_equal(found, stored, strict=True)


LATER = {"warning": "Ü", "iterations": 7, "stop_reason": "tol", "net_sum_rate": 0.5, "pretrain_seconds": 2.0}


def test_columns_added_since_a_folder_was_written_are_null_in_its_rows(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "format1", tmp_path / "old")
    names = [*LATER, "conditions"]
    assert read_table(folder).select(names).to_pylist() == 32 * [dict.fromkeys(names)]
    outcome = Outcome("ok", figures=FIGURES, timeline=np.array([1.5, 0.1]), **LATER)
    sweep(folder, [replace(record(0), outcome=outcome, conditions="c")])
    assert read_table(folder).select(names).to_pylist()[-1] == LATER | {"conditions": "c"}
    old, new = read_records(folder, [keys(folder)[0], "point-v1-0"])
    assert (old.outcome.timeline, old.conditions, new.conditions) == (None, None, "c")
    assert {name: getattr(new.outcome, name) for name in LATER} == LATER
    np.testing.assert_allclose(new.outcome.timeline, [1.5, 0.1], rtol=1e-7)


def test_new_code_supersedes_results_and_undoing_the_edit_brings_them_back(tmp_path):
    sweep(tmp_path, [record(0), record(1)])
    assert sweep(tmp_path, [record(0, "v2")], "v2") == ([], [])
    assert keys(tmp_path) == ["point-v2-0", "point-v1-1"]
    assert sweep(tmp_path, [], "v1") == ([], [0, 1])
    assert keys(tmp_path) == ["point-v1-0", "point-v1-1"]
    assert [r.version for r in read_records(tmp_path, ["point-v2-0"])] == ["v2"]


def test_a_failure_is_not_finished_and_its_retry_replaces_it(tmp_path):
    sweep(tmp_path, [record(0, status="failed"), record(1, status="skipped")])
    assert sweep(tmp_path, [record(0)]) == ([], [1])
    assert read_table(tmp_path)["status"].to_pylist() == ["ok", "skipped"]
    assert [r.outcome.status for r in read_records(tmp_path, ["point-v1-0"])] == ["ok"]


def test_rows_are_in_order_whatever_the_order_of_work(tmp_path):
    seeds = np.random.default_rng(0).permutation(1200).tolist()
    for start in range(0, 1200, 400):
        sweep(tmp_path, [record(seed) for seed in seeds[start : start + 400]])
    assert read_table(tmp_path)["seed"].to_pylist() == list(range(1200))


def test_a_row_belongs_to_the_experiments_that_asked_for_its_seed(tmp_path):
    sweep(tmp_path, [record(0), record(1), record(2)], experiments=(("long", 2),))
    sweep(tmp_path, [], experiments=(("short", 1),))
    assert read_table(tmp_path)["experiments"].to_pylist() == [["long", "short"], ["long"], []]
    assert read_experiments(tmp_path) == {"long": {"seeds": 2}, "short": {"seeds": 1}}


def test_config_columns_take_the_type_that_fits_all_their_values(tmp_path):
    first = {"whole": 1, "real": 1, "mixed": 1.0, "unset": None}
    second = {"whole": None, "real": 2.5, "mixed": [1, 2], "late": "x"}
    sweep(tmp_path, [record(0, config=first), record(0, point="other", config=second)])
    table = read_table(tmp_path)
    assert (table["whole"].type, table["real"].type) == (pa.int64(), pa.float64())
    assert table.select(["mixed", "late", "unset"]).to_pydict() == {
        "mixed": ["1.0", "[1, 2]"],
        "late": [None, "x"],
        "unset": [None, None],
    }


def test_readers_see_what_a_killed_sweep_stored(tmp_path):
    sweep(tmp_path, [record(0)])
    sweep(tmp_path, [record(1)], publish=False)
    assert len(keys(tmp_path)) == 1
    assert read_table(tmp_path)["seed"].to_pylist() == [0, 1]


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:30] + bytes(8 * [255]) + b[38:]],
    ids=["truncated", "emptied", "overwritten"],
)
@pytest.mark.parametrize(
    ("pattern", "left"),
    [
        ("store/parts/*", [1]),
        ("results.parquet", [0, 1]),
        ("store/catalogue.parquet", [0, 1]),
        ("store/sweeps/*", [0, 1]),
    ],
)
def test_a_damaged_file_is_named_and_costs_only_what_it_held(tmp_path, damage, pattern, left):
    sweep(tmp_path, [record(0)])
    sweep(tmp_path, [record(1)])
    path = min(tmp_path.glob(pattern))
    path.write_bytes(damage(path.read_bytes()))
    warnings, finished = sweep(tmp_path, [])
    assert len(warnings) == 1 and str(path) in warnings[0]
    assert finished == left == read_table(tmp_path)["seed"].to_pylist()
    assert sweep(tmp_path, [])[0] == [] and read_sweeps(tmp_path)


def test_a_reader_names_a_damaged_part(tmp_path):
    sweep(tmp_path, [record(0)])
    (part,) = (tmp_path / "store" / "parts").iterdir()
    part.write_bytes(part.read_bytes()[:-9])
    with pytest.raises(StoreError, match=part.name):
        list(read_records(tmp_path, ["point-v1-0"]))


@pytest.mark.parametrize(
    ("config", "warning", "newer"),
    [
        ({"a.count": 1, "a.name": "old", "b.c.d": None}, None, False),
        ({"a.count": 2}, None, True),
        ({"a.name": "new"}, None, True),
        ({"b.c.d": 0}, None, True),
        ({}, "any", True),
    ],
)
def test_a_folder_takes_a_format_only_when_it_uses_it(tmp_path, monkeypatch, config, warning, newer):
    added = Format(keys={"a.count": 1}, columns={"warning": None}, settings=("a.name=new", "b.*"))
    monkeypatch.setitem(FORMATS, NEWEST + 1, added)
    last = replace(record(1, config=config), outcome=Outcome("ok", warning=warning))
    sweep(tmp_path, [record(0), last], publish=False)
    assert json.loads((tmp_path / "store" / "format.json").read_text())["format"] == (
        NEWEST + 1 if newer else 1
    )


def test_a_newer_format_is_refused_untouched(tmp_path):
    sweep(tmp_path, [record(0)])
    (tmp_path / "store" / "format.json").write_text(json.dumps({"format": 4}))
    before = snapshot(tmp_path)
    for use in (read_table, lambda folder: sweep(folder, [])):
        with pytest.raises(StoreError, match="format 4, newer"):
            use(tmp_path)
    assert snapshot(tmp_path) == before


def test_a_table_that_no_store_stands_behind_is_never_overwritten(tmp_path):
    sweep(tmp_path, [record(0)])
    shutil.rmtree(tmp_path / "store")
    with pytest.raises(StoreError, match="would overwrite"):
        sweep(tmp_path, [])
    assert keys(tmp_path) == ["point-v1-0"]


def test_an_out_that_is_a_file_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="Cannot write to out="):
        sweep(tmp_path / "file", [])


@pytest.mark.parametrize("name", ["results.parquet", "catalogue.parquet", "00000001-*.parquet"])
def test_a_file_that_the_system_fails_to_read_is_not_damaged(tmp_path, monkeypatch, name):
    sweep(tmp_path, [record(0)], experiments=(("mine", 1),))

    def failing(opener):
        def refuse(source, *arguments, **options):
            if isinstance(source, Path) and source.match(name):
                raise OSError(errno.EMFILE, "Too many open files")
            return opener(source, *arguments, **options)

        return refuse

    monkeypatch.setattr(pq, "ParquetFile", failing(pq.ParquetFile))
    assert sweep(tmp_path, []) == ([], [0])  # a fault that passes is not even noticed
    monkeypatch.setattr(Path, "open", failing(Path.open))
    with pytest.raises(StoreError, match=r"Cannot read .*Too many open files"):
        sweep(tmp_path, [])
    monkeypatch.undo()
    assert not (tmp_path / "store" / "damaged").exists()
    assert read_table(tmp_path)["experiments"].to_pylist() == [["mine"]]


def test_every_new_name_is_synced_after_it_appears(tmp_path, monkeypatch):
    durable, fsync = set(), os.fsync

    def spy(descriptor):
        for folder in [tmp_path, *tmp_path.rglob("*")]:
            if folder.is_dir() and os.path.samestat(folder.stat(), os.fstat(descriptor)):
                durable.update(folder.iterdir())
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", spy)
    sweep(tmp_path / "runs" / "mine", [record(0)])
    assert set(tmp_path.rglob("*")) <= durable


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def flockless(request, tmp_path, monkeypatch):
    """A folder that was copied to a file system without flock, with the lock's empty file in it."""
    sweep(tmp_path, [record(0)])

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr("experiments.store.locking.LEASE_SECONDS", 0.3)
    return tmp_path


def test_without_flock_a_folder_opens_and_a_dead_sweeps_lease_runs_out(flockless):
    assert sweep(flockless, [record(1)]) == ([], [0])
    lease = flockless / "store" / "lock.lease"
    with Writer(flockless, pytest.fail):
        left_behind = lease.read_bytes()
    lease.write_bytes(left_behind)  # nobody renews it, as after a kill on another machine
    (warning,), finished = sweep(flockless, [])
    assert "no locks" in warning and finished == [0, 1]


def test_without_flock_two_sweeps_never_both_go_on(flockless, monkeypatch):
    monkeypatch.setattr("experiments.store.locking.LEASE_SECONDS", 10)
    monkeypatch.setattr("experiments.store.locking.WATCH_SECONDS", 0.1)
    with Writer(flockless, pytest.fail), pytest.raises(StoreError, match="Another sweep is running"):
        sweep(flockless, [record(1)])
    monkeypatch.setattr("experiments.store.locking.LEASE_SECONDS", 0.3)
    with Writer(flockless, pytest.fail) as suspended, pytest.raises(StoreError, match="took over"):
        (flockless / "store" / "lock.lease").unlink()
        for _ in range(6000):  # until the next renewal finds that out
            suspended.publish()
            time.sleep(0.01)
