"""Links, estimates and users with several antennas, from the command line to the store and out again."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import thp
from experiments.__main__ import main
from experiments.analysis import beams
from experiments.errors import ConfigError
from experiments.store import read_records
from thp.baselines.imported import identity

EXAMPLES = Path(__file__).parents[2] / "examples" / "plugins"
MIMO = "system.user_antennas=4 system.user_chains=2 system.streams=2"
RAYLEIGH = """
class Mine(thp.Channel):
    def __init__(self, user_rows=1, path_loss=3.0):
        self.scale = user_rows * path_loss
    def draw(self, sizes, seed):
        H = self.scale * np.random.default_rng(seed).normal(size=(sizes.frames, sizes.users, sizes.antennas))
        return thp.Frames(H[: sizes.train], H[sizes.train :])
"""


def folder_format(name="run"):
    return json.loads(Path(name, "store/format.json").read_text())["format"]


def record_of(row):
    return next(read_records("run", [row["key"]]))


def test_keys_without_effect_keep_the_point_and_any_other_makes_format_2(small_sweep):
    first = small_sweep()
    idle = "link=rzf csi.correlation=1 channel.user_rows=2 channel.arrival_spread_deg=5 system.user_chains=1"
    assert small_sweep(idle) == first and folder_format() == 1
    small_sweep("link=zf out=other")
    assert main(["merge", "other", "--to", "run"]) == 0 and folder_format() == 2
    for line in ("csi.pilot_db=0", "system.user_antennas=2", "metric=jain", "channel.noise_figure_db=7"):
        small_sweep(f"{line} out={line[:3]}")
        assert folder_format(line[:3]) == 2


def test_a_per_frame_method_feels_the_estimate_and_not_the_link(small_sweep):
    rows = small_sweep("link=rzf,mrt csi.pilot_db=null,0 baseline=[slnr_max,digital_zf] seeds=1")
    rate = {(row["method"], row["link.name"], row["csi.pilot_db"]): row["sum_rate"] for row in rows}
    assert rate["digital_zf", "rzf", 0] == rate["digital_zf", "mrt", 0] < rate["digital_zf", "rzf", None]
    assert rate["slnr_max", "mrt", None] != rate["slnr_max", "rzf", None] > rate["slnr_max", "rzf", 0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("csi.correlation=1.5", "csi.correlation must be at most 1"),
        ("csi.pilot_db=loud", "csi.pilot_db must be a finite number"),
        ("system.streams=0", "system.streams must be at least 1"),
        ("system.streams=2", r"system.streams \(d=2\) must not exceed system.user_antennas"),
        ("system.user_antennas=2 system.user_chains=3", r"system.user_chains \(R=3\) must not exceed"),
        ("system.user_antennas=4 system.streams=3", r"times system.streams \(d=3\) must not exceed"),
        ("system.user_antennas=4 channel.user_rows=3", "must divide system.user_antennas"),
        ("system.user_antennas=4096 superframe.frames=10000", "system.user_antennas x .* the limit"),
        ("channel=file channel.path=H.npy channel.axes=TKNM system.user_antennas=1", "disagrees"),
        ("channel=file channel.path=H.npy channel.axes=TKNM system.user_antennas=2", "disagrees"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(small_sweep, line, message):
    np.save("H.npy", np.random.default_rng(0).normal(size=(48, 2, 3, 16)).view(complex))
    with pytest.raises(ConfigError, match=message):
        small_sweep(line)
    assert not Path("run").exists()


def test_a_file_decides_the_users_antennas_and_wmmse_serves_more_users_than_chains(small_sweep):
    np.save("H.npy", np.random.default_rng(0).normal(size=(48, 2, 3, 16)).view(complex))
    line = "channel=file channel.path=H.npy channel.axes=TKNM system.chains=1 seeds=1 link=zf,wmmse"
    rows = small_sweep(f"{line} baseline=digital_rzf,slnr_max")
    assert {row["system.user_antennas"] for row in rows} == {3}
    status = {row["link.name"]: row["status"] for row in rows if row["method"] == "slnr_max"}
    assert status["zf"] == "skipped" and status["wmmse"] != "failed"


def test_a_released_channel_keeps_its_own_keys_and_is_skipped_with_several_antennas(
    small_sweep, write_plugin
):
    write_plugin("channel", "plain", RAYLEIGH, "defaults: [shared/keys@_here_, _self_]\nuser_rows: 1\n")
    rows = small_sweep("-cd own channel=plain system.user_antennas=1,2 channel.user_rows=1,3 seeds=1")
    weak, strong = (row["sum_rate"] for row in rows if row["system.user_antennas"] == 1)
    assert strong > weak + 4  # each of two users has 9 times the power
    assert sum("multi_antenna" in (row["reason"] or "") for row in rows) == 2
    assert main(["verify", "run", "--run-stored-code"]) == 0  # with its own default for path_loss


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("E", "must return an array of shape"),
        ("np.linalg.pinv(E)", "plain NumPy"),
        ("E.T * np.nan", "every rate would be 0"),
        ("E.T[:, :2]", r"must return an array of shape .*\(4, 3\)"),
    ],
)
def test_a_faulty_link_is_refused_before_the_sweep_starts(small_sweep, write_plugin, body, message):
    write_plugin(
        "link", "bad", f"class Mine(thp.Link):\n  def baseband(self, E, gram, p, alpha): return {body}"
    )
    with pytest.raises(ConfigError, match=f"link=bad: .*{message}"):
        small_sweep("-cd own link=bad system.users=2,3")


def test_a_design_for_the_example_link_is_verified_and_refuses_to_use_another(small_sweep):
    (row,) = small_sweep(f"-cd {EXAMPLES} link=mmse seeds=1")
    with pytest.raises(ValueError, match="not 'mmse'"):
        record_of(row).outcome.design.rates(np.ones((1, 2, 8)))
    assert main(["verify", "run"]) == 3 and main(["verify", "run", "--run-stored-code"]) == 0
    assert main(["export", "run", "--channels", "--to", "channels.npz", "-cd", str(EXAMPLES)]) == 0


def test_exports_give_the_stored_rates_and_come_back_in(small_sweep):
    line = f"{MIMO} link=zf,bd csi.pilot_db=5 csi.correlation=null,0.9 system.user_chains=2,3 seeds=1"
    rows = small_sweep(line)
    assert (
        main(["export", "run", "--to", "d.npz"])
        == main(["export", "run", "--channels", "--to", "c.npz"])
        == 0
    )
    designs, channels, mine = np.load("d.npz"), np.load("c.npz"), {}
    for n, row in enumerate(rows):
        F, p, alpha, W, link = (designs[f"{n}/{name}"] for name in ("F", "p", "alpha", "W", "link"))
        H, estimate = channels[f"{n}/score"], channels[f"{n}/score_estimate"]
        keys = {"W": W, "link": str(link), "estimate": estimate, "user_antennas": 4, "streams": 2}
        assert thp.rates(H, F, p, float(alpha), **keys).mean(0).sum() == pytest.approx(row["sum_rate"])
        assert record_of(row).outcome.design.rates(H, estimate).mean(0).sum() == pytest.approx(
            row["sum_rate"]
        )
        mine |= {
            f"{n}/{name}": designs[f"{n}/{name}"] for name in ("F", "F_rf", "baseband", "p", "alpha", "W")
        }
        mine[f"{n}/id"] = channels[f"{n}/id"]
    assert len({str(channels[f"{n}/id"]) for n in range(8)}) == 8
    np.savez("mine.npz", **mine)
    back = [
        r
        for r in small_sweep(f"{line} baseline=imported baseline.imported.path=mine.npz")
        if r["method"] == "imported"
    ]
    assert [row["sum_rate"] for row in back] == pytest.approx([row["sum_rate"] for row in rows])


def test_the_id_of_a_default_task_is_the_released_one():
    task = thp.Task(thp.problems.SumRate(), thp.rf.FullDps().sized(4, 2), users=2)
    assert identity(np.ones((3, 2, 4), complex), task) == "seed0-3de55a0ee2-25de5e5c4d"


def test_a_digital_design_is_imported_where_other_methods_have_combiners(small_sweep):
    (own,) = small_sweep(f"{MIMO} baseline=digital_rzf seeds=1")
    main(["export", "run", "--channels", "--to", "c.npz"])
    savemat("mine.mat", {"designs": {"id": str(np.load("c.npz")["0/id"]), "F": np.eye(8)}})
    keys = "baseline=imported baseline.imported.path=mine.mat baseline.imported.hardware=digital"
    assert small_sweep(f"{MIMO} seeds=1 {keys}")[1]["sum_rate"] == pytest.approx(own["sum_rate"], rel=1e-3)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_a_matlab_function_gets_matrices_only_if_it_asks_and_may_return_combiners(small_sweep):
    Path("code").mkdir()
    Path("code/mine.m").write_text("""function [F, p, alpha, W] = mine(H, task)
        assert(size(H), [12 2 4 8]); assert(size(task.estimate), size(H)); assert(task.link, 'zf');
        F = exp(2j * pi * (0:7)' * (0:3) / 8) / sqrt(8); p = [4 6]; alpha = [];
        W = exp(1j * [1; 2] * (0:3)) / 2;
        end""")
    line = "system.user_antennas=4 system.user_chains=1 link=zf csi.pilot_db=0 seeds=1 baseline=mfile"
    silent, asking = small_sweep(
        f"{line} baseline.mfile.path=code/mine.m baseline.mfile.multi_antenna=null,true"
    )
    assert silent["status"] == "skipped" and "baseline.mfile.multi_antenna=true" in silent["reason"]
    assert (asking["status"], asking["violation"]) == ("ok", None)
    np.testing.assert_allclose(record_of(asking).outcome.design.W[1, :, 0], np.exp(2j * np.arange(4)) / 2)


def test_a_combiner_and_its_user_peak_at_the_angle_of_arrival(small_sweep):
    Path("rays.csv").write_text("user,power_db,azimuth_deg,arrival_azimuth_deg\n0,0,-40,25\n")
    line = "channel=paths channel.path=rays.csv system.users=1 system.user_antennas=8 system.user_chains=1"
    (row,) = small_sweep(f"{line} channel.user_spacing=0.4 csi.correlation=0.9 link=mrt seeds=1")
    record = record_of(row)
    H = beams.scoring_samples(record, None)
    gains = (
        beams.pattern(record, 0),
        beams.angular_powers(record, H, 0)[0],
        beams.angular_powers(record, H)[0],
    )
    assert [beams.ANGLES[gain.argmax()] for gain in gains] == [25, 25, -40]
    Path("spec.yaml").write_text("figures: {user: {kind: beams, user: 0, where: {link: mrt}}}")
    assert main(["report", "run", "--spec", "spec.yaml"]) == 0


def test_the_default_sweep_does_not_import_jax(tmp_path):
    words = ["seeds=1", "superframe.frames=8", "superframe.train=4"]
    words += ["ray.actors=0", "tracking.enabled=false"]
    code = f"import sys, experiments; experiments.run(*{words}); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
