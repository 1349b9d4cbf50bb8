"""Designing for a link, an estimate and users with several antennas."""

from dataclasses import replace

import numpy as np
import pytest

import thp
from tests.scenarios import changed, scenario_of
from thp.baselines.cb import Cb
from thp.baselines.digital_rzf import DigitalRzf
from thp.baselines.jsdm import Jsdm, JsdmPerGroup
from thp.baselines.saa import Saa
from thp.baselines.slnr_max import SlnrMax
from thp.channels import Geometric
from thp.links import Mrt, Wmmse, Zf
from thp.links.combiners import Combiners
from thp.links.estimates import Csi, ErrorModel, FreshErrors
from thp.optim.refit import Refitter
from thp.problems import EnergyEfficiency, Pfs, PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.samples import Samples
from thp.simulation import simulate
from thp.simulation.scenario import SuperFrame
from thp.ssca import Ssca, SscaPaper

SOLVERS = ["ssca", "ssca_paper", "saa"]
SMALL = scenario_of(SumRate(), FullDps(), Geometric(), thp.Sizes(16, 2, 80, 40), 4)
SEVERAL = changed(SMALL, user_antennas=4, user_chains=2, streams=2)


class Matched(thp.Link):
    def baseband(self, E, gram, p, alpha):
        return E.conj().T


def sum_rate(design, H, estimate=None):
    return design.rates(H, estimate).mean(0).sum()


def refitted(H, link, estimate=None, chains=6):
    task = thp.Task(SumRate(), FullDps().sized(H.shape[2], chains), H.shape[1], link=link)
    return thp.refit(H, thp.solve(H, chains=chains).F, task, estimate)


@pytest.mark.parametrize("method", SOLVERS)
def test_a_design_for_mrt_beats_the_rzf_design_whoever_wrote_the_link(plain, method):
    H = plain.draw(500, 4, 32)
    built_in, own = (thp.solve(H[:200], method=method, chains=6, link=link) for link in ("mrt", Matched()))
    for_rzf = replace(thp.solve(H[:200], method=method, chains=6), link="mrt")
    assert sum_rate(built_in, H[200:]) > 1.1 * sum_rate(
        for_rzf if method == "ssca_paper" else refitted(H[:200], "mrt"), H[200:]
    )
    assert sum_rate(own, H[200:]) == pytest.approx(sum_rate(built_in, H[200:]), rel=0.02)


def test_zero_forcing_converges_with_no_chain_to_spare():
    frames = thp.draw(users=16, frames=600, seed=1)
    design = thp.solve(frames.train, link="zf")
    assert sum_rate(design, frames.score) > 1.05 * sum_rate(
        refitted(frames.train, "zf", chains=16), frames.score
    )


@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_a_design_does_not_learn_to_cancel_its_training_errors(plain, written_out, method):
    H = plain.draw(1060, 2, 32, paths=2)
    estimate = H + written_out.gaussian(np.random.default_rng(0), *H.shape)
    design = thp.solve(H[:60], method=method, chains=6, link="zf", estimate=estimate[:60], power_db=10)
    simple = refitted(H[:60], "zf", estimate[:60])
    assert sum_rate(design, H[60:], estimate[60:]) > 0.99 * sum_rate(simple, H[60:], estimate[60:])


def test_the_errors_model_is_recovered_unless_the_errors_follow_the_channel():
    frames = SuperFrame(changed(SMALL, sizes=thp.Sizes(32, 2, 300, 256), csi=Csi(10, 0.8)), 0)
    H, fitted = frames.train.true, ErrorModel.fitted(frames.train, 2)
    assert fitted.trusted
    np.testing.assert_allclose(fitted.weights, [[0.8, 0.6, 0.1**0.5]] * 2, atol=0.13)
    assert FreshErrors.like(Samples(H, H * np.exp(1j * np.arange(32) / 4)), 2, 0) is None


@pytest.mark.parametrize("rays", [True, False])
def test_the_estimate_has_its_stated_statistics(rays):
    class WithoutRays(Geometric):
        def draw(self, sizes, seed):
            return replace(super().draw(sizes, seed), refade=None)

    channel = Geometric(paths=2) if rays else WithoutRays(paths=2)
    frames = SuperFrame(
        changed(SMALL, channel=channel, sizes=thp.Sizes(16, 2, 4000, 2000), csi=Csi(20, 0.6)), 0
    )
    H = frames.score.true[:, 0]
    errors = frames.score.known[:, 0] - 0.6 * H
    R = H.conj().T @ H / 2000
    np.testing.assert_allclose(
        errors.conj().T @ errors / 2000, 0.64 * R + 0.01 * np.eye(16), atol=0.1 * abs(R).max()
    )
    assert abs(errors.conj().T @ H / 2000).max() < 0.07 * abs(R).max()
    assert np.linalg.eigvalsh(errors.conj().T @ errors / 2000)[:14].mean() == pytest.approx(0.01, rel=0.05)


def test_refit_uses_the_tasks_estimate_only_for_the_very_samples_and_update_keeps_one_argument():
    found = {}

    class Refits(thp.Method):
        def fit(self, H, task):
            F = task.rf.nearest(H[:4, 0].conj().T)
            exact = thp.Task(task.problem, task.rf, task.users)
            found.update(own=thp.refit(H, F, task), given=thp.refit(H, F, exact, task.estimate))
            found.update(drawn=thp.refit(H[::-1], F, task), exact=thp.refit(H, F, exact))
            return found["own"]

    class Released(thp.Online):
        def __init__(self, task):
            self.inner = Ssca().begin(task)
            self.current, self.close = self.inner.current, self.inner.close

        def update(self, H):
            self.inner.update(H)

        current = close = None

    class Wrapper(thp.OnlineMethod):
        def begin(self, task):
            return Released(task)

    scenario = changed(SMALL, problem=PowerMin(1.0), sizes=thp.Sizes(16, 2, 420, 400), csi=Csi(-3.0))
    refits, wrapped, informed = simulate(scenario, 0, [Refits(), Wrapper(), Ssca()])
    unaware = simulate(changed(scenario, csi=Csi()), 0, [Ssca()])[0]
    assert refits.status == informed.status == "ok"
    # The wrapped solver draws errors of its own, so only by chance does it meet the target on these.
    assert wrapped.design.p.sum() == pytest.approx(informed.design.p.sum(), rel=0.1)
    assert wrapped.design.p.sum() > 1.3 * unaware.design.p.sum()
    own, given, drawn, exact = (design.p.sum() for design in found.values())
    assert own == given != drawn and drawn == pytest.approx(own, rel=0.25) and own > 1.3 * exact


def test_an_online_solver_gives_the_result_of_solve(plain):
    H, settings = plain.draw(30), {"chains": 4, "link": "zf"}
    estimate, solver = H + 0.3 * plain.draw(30, drop=1), thp.OnlineSolver(**settings)
    for pair in zip(H, estimate, strict=True):
        solver.update(*pair)
    np.testing.assert_allclose(solver.close().F, thp.solve(H, estimate=estimate, **settings).F)
    assert solver.design.link == "zf"
    with pytest.raises(ValueError, match="every frame or in none"):
        solver.update(H[0])


@pytest.mark.parametrize("method", SOLVERS)
def test_one_ray_gets_the_gain_of_both_arrays(method):
    fading = np.random.default_rng(0).standard_normal((200, 1, 1, 1, 2)) @ [1, 1j]
    H = fading * np.outer(np.exp(0.7j * np.arange(4)), np.exp(-1.1j * np.arange(8)))
    design = thp.solve(H, method=method, chains=1, user_antennas=4, user_chains=1)
    assert sum_rate(design, H) == pytest.approx(np.log2(1 + 10 * 32 * abs(fading) ** 2).mean(), rel=3e-3)


@pytest.mark.parametrize("method", ["ssca", "saa"])
def test_a_designed_combiner_turns_away_from_a_path_that_the_users_share(method):
    """The strongest path of both users leaves in one direction, so it can serve only one of them."""
    beams, arrivals = np.fft.fft(np.eye(8))[:3], np.fft.fft(np.eye(4))
    paths = [[1.2 * np.outer(arrivals[0], beams[0]), np.outer(arrivals[1], beams[k])] for k in (1, 2)]
    H = np.einsum("tkl,klnm->tknm", np.random.default_rng(0).standard_normal((400, 2, 2, 2)) @ [1, 1j], paths)
    design = thp.solve(H[:200], method=method, chains=2, user_antennas=4, user_chains=1)
    task = thp.Task(SumRate(), FullDps().sized(8, 2), 2, user_antennas=4, user_chains=1)
    assert sum_rate(design, H[200:]) > 1.3 * sum_rate(thp.refit(H[:200], design.F, task), H[200:])


@pytest.mark.parametrize(
    "changes",
    [
        {"rf": FullDps(1), "csi": Csi(10, 0.95)},
        {"rf": PartialDps(2), "problem": PowerMin(1.0), "link": Zf(), "user_chains": 1, "streams": 1},
        {"rf": FullCodebook(), "problem": PowerMin(1.0), "user_chains": 1, "streams": 1},
        {"rf": PartialCodebook(), "problem": Pfs(), "link": Mrt(), "user_chains": 1, "streams": 1},
        {"link": Wmmse(), "problem": EnergyEfficiency(), "user_chains": None},
        {
            "channel": Geometric(subcarriers=2),
            "refresh": 20,
            "csi": Csi(10),
            "user_chains": 1,
            "streams": 1,
        },
    ],
)
def test_every_two_timescale_method_serves_users_with_several_antennas(changes):
    methods = [
        Ssca(),
        Ssca(track=True),
        SscaPaper(),
        Saa(),
        SlnrMax(),
        Jsdm(),
        JsdmPerGroup(),
        Cb(),
        DigitalRzf(),
    ]
    scenario = changed(SEVERAL, **changes)
    outcomes, frames = simulate(scenario, 0, methods), SuperFrame(scenario, 0)
    assert all(outcome.status == "ok" for outcome in outcomes[:4]), [outcome.reason for outcome in outcomes]
    for outcome in (outcome for outcome in outcomes if outcome.status != "skipped"):
        assert (outcome.status, outcome.violation) == ("ok", None), outcome.reason
        if outcome.design and not scenario.timing.refresh:
            H, estimate = frames.task.shown(frames.score)
            np.testing.assert_allclose(outcome.design.rates(H, estimate).mean(0), outcome.user_rates)


def test_coarse_combiners_keep_their_rank():
    coarse, continuous = Combiners((1, 3, 3), 1), Combiners((1, 3, 3))
    W = coarse.build(np.zeros(9))
    assert coarse.fault(W) is None and np.linalg.matrix_rank(W[0]) == 3
    assert "grid" in coarse.fault(W * np.exp(0.3j)) and "modulus" in continuous.fault(2 * W)


def test_what_does_not_apply_is_skipped_with_a_reason():
    class Released(SlnrMax):
        pass

    (outcome,) = simulate(SEVERAL, 0, [Released()])
    assert outcome.status == "skipped" and "multi_antenna" in outcome.reason
    solver, digital = simulate(changed(SMALL, problem=Pfs(), link=Wmmse()), 0, [Ssca(), DigitalRzf()])
    assert solver.status == "skipped" and "unweighted sum rate" in solver.reason
    assert digital.figures == simulate(changed(SMALL, problem=Pfs()), 0, [DigitalRzf()])[0].figures


def test_a_user_with_few_chains_pays_for_more_pilots():
    scenario = changed(SEVERAL, user_chains=3, symbols=100)
    (outcome,) = simulate(scenario, 0, [SlnrMax()])
    assert outcome.net_sum_rate == pytest.approx(outcome.figures.sum_rate * (1 - (4 + 16 * 2 * 0.5) / 100))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"estimate": np.ones((5, 2, 4, 7))}, "estimate must have the shape of H"),
        ({"estimate": np.full((5, 2, 4, 8), np.nan)}, "estimate must be finite"),
        ({"user_chains": 5}, r"R=5.*N=4"),
        ({"user_chains": 1, "streams": 2}, r"d=2.*R=1"),
        ({"streams": 3}, r"S=4.*2 x 3"),
        ({"user_antennas": 3}, r"\(T, K, 3, M\)"),
        ({"link": "mmse"}, "link must be one of rzf, zf"),
        ({"link": "wmmse", "problem": "pfs"}, "only sum_rate"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(ValueError, match=words):
        thp.solve(np.ones((5, 2, 4, 8)), **{"chains": 4, "user_antennas": 4} | change)


def test_refit_keeps_a_methods_own_combiners_and_fits_the_powers_for_them():
    frames = SuperFrame(changed(SEVERAL, problem=thp.problems.MaxMin()), 0)
    task, H = frames.task, frames.task.shaped(frames.train.true)
    F, W = (
        task.rf.build(task.rf.random(task.rng())),
        task.combiners.build(task.rng().uniform(0, 6, 16)),
    )
    design = thp.refit(H, F, task, W=W)
    np.testing.assert_array_equal(design.W, W)
    assert np.ptp(design.rates(H).mean(0)) < 1e-3
    with pytest.raises(ValueError, match=r"W must have shape \(K, N, R\) = \(2, 4, 2\)"):
        thp.refit(H, F, task, W=W[:, :, 0])


def test_only_a_lead_beyond_chance_replaces_the_first_design():
    """With one user and one chain, the rate is log2(1 + P |h|^2) on the antenna that F chooses."""
    task = thp.Task(SumRate(0), FullDps().sized(2, 1), 1, link=Zf())
    first, second = (thp.Design(np.eye(2, dtype=complex)[:, [m]], np.ones(1), 1.0) for m in (0, 1))
    for rates, winner in ([2.1, 2.1, 2.1, 2.1], second), ([1.1, 3.1, 1.1, 3.1], first):
        H = np.sqrt(2 ** np.column_stack([np.full(4, 2), rates]) - 1 + 0j)[:, None]
        chosen = Refitter(Samples(H), task).best([first, second], beyond_chance=True).design
        np.testing.assert_array_equal(chosen.F, winner.F)


@pytest.mark.parametrize("link", ["zf", "mrt"])
def test_the_closing_steps_gain_on_new_frames(monkeypatch, link):
    drops = [thp.draw(Geometric(paths=12), users=16, frames=600, seed=seed) for seed in range(3)]
    closed = [sum_rate(thp.solve(drop.train, link=link), drop.score) for drop in drops]
    monkeypatch.setattr("thp.ssca.closing.CLOSING_STEPS", 0)
    without = [sum_rate(thp.solve(drop.train, link=link), drop.score) for drop in drops]
    assert sum(closed) > 1.01 * sum(without)
