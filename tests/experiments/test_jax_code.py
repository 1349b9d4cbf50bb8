"""A user's JAX code in a sweep: its rows are those of the code as written, and its slips are named."""

import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from experiments.__main__ import main
from experiments.errors import ConfigError
from experiments.pool.worker import versions
from experiments.store import read_records

LINK = """
import dataclasses, os, jax, jax.numpy as jnp
def ridge(E, a):
    return E.conj().T @ jnp.linalg.inv(E @ E.conj().T + a * jnp.eye(len(E)))
@dataclasses.dataclass(slots=True)
class Mine(thp.Link):
    loading: float
    def baseband(self, E, gram, p, alpha):
        return {}
"""


@pytest.fixture
def sweep_with(small_sweep, write_plugin):
    def sweep(baseband, line=""):
        write_plugin("link", "mine", LINK.format(baseband), "loading: 1.0")
        return small_sweep(f"-cd own link=mine seeds=1 {line}")

    return sweep


def test_each_value_in_a_slot_gets_its_own_row_and_verify_agrees(sweep_with):
    low, high = sweep_with("ridge(E, self.loading)", "link.loading=0.01,100")
    for row, loading in (low, 0.01), (high, 100):
        (written,) = sweep_with(f"ridge(E, {loading})", f"out=run{loading}")
        assert row["sum_rate"] == pytest.approx(written["sum_rate"])
    assert low["sum_rate"] != pytest.approx(high["sum_rate"], rel=1e-3)
    assert main(["verify", "run", "--all", "--run-stored-code"]) == 0


def test_an_edit_to_a_file_that_jnp_load_reads_computes_the_row_again(sweep_with):
    rows = []
    for loading in 0.01, 100.0:
        np.save("loading.npy", loading)
        rows += sweep_with(f"ridge(E, jnp.load({str(Path('loading.npy').resolve())!r}))")
    (written,) = sweep_with("ridge(E, 100.0)", "out=written")
    assert rows[0]["sum_rate"] != rows[1]["sum_rate"] == pytest.approx(written["sum_rate"])


@pytest.mark.parametrize(
    ("baseband", "line", "message"),
    [
        ("ridge(E, np.random.random())", "", "np.random"),
        ("jnp.linalg.svd(E)[2][:2].conj().T", "solver=ssca", "full_matrices=False"),
        ("ridge(E * jnp.array([[1], [0]]), 0)", "", "every rate would be 0"),
    ],
)
def test_a_slip_that_spoils_every_row_is_refused_in_a_few_lines(sweep_with, baseband, line, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        sweep_with(baseband, line)
    assert len(str(refusal.value).splitlines()) < 5 and not Path("run").exists()


def test_zero_forcing_on_a_channel_of_too_low_a_rank_is_not_silent(sweep_with):
    with pytest.raises(ConfigError, match=r"NaN or infinity in [1-9]\d* of \d+ samples.*add a small ridge"):
        sweep_with("ridge(E, 0)", "system.user_antennas=2 system.streams=2 channel.paths=1")


def test_a_link_that_loses_some_samples_says_how_many_on_its_row(sweep_with):
    (row,) = sweep_with("ridge(E, 1) * jnp.where(E[0, 0].real > abs(E[0, 0].imag), jnp.nan, 1)")
    lost, seen = map(int, re.search(r"NaN or infinity in (\d+) of (\d+) samples", row["warning"]).groups())
    assert 0 < lost < seen and row["sum_rate"] > 0


def test_a_lost_gradient_is_the_warning_of_its_row_alone(sweep_with):
    rows = sweep_with("ridge(E, 1 + jnp.sqrt(0 * abs(E).sum()))", "solver=ssca baseline=digital_zf")
    warnings = {row["method"]: row["warning"] for row in rows}
    assert "gradient of Mine" in warnings["ssca"] and warnings["digital_zf"] is None


def test_a_sweep_goes_on_while_a_link_prints(sweep_with):
    (row,) = sweep_with("(jax.debug.print('{}', p), ridge(E, 1))[1]")
    (quiet,) = sweep_with("ridge(E, 1)", "out=quiet")
    assert row["sum_rate"] == pytest.approx(quiet["sum_rate"])


def test_the_winning_candidate_is_stored(small_sweep):
    rows = small_sweep("solver=ssca baseline=none link=zf system.users=4 seeds=4")
    assert "rzf" in {row["candidate"] for row in rows}
    for row in rows:
        assert next(read_records("run", [row["key"]])).outcome.design.candidate == row["candidate"]


def test_the_version_of_jax_is_compared_between_nodes_and_by_verify(sweep_with, monkeypatch, capsys):
    real = metadata.version
    assert versions([])["jax"] == real("jax")
    with monkeypatch.context() as earlier:
        earlier.setattr(metadata, "version", lambda name: "0.8.0rc1" if name == "jax" else real(name))
        earlier.setenv("THP_LOADING", "100")
        sweep_with("ridge(E, float(os.environ.get('THP_LOADING', 1)))")
    assert main(["verify", "run", "--run-stored-code"]) == 1
    assert f"jax 0.8.0rc1 then and {real('jax')} now" in capsys.readouterr().out
