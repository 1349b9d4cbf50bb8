"""Channels out, designs in, and a user's MATLAB script in a real Octave."""

import contextlib
import json
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import experiments
import thp
from experiments.export import main
from tests.scenarios import scenario_of
from thp.baselines.imported import Imported, identity
from thp.baselines.jsdm import JsdmPerGroup
from thp.baselines.slnr_max import SlnrMax
from thp.channels import File, Geometric
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation import simulate

SCRIPT = """
load designs.mat
d = designs(1);
config = jsondecode(d.config);
F_rf = exp(2j * pi * d.phase_index / 2^config.rf_bits) / sqrt(config.system_antennas);
assert(norm(F_rf - d.F_rf) < 1e-9)
load channels.mat
for n = 1:numel(channels)
  config = jsondecode(channels(n).config);
  M = config.system_antennas; S = config.system_chains; K = config.system_users;
  rows = reshape(channels(n).train, [], M);
  [~, ~, V] = svd(rows' * rows);
  share = 10^(config.problem_power_db / 10) / K;
  mine(n) = struct('id', channels(n).id, 'F', exp(1i * angle(V(:, 1:S))) / sqrt(M), ...
    'p', share * ones(K, 1), 'alpha', 1 / share);
end
designs = mine;
save('mine.mat', 'designs', '-v7')
save text.mat designs
"""
SWEEP = """-m problem.power_db=0,10 channel=file channel.path=H.npy channel.estimation_error_db=-10
    system.chains=3 superframe.frames=20 superframe.train=8 out=run ray.actors=0 tracking.enabled=false"""
SIZES = thp.Sizes(antennas=8, users=2, frames=20, train=8)


def sweep(*words):
    return experiments.run(*SWEEP.split(), *words).to_pylist()


def entries(path):
    with np.load(path) as data:
        names = [name[2:] for name in data if name.startswith("0/")]
        return [{name: data[f"{n}/{name}"][()] for name in names} for n in range(data["count"])]


def save(path, designs):
    np.savez(path, **{f"{n}/{name}": value for n, one in enumerate(designs) for name, value in one.items()})


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("exchange")):
        np.save("H.npy", np.random.default_rng(0).normal(size=(40, 2, 8, 2)) @ [1, 1j])
        sweep("baseline=none")
        return Path.cwd()


@pytest.fixture
def home(swept, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(swept, tmp_path / "home"))


def test_exported_channels_are_the_sweeps_and_their_designs_come_back(home):
    assert main(["run", "--channels", "--to", "channels.npz"]) == 0
    channels, designs, expected = entries("channels.npz"), [], {}
    assert len({channel["id"] for channel in channels}) == 4
    for channel in channels:
        frames = thp.draw(
            File(path="H.npy", estimation_error_db=-10), frames=20, train=8, seed=channel["seed"]
        )
        assert np.array_equal(channel["train"], frames.observed) and np.array_equal(
            channel["score"], frames.score
        )
        power_db = json.loads(channel["config"])["problem.power_db"]
        design = thp.solve(channel["train"], method="saa", chains=3, power_db=power_db)
        designs.append({"id": channel["id"], "F": design.F, "p": design.p, "alpha": design.alpha})
        expected[power_db, channel["seed"]] = (
            thp.rates(frames.score, design.F, design.p, design.alpha).sum(1).mean()
        )
    save("mine.npz", designs[::-1])
    rows = sweep("baseline=imported", "baseline.imported.path=mine.npz")
    found = {
        (row["problem.power_db"], row["seed"]): row["sum_rate"] for row in rows if row["method"] == "imported"
    }
    assert found == pytest.approx(expected)


def test_a_channel_file_that_has_changed_or_gone_is_not_exported(home, capsys):
    np.save("H.npy", np.load("H.npy")[::-1])
    assert main(["run", "--channels", "--to", "a.npz"]) == 1 and "has changed" in capsys.readouterr().err
    Path("H.npy").unlink()
    assert main(["run", "--channels", "--to", "a.npz"]) == 1 and "working folder" in capsys.readouterr().err
    assert not Path("a.npz").exists()


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_the_exports_and_its_designs_are_scored(home):
    sweep("baseline=none", "rf.bits=3", "seeds=1")
    assert main(["run", "--to", "designs.mat", "rf.bits=3"]) == 0
    assert main(["run", "--channels", "--to", "channels.mat", "rf.bits=null"]) == 0
    Path("lines.m").write_text(SCRIPT)
    subprocess.run(["octave-cli", "--norc", "-qH", "lines.m"], check=True)
    for name in "mine.mat", "text.mat":
        rows = sweep("baseline=imported", f"baseline.imported.path={name}")
        rows = [row for row in rows if row["baseline.imported.path"] == name]
        assert [(row["status"], row["violation"]) for row in rows] == [("ok", None)] * 4


def scored(method, seed=0, power_db=10, channel=None, **timing):
    scenario = scenario_of(SumRate(power_db), FullDps(), channel or Geometric(), SIZES, 3, **timing)
    return simulate(scenario, seed, [method])[0]


ID = identity(Geometric().draw(SIZES, 0).train, thp.Task(SumRate(), FullDps().sized(8, 3), 2))
DESIGN = {"id": ID, "F": np.fft.fft(np.eye(8), norm="ortho")[:, :3], "p": [4.0, 6.0], "alpha": 0.2}


def test_a_design_for_something_else_is_refused_and_a_missing_one_is_named(tmp_path):
    save(tmp_path / "a.npz", [DESIGN])
    method = Imported(tmp_path / "a.npz")
    assert scored(method, refresh=2, window=3).figures == scored(method).figures is not None
    assert "another channel" in scored(method, channel=Geometric(paths=5)).reason
    assert "another problem or structure" in scored(method, power_db=9).reason
    assert re.search(r"no design for seed 1 .* id is seed1-.* missing", scored(method, seed=1).reason)


@pytest.mark.parametrize("kind", [SlnrMax, JsdmPerGroup])
def test_a_baseband_and_a_mask_come_in_too(tmp_path, kind):
    original = scored(kind())
    design, none = original.design, np.zeros(0)
    fields = {"id": ID, "F": design.precoder, "F_rf": design.F, "p": design.p, "alpha": design.alpha}
    fields |= {
        name: none if (value := vars(design)[name]) is None else value for name in ("baseband", "mask")
    }
    savemat(tmp_path / "a.mat", {"designs": fields})
    imported = scored(Imported(tmp_path / "a.mat", kind.hardware))
    assert imported.violation is None and imported.user_rates == pytest.approx(original.user_rates)


def test_matlab_7_3_is_read_and_left_out_powers_are_fitted(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        designs = file.create_group("designs")
        designs["id"], designs["F"] = np.array([[ord(c)] for c in ID], np.uint16), 3 * DESIGN["F"].T
        for item, kind in (designs, "struct"), (designs["id"], "char"), (designs["F"], "double"):
            item.attrs["MATLAB_class"] = np.bytes_(kind)
    outcome = scored(Imported(tmp_path / "a.mat"))
    assert pytest.approx(DESIGN["F"]) == outcome.design.F and outcome.design.p.sum() == pytest.approx(10)


@pytest.mark.parametrize(
    ("designs", "words"),
    [
        ([DESIGN, DESIGN | {"alpha": 1.0}], "two different designs"),
        ([{"F": DESIGN["F"]}], "needs `id` and `F`"),
        ([DESIGN | {"id": 7}], "must be the export's text"),
        ([DESIGN | {"F": np.array([None])}], "pickled"),
        ([DESIGN | {"p": [1.0]}], "p must have 2 entries"),
        ([DESIGN | {"p": [1j, 1]}], "p must be real"),
        ([DESIGN | {"F": DESIGN["F"].T}], "F must have shape (antennas, chains) = (8, 3)"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, designs, words):
    save(tmp_path / "a.npz", designs)
    assert words in scored(Imported(tmp_path / "a.npz")).reason
