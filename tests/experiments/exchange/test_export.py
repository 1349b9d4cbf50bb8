import contextlib
import json

import numpy as np
import pytest
from scipy.io import loadmat

import experiments
from experiments.export import main
from experiments.store import read_table

FRAMES, TRAIN, K, M, S = 30, 10, 3, 8, 4


def rates(H, F, p, alpha):
    E = H @ F
    G = E.conj().swapaxes(1, 2)
    beams = F @ G @ np.linalg.inv(E @ G + alpha * np.eye(len(p)))
    gain = np.abs(H @ (beams / np.linalg.norm(beams, axis=1, keepdims=True))) ** 2 * p
    signal = np.einsum("tkk->tk", gain)
    return np.log2(1 + signal / (1 + gain.sum(2) - signal)).mean(0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A real sweep on a channel file."""
    home = tmp_path_factory.mktemp("export")
    np.save(home / "H.npy", np.random.default_rng(0).normal(0, 1e-3, (2 * FRAMES, K, M, 2)) @ [1, 1j])
    overrides = (
        f"-m channel=file channel.path=H.npy system.chains={S} superframe.frames={FRAMES} "
        f"superframe.train={TRAIN} rf=full_dps,full_codebook rf.bits=2 baseline=[slnr_max,digital_rzf] "
        "out=run tracking.enabled=false ray.actors=0"
    )
    with contextlib.chdir(home):
        experiments.run(*overrides.split())
    return home / "run"


def exported(run, target, *choices):
    assert main([str(run), "--to", str(target), *choices]) == 0
    if target.suffix == ".mat":
        designs = loadmat(target, simplify_cells=True)["designs"]
        return designs if isinstance(designs, list) else [designs]
    with np.load(target) as data:
        return [
            {name.partition("/")[2]: data[name][()] for name in data if name.startswith(f"{index}/")}
            for index in range(data["count"])
        ]


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_plain_numpy_gives_the_stored_rates(run, tmp_path, capsys, suffix):
    H = np.load(run.parent / "H.npy")
    H /= np.sqrt(np.mean(np.abs(H) ** 2))
    stored = {row["key"]: row for row in read_table(run).to_pylist()}
    designs = exported(run, tmp_path / f"designs{suffix}")
    assert sorted(design["method"] for design in designs) == ["slnr_max"] * 2 + ["ssca"] * 4
    assert "4 of digital_rzf, 2 of slnr_max (skipped)" in capsys.readouterr().out
    for design in designs:
        start = design["seed"] * FRAMES
        found = rates(H[start + TRAIN : start + FRAMES], design["F"], design["p"], design["alpha"])
        assert found == pytest.approx(design["user_rates"], rel=1e-9)
        assert found.sum() == pytest.approx(stored[design["key"]]["sum_rate"], rel=1e-9)
        assert design["F"] == pytest.approx(design["F_rf"] @ design["baseband"])


def test_indices_give_the_rf_precoder(run, tmp_path):
    (phases,) = exported(run, tmp_path / "a.mat", "method=ssca", "seed=1", "rf.bits=2")
    assert phases["F_rf"] == pytest.approx(1j ** phases["phase_index"] / np.sqrt(M))
    assert phases["phase_index"].dtype == float
    assert json.loads(phases["config"])["rf.bits"] == 2
    (beams,) = exported(run, tmp_path / "a.npz", "method=ssca", "seed=0", "rf.bits=null")
    assert beams["F_rf"] == pytest.approx(
        np.exp(2j * np.pi * np.outer(range(M), beams["beam_index"]) / M) / np.sqrt(M)
    )


def test_choices_take_lists_groups_and_numbers_in_any_spelling(run, tmp_path):
    designs = exported(
        run, tmp_path / "new/a.npz", "rf=full_dps", "problem.power_db=10", "method=ssca,slnr_max"
    )
    assert len(designs) == 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--to a.csv", "must end in .mat or .npz"),
        ("--to a.mat ssca", "COLUMN=VALUE"),
        ("--to a.mat system.user=3", "Did you mean system.users"),
        ("--to a.mat seed=0,7", "choose from 0, 1"),
        ("--to a.mat method=digital_rzf", "no design"),
    ],
)
def test_mistakes_are_explained_and_write_nothing(run, tmp_path, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(tmp_path)
    assert main([str(run), *arguments.split()]) == 1
    assert words in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
