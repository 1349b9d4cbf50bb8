"""Simulations of users with several antennas."""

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
from thp.links.estimates import Csi
from thp.problems import EnergyEfficiency, Pfs, PowerMin, SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.simulation import simulate
from thp.simulation.scenario import SuperFrame
from thp.ssca import Ssca, SscaPaper

SMALL = scenario_of(SumRate(), FullDps(), Geometric(), thp.Sizes(16, 2, 80, 40), 4)

SEVERAL = changed(SMALL, user_antennas=4, user_chains=2, streams=2)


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


def test_what_does_not_apply_is_skipped_with_a_reason():
    class Released(SlnrMax):
        pass

    (outcome,) = simulate(SEVERAL, 0, [Released()])
    assert outcome.status == "skipped" and "multi_antenna" in outcome.reason
    solver, digital = simulate(changed(SMALL, problem=Pfs(), link=Wmmse()), 0, [Ssca(), DigitalRzf()])
    assert solver.status == "ok"
    assert digital.figures == simulate(changed(SMALL, problem=Pfs()), 0, [DigitalRzf()])[0].figures


def test_a_user_with_few_chains_pays_for_more_pilots():
    scenario = changed(SEVERAL, user_chains=3, symbols=100)
    (outcome,) = simulate(scenario, 0, [SlnrMax()])
    assert outcome.net_sum_rate == pytest.approx(outcome.figures.sum_rate * (1 - (4 + 16 * 2 * 0.5) / 100))
