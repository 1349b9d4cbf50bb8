import numpy as np
import pytest

import thp
from tests.scenarios import changed, scenario_of
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.pe_altmin import PeAltmin
from thp.baselines.slnr_max import SlnrMax
from thp.channels import Geometric
from thp.links.estimates import Csi
from thp.metrics import Ber, EdgeRate, Jain, Outage, Throughput
from thp.metrics.base import Served
from thp.problems import EnergyEfficiency, SumRate
from thp.rf import FullDps
from thp.simulation import simulate
from thp.simulation.scenario import SuperFrame
from thp.simulation.two_timescale import measure_design
from thp.ssca import Ssca

SMALL = scenario_of(SumRate(), FullDps(), Geometric(), thp.Sizes(16, 2, 50, 20), 4)
STREAMS = changed(SMALL, user_antennas=3, streams=2)


class Measures(thp.Metric):
    label = "any function"

    def __init__(self, function):
        self.measure = function

    measure = None


def served_by(method, scenario):
    found = []
    (outcome,) = simulate(
        scenario, 0, [method], metrics={"": Measures(lambda served: found.append(served) or 0)}
    )
    return found[0], outcome


@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        (Ssca(), changed(SMALL, channel=Geometric(subcarriers=2), refresh=10, csi=Csi(5))),
        (SlnrMax(), changed(STREAMS, refresh=10)),
        (DigitalWmmse(), STREAMS),
        (PeAltmin(frames=7), changed(SMALL, csi=Csi(correlation=0.9))),
    ],
)
def test_the_served_beams_give_the_stored_rates_and_the_mmse_sinrs(method, scenario):
    (served, outcome), d = served_by(method, scenario), scenario.system.streams
    np.testing.assert_allclose(served.rates.mean(0), outcome.user_rates)
    Y = served.H.reshape(len(served.H), 2, -1, 16) @ served.beams[:, None]
    for t, k, stream in np.ndindex(served.sinr.shape):
        own, others = Y[t, k][:, k * d + stream], np.delete(Y[t, k], k * d + stream, 1)
        expected = own.conj() @ np.linalg.solve(np.eye(len(own)) + others @ others.conj().T, own)
        assert served.sinr[t, k, stream] == pytest.approx(expected.real, rel=1e-7, abs=1e-9)
    assert outcome.rate_quantiles[49] <= np.median(served.rates) <= outcome.rate_quantiles[50]


def test_the_statistics_of_known_rates():
    served = Served(None, np.array([[0.5, 3.0], [1.5, 3.0]]), None, 20.0, None, None)
    values = [metric.measure(served) for metric in (Jain(), EdgeRate(), Outage(), Outage(2), Throughput())]
    assert values == pytest.approx([0.8, 0.65, 0.25, 0.5, 80])


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 6])
def test_the_bit_error_rate_matches_symbols_sent_through_noise(bits):
    rng, count, sinr = np.random.default_rng(0), 200_000, np.array([0.3, 1.5]) * 2**bits
    sides = 2 ** (bits - bits // 2), 2 ** (bits // 2)
    energy, wrong = sum((2 * np.arange(L) - L + 1).var() for L in sides), 0
    for L in sides:
        sent = rng.integers(L, size=(count, 2))
        received = 2 * sent + rng.standard_normal(sent.shape) * np.sqrt(energy / sinr / 2)
        decided = np.rint(received / 2).clip(0, L - 1).astype(int)
        wrong += np.bitwise_count(sent ^ sent >> 1 ^ decided ^ decided >> 1).mean()
    assert Ber(bits).measure(Served(None, None, sinr, None, None, None)) == pytest.approx(
        wrong / bits, rel=0.02
    )


def test_the_bit_error_rate_of_a_link_matches_its_symbols():
    served, _ = served_by(
        SlnrMax(), changed(SMALL, problem=SumRate(-3.0), sizes=thp.Sizes(16, 4, 120, 20), chains=8)
    )
    rng, Y = np.random.default_rng(0), served.H @ served.beams
    signs, noise = rng.choice([-1, 1], (100, 4, 500, 2)), rng.standard_normal((100, 4, 500, 2))
    received = (Y @ (signs @ [1, 1j]) + noise @ [1, 1j]) / np.einsum("tkk->tk", Y)[..., None]
    wrong = np.sign(np.stack([received.real, received.imag], -1)) != signs
    assert Ber().measure(served) == pytest.approx(wrong.mean(), rel=0.03)


def test_a_faulty_metric_leaves_a_message_and_spoils_nothing():
    def spoils(served):
        served.rates[:] = served.beams[:] = served.task.problem.power_db = 0
        served.H.flags.writeable = True
        served.H[:] = 0
        raise ValueError("spoiled")

    metrics = {
        "spoils": Measures(spoils),
        "nan": Measures(lambda _: np.nan),
        "many": Measures(lambda s: s.rates),
    }
    metrics |= {"power": Measures(lambda served: (abs(served.beams[0]) ** 2).sum()), "jain": Jain()}
    (_, outcome), (_, clean) = (
        simulate(SMALL, 0, [SlnrMax(), SlnrMax()], metrics=each) for each in (metrics, {"jain": Jain()})
    )
    found = outcome.metrics
    assert "spoiled" in found["spoils"] and "not nan" in found["nan"] and "one finite" in found["many"]
    assert (outcome.figures, found["jain"], found["power"]) == (
        clean.figures,
        clean.metrics["jain"],
        pytest.approx(10),
    )
    assert measure_design(SuperFrame(SMALL, 0), clean.design, {"jain": Jain()}) == clean.metrics


def test_under_a_link_budget_the_energy_model_counts_milliwatts():
    channel = Geometric(path_loss="umi", carrier_ghz=28, noise_figure_db=7)
    problem = EnergyEfficiency(30.0, efficiency=0.5, fixed_w=4, antenna_w=0, chain_w=0, shifter_bit_w=0)
    figures = simulate(changed(SMALL, problem=problem, channel=channel), 0, [SlnrMax()])[0].figures
    assert figures.objective == pytest.approx(figures.sum_rate / (1 / 0.5 + 4))
