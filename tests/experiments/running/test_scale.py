"""Rows that are encoded a batch at a time, and the memory of an actor."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from experiments.record import result_key
from experiments.store import parts, read_records, read_table
from experiments.store.encoding import PART_ROWS, encode
from experiments.store.writer import Writer
from thp.links.combiners import Combiners


def test_a_whole_part_from_an_actor_has_the_rows_of_single_simulations(small_sweep, monkeypatch):
    rows = small_sweep(f"seeds={PART_ROWS} link=zf")
    records = list(read_records("run", [row["key"] for row in rows]))
    (batch,) = encode([(records[0], record.seed, record.outcome) for record in records])
    assert isinstance(batch.rows, parts.Packed) and batch.rows.format == 2
    with Writer("whole", pytest.fail) as writer:
        writer.add_part(batch.rows)
        writer.add([replace(records[3], finished=1.0)])
    monkeypatch.setattr("experiments.store.table.CHUNK", 7)  # so that one chunk draws on both parts
    whole = read_table("whole").to_pylist()
    assert [row | {"finished": 0} for row in whole] == [row | {"finished": 0} for row in rows]
    assert [row["seed"] for row in whole if row["finished"] == 1.0] == [3]
    assert all(
        row["key"] == result_key(row["point"], row["setting"], row["version"], row["seed"]) for row in whole
    )


def test_a_dry_run_estimates_the_memory_of_the_largest_possible_point(small_sweep, capsys):
    def estimate(line):
        small_sweep(f"--dry-run superframe.frames=1024 system.antennas=1024 {line}")
        return float(re.search(r"Memory: about (\S+) GiB", capsys.readouterr().out)[1])

    idle, one_gib = estimate("system.antennas=8"), estimate("channel.subcarriers=32")
    assert 0.2 < idle < 1 and 2 < one_gib - idle < 8
    assert estimate("channel.subcarriers=1,32 system.users=2,5") == one_gib  # five users are too many
    assert estimate("channel=surface channel.elements=64") == pytest.approx(one_gib, rel=0.05)
    assert estimate("channel.subcarriers=32 csi.pilot_db=10") > one_gib + 1
    assert estimate("ray.memory_gib=7") == 7


def test_the_receive_covariance_of_a_large_array_needs_no_matrix_for_each_sample():
    H = np.random.default_rng(0).normal(size=(200, 64, 2, 2)) @ [1, 1j]
    tracemalloc.start()
    W = Combiners((1, 64, 1)).from_covariance(H)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    strongest = np.linalg.svd(np.hstack(H), full_matrices=False).U[:, 0]
    np.testing.assert_allclose(8 * W[0, :, 0], np.exp(1j * np.angle(strongest / strongest[0])), atol=1e-9)
    assert peak < 5 * H.nbytes  # those matrices would take 32 times
