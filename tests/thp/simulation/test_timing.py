"""Methods that go on learning, and the pilots that they pay."""

import numpy as np
import pytest

import thp
from tests.scenarios import scenario_of
from thp.baselines.digital_rzf import DigitalRzf
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.slnr_max import SlnrMax
from thp.channels import Geometric
from thp.problems import SumRate
from thp.rf import FullDps
from thp.simulation import Timing, simulate

SIZES = thp.Sizes(antennas=16, users=3, frames=50, train=20)
H = np.random.default_rng(0).standard_normal((50, 3, 16, 2)) @ [1, 1j]


class Block(thp.Channel):
    """Views of one array, as a file gives."""

    def draw(self, sizes, seed):
        block = H.copy()
        return thp.Frames(block[:20], block[20:])


def run(method, channel=None, **timing):
    scenario = scenario_of(SumRate(), FullDps(), channel or Block(), SIZES, 4, **timing)
    (outcome,) = simulate(scenario, 0, [method])
    assert outcome.status == "ok", outcome.reason
    return outcome


def matched(h):
    return thp.Design(np.exp(-1j * np.angle(h[[0, 1, 2, 0]].T)) / 4, np.ones(3), 0.5)


class Cheat(thp.Method):
    """Matches the latest frame that it can reach, and wipes out all that it reached."""

    def __init__(self):
        self.seen = []

    def fit(self, samples, task):
        while isinstance(samples.base, np.ndarray):
            samples = samples.base
        self.seen.append(samples.reshape(-1, 3, 16).copy())
        samples.flags.writeable = True
        samples[...] = 0
        return matched(self.seen[-1][-1])


class OnlineCheat(Cheat, thp.OnlineMethod, thp.Online):
    def begin(self, task):
        return self

    def update(self, frame):
        self.design = Cheat.fit(self, frame, None)

    def current(self):
        return self.design

    close = current


def rate(plain, t, known):
    return plain.rates(H[t : t + 1], matched(H[known]).F, np.ones(3), 0.5).sum()


@pytest.mark.parametrize(("refresh", "window"), [(None, None), (1, 1), (7, 5), (7, None), (7, 25)])
def test_an_offline_method_sees_only_its_window_of_frames_already_scored(plain, refresh, window):
    cheat, starts = Cheat(), range(20, 50, refresh or 30)
    outcome = run(cheat, refresh=refresh, window=window)
    for seen, start in zip(cheat.seen, starts, strict=True):
        np.testing.assert_array_equal(seen, H[max(0, start - (window or 20)) : start])
    expected = [rate(plain, t, max(s for s in starts if s <= t) - 1) for t in range(20, 50)]
    assert outcome.timeline[20:] == pytest.approx(expected)
    assert outcome.figures.sum_rate == pytest.approx(np.mean(expected))


def test_an_online_method_sees_each_frame_once_it_is_scored(plain):
    cheat = OnlineCheat()
    outcome = run(cheat, refresh=10)
    np.testing.assert_array_equal(np.concatenate(cheat.seen), H[:-1])
    assert outcome.timeline[1:] == pytest.approx([rate(plain, t, t - 1) for t in range(1, 50)])
    assert outcome.checkpoints[-1].figures.sum_rate == pytest.approx(run(OnlineCheat()).figures.sum_rate)


def test_later_samples_are_as_late_as_the_first():
    channel, cheat = Geometric(delay_frames=3, drift_deg=5), OnlineCheat()
    run(cheat, channel, refresh=1)
    frames = channel.draw(SIZES, 0)
    np.testing.assert_allclose(
        np.concatenate(cheat.seen)[3:], np.concatenate([frames.train, frames.score])[:-4]
    )


def test_every_refit_is_timed_and_checked(monkeypatch):
    class Greedy(thp.Method):
        def fit(self, samples, task):
            clock[0] += 1
            return thp.Design(matched(samples[-1]).F, np.full(3, 1.2 * clock[0]), 0.5)

    clock = [0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    outcome = run(Greedy(), refresh=10)
    assert outcome.seconds == pytest.approx(3, abs=0.5) and "10.8 is above the limit" in outcome.violation
    assert outcome.figures.power_db == pytest.approx(10 * np.log10(7.2))


@pytest.mark.parametrize(
    ("method", "refresh", "pilots"),
    [
        (SlnrMax(), None, 50 * 5 * 4 + 20 * 16),
        (SlnrMax(), 10, 50 * 5 * 4 + 50 * 16),
        (DigitalRzf(), None, 50 * 5 * 16),
        (DigitalWmmse(), 10, 50 * 5 * 16),
    ],
)
def test_the_net_rate_pays_for_every_pilot_of_the_super_frame(method, refresh, pilots):
    outcome = run(method, refresh=refresh, symbols=40, slots=5)
    assert outcome.net_sum_rate == pytest.approx(outcome.figures.sum_rate * (1 - pilots / (50 * 5 * 40)))
    assert run(method, symbols=4).net_sum_rate == 0 and run(method).net_sum_rate is None


@pytest.mark.parametrize("key", ["refresh", "window", "symbols", "slots"])
def test_a_bad_timing_is_named(key):
    with pytest.raises(ValueError, match=f"^{key} must be at least 1"):
        Timing(50, 20, **{key: 0})
