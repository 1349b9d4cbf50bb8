"""The solver that follows users who move."""

import gc
import tracemalloc

import numpy as np
import pytest

import thp
from thp.channels import Geometric
from thp.rf import FullDps
from thp.ssca import Ssca
from thp.ssca.drift import DriftEstimator


def mean_rates(H, design):
    return thp.rates(H, design.F, design.p, design.alpha).mean(0)


def turned(H, speeds, frames):
    """Each user's samples with a phase ramp that grows by its speed in each frame."""
    return H * np.exp(1j * np.multiply.outer(np.outer(frames, speeds), np.arange(H.shape[2])))


@pytest.mark.parametrize(("rows", "by_columns"), [(1, False), (2, False), (2, True)])
def test_the_loop_finds_how_fast_each_user_turns(plain, rows, by_columns):
    speeds, drift = (
        np.array([-1e-3, 0, 2e-3]),
        DriftEstimator(FullDps().sized(32 * rows, 4, rows, by_columns), 3),
    )
    still = plain.draw(400, antennas=32)
    spread = (lambda H: H.repeat(rows, 2)) if by_columns else (lambda H: np.tile(H, rows))
    for frame in spread(turned(still, speeds, range(400))):
        drift.update(frame[None])
    np.testing.assert_allclose(drift.speeds, speeds, atol=2e-4)
    later, expected = (
        drift.advanced(spread(still[:1]), np.array([10.0])),
        spread(turned(still[:1], speeds, [10])),
    )
    assert np.abs(np.vecdot(later, expected) / np.vecdot(expected, expected)).min() > 0.999


@pytest.mark.parametrize(
    ("problem", "rf", "bits"),
    [
        ("sum_rate", "full_dps", None),
        ("pfs", "partial_codebook", None),
        ("max_min", "partial_dps", 2),
        ("power_min", "full_codebook", None),
    ],
)
def test_tracking_follows_users_who_turn_and_one_who_is_replaced(plain, problem, rf, bits):
    speeds, still, keys = (
        [1e-3, -1e-3, 1.5e-3],
        plain.draw(800),
        {"chains": 4, "bits": bits, "target_rate": 1.5},
    )
    still[200:, 0] = 0.5 * plain.draw(600, drop=5)[:, 0]
    solver = thp.OnlineSolver(problem, rf, track=True, **keys)
    for frame in turned(still[:400], speeds, range(400)):
        solver.update(frame)
    now = turned(still[400:], speeds, [400] * 400)
    design, genie = solver.design, thp.solve(now, problem, rf, "saa", **keys)
    ours, best = mean_rates(now, design), mean_rates(now, genie)
    assert solver._run[0].rf.fault(design.F) is None
    if problem == "power_min":
        assert ours.min() > 1.3 and design.p.sum() < 1.4 * genie.p.sum()
    else:
        assert ours.min() > 0.85 * best.min() and ours.sum() > 0.93 * best.sum()
    closed = solver.close()
    assert (closed.status, closed.warning) == ("ok", None)


def test_tracking_holds_no_more_after_many_frames(plain, monkeypatch):
    monkeypatch.setattr("thp.ssca.tracking.TrackingRun.trace_memory", 500)  # so that it is full after a lap
    H, solver, held = plain.draw(800, 2, 8), thp.OnlineSolver(chains=2, track=True), []
    for lap in range(3):
        for frame in H:
            solver.update(frame)
        if lap == 0:
            tracemalloc.start()
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[2] - held[1] < H.nbytes / 4 and len(solver.close().trace.objective) == 500


def test_tracking_takes_wideband_frames_and_refuses_what_cannot_track():
    H = Geometric(subcarriers=3).draw(thp.Sizes(16, 3, 61, 60), 0).train
    design = thp.solve(H, "power_min", "full_codebook", Ssca(track=True), chains=4, target_rate=1)
    assert design.status == "ok" and mean_rates(H[-design.fitted_frames :], design) == pytest.approx(
        1, abs=0.01
    )
    with pytest.raises(ValueError, match="cannot track"):
        thp.OnlineSolver(method="ssca_paper", track=True)
