import numpy as np
import pytest

import thp
from tests.scenarios import scenario_of
from thp.channels import File, Geometric
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation import pretrain, simulate

SIZES = thp.Sizes(antennas=4, users=2, frames=10, train=5)


class Remembers(thp.Method):
    def pretrain(self, drops, task):
        self.kept = True
        return {"drops": np.array([drops(n).score for n in range(6)])}

    def fit(self, H, task):
        assert not hasattr(self, "kept")
        F = task.rf.nearest(task.learned["drops"][0, 0].T)
        task.learned["drops"][...] = 0
        return thp.refit(H, F, task)


def scenario(channel):
    return scenario_of(SumRate(), FullDps(), channel, SIZES, 2)


def recorded(tmp_path, super_frames):
    np.save(tmp_path / "H.npy", np.random.default_rng(0).normal(size=(10 * super_frames, 2, 4, 2)) @ [1, 1j])
    return File(path=tmp_path / "H.npy")


def scored(channel, seeds):
    return {thp.draw(channel, 4, 2, 10, 5, seed).score.tobytes() for seed in seeds}


def test_what_is_learned_from_other_drops_reaches_every_seed_unchanged():
    point, method = scenario(Geometric()), Remembers()
    learned = pretrain(point, method)
    drops = {drop.tobytes() for drop in learned.arrays["drops"]}
    assert len(drops) == 6 and not drops & scored(Geometric(), range(20))
    first, again, by_itself = simulate(point, 3, [method] * 3, [learned, learned, None])
    assert first.status == "ok" and first.figures == again.figures == by_itself.figures
    assert first.pretrain_seconds == learned.seconds > 0


def test_a_file_keeps_its_last_half_for_pretraining(tmp_path):
    point = scenario(recorded(tmp_path, 5))
    drops = {drop.tobytes() for drop in pretrain(point, Remembers()).arrays["drops"]}
    assert drops == scored(point.channel, [3, 4])
    allowed, reserved = (simulate(point, seed, [Remembers()])[0] for seed in (2, 3))
    assert (allowed.status, reserved.status) == ("ok", "skipped") and "below 3" in reserved.reason


def test_a_file_of_one_super_frame_has_nothing_to_pretrain_on(tmp_path):
    assert "lower superframe.frames" in simulate(scenario(recorded(tmp_path, 1)), 0, [Remembers()])[0].reason


@pytest.mark.parametrize("returned", [None, {1: [0.0]}, {"net": object()}, {"layers": [[1], [1, 2]]}])
def test_what_cannot_be_stored_is_refused(returned):
    class Odd(Remembers):
        def pretrain(self, drops, task):
            return returned

    with pytest.raises(ValueError, match=r"^pretrain"):
        pretrain(scenario(Geometric()), Odd())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"channel": "file"}, "needs a path"), ({"channel": "x"}, "geometric, cdl"), ({"frames": 100}, "train")],
)
def test_draw_names_a_bad_argument(arguments, words):
    with pytest.raises(ValueError, match=words):
        thp.draw(**arguments)
