"""Each tuned form against the general one, and against plain NumPy."""

import itertools

import numpy as np
import pytest

from thp.kernels.factored import Factored, condensed, dense
from thp.kernels.products import effective, gram
from thp.kernels.replacement import gains_of_replacing
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.method import Task
from thp.optim import dual
from thp.optim.buffer import SampleBuffer
from thp.optim.evaluation import short_cut
from thp.optim.neighbourhood import Neighbourhood, neighbourhood
from thp.optim.relaxation import GeneralEvaluation, Relaxation
from thp.problems import SumRate
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.samples import Samples
from thp.ssca.surrogates import in_span
from thp.stages import Stages

OWN = np.exp(2j * np.pi * np.random.default_rng(0).random((32, 9)))
STRUCTURES = {
    "dft": FullCodebook().sized(32, 4),
    "oversampled": FullCodebook(2).sized(32, 4),
    "planar": FullCodebook(2).sized(32, 4, 4),
    "by columns": FullCodebook().sized(32, 4, 4, True),
    "own": FullCodebook(codebook=OWN).sized(32, 4),
    "partial": PartialCodebook().sized(32, 4),
    "partial, oversampled": PartialCodebook(2).sized(32, 4),
    "sub-arrays": PartialDps(2).sized(32, 4),
    "phases": FullDps(2).sized(32, 4),
}
P, ALPHA, RZF = np.array([0.5, 2, 1]), 0.7, rate_model(LINKS["rzf"], 3)


def relaxed(rf):
    return Relaxation(Task(SumRate(), rf, 3), Samples(np.ones((1, 3, 32), complex)), sharpened=False)


@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("name", STRUCTURES)
def test_a_relaxation_has_the_rates_of_its_matrix_and_their_gradients(plain, name, lossy):
    rf, rng = STRUCTURES[name].sharpened() if lossy else STRUCTURES[name], np.random.default_rng(1)
    H, phi = plain.draw(11, antennas=32), rng.uniform(0.05, 0.95, len(rf.random(rng)))
    weights, kind = rng.standard_normal((5, 3)), relaxed(rf)
    link, general = kind.at(kind.prepared(Samples(H)), phi), GeneralEvaluation(kind, Samples(H), phi)
    assert not isinstance(link, GeneralEvaluation)
    expected = plain.rates(H, rf.relaxed(phi), P, ALPHA).mean(0)
    np.testing.assert_allclose(link.gains(ALPHA).linearised(P)[0], expected, rtol=1e-10)
    ours = *link.gradient(P, ALPHA, weights[0]), *link.jacobian(2, P, ALPHA, weights)
    theirs = *general.gradient(P, ALPHA, weights[0]), *general.jacobian(2, P, ALPHA, weights)
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-9 * np.abs(b).max())


def test_beams_that_are_not_selected_are_left_out_without_a_trace(plain):
    for rf in STRUCTURES["dft"].sharpened(), STRUCTURES["oversampled"].sharpened():
        H, kind, phi = plain.draw(5, antennas=32), relaxed(rf), np.zeros(rf.book.count)
        phi[[3, 4, 20, 30]] = 1
        rates = kind.at(kind.prepared(Samples(H)), phi).gains(ALPHA).linearised(P)[0]
        np.testing.assert_allclose(rates, plain.rates(H, rf.build(phi), P, ALPHA).mean(0), rtol=1e-6)


def test_factors_hold_the_samples_exactly_and_end_when_a_new_path_appears(plain):
    H, seen = plain.draw(30, antennas=32), SampleBuffer(relaxed(STRUCTURES["phases"]))
    H[25:, 1] += 1e-8 * plain.draw(5, antennas=32, drop=1)[:, 0]
    for count, frame in enumerate(H, 1):
        seen.add(Samples(frame[None]))
        assert isinstance(seen.prepared().true, Factored) == (9 <= count <= 25)
        np.testing.assert_allclose(dense(seen.prepared().true), H[:count], atol=1e-13)
    assert isinstance(relaxed(STRUCTURES["phases"]).prepared(Samples(H[:25])).true, Factored)
    assert relaxed(STRUCTURES["phases"]).prepared(Samples(H)).true is H


def test_condensed_samples_keep_each_users_covariance(plain):
    H = plain.draw(30, antennas=32) * [[1], [0], [1e-7]]
    few = condensed(H)
    assert few.shape == (4, 3, 32)
    for short, whole in zip(few.swapaxes(0, 1), H.swapaxes(0, 1), strict=True):
        np.testing.assert_allclose(gram(short), gram(whole), rtol=0, atol=1e-12 * np.abs(gram(whole)).max())


def test_free_variables_take_the_same_step_within_the_span_of_their_gradients():
    u = np.random.default_rng(4).standard_normal((5, 43))
    u[0, :40], u[3] = 0, u[1] - u[2]
    short, basis = in_span(u, 40)

    def step(U):
        box, values = np.full(U.shape[1], np.inf), np.array([0, 1, -1, 0.5, 2])
        surrogates = dual.Surrogates(values, U, np.full(5, 0.3), -box, box)
        return dual.update(surrogates, np.ones(4), 1e-9, dual.Multipliers.cold(5))[0]

    d = step(short)
    np.testing.assert_allclose([*d[:5] @ basis, *d[5:]], step(u), atol=1e-8)


@pytest.mark.parametrize(("bits", "chains"), [(1, 4), (2, 5), (3, 9)])
def test_joint_turns_end_where_no_single_turn_raises_their_model(plain, bits, chains):
    rf, H = FullDps(bits).sized(48, chains), plain.draw(20, antennas=48)
    F = rf.build(rf.random(np.random.default_rng(5)))
    seen, E = Stages(RZF, Samples(H), {"F": F}).gradient(P, ALPHA, np.ones(3)), H @ F
    R, inverse = -seen.by_Q, np.linalg.pinv(F)
    N = np.eye(chains) - np.mean(E.conj().mT @ np.linalg.solve(E @ E.conj().mT + ALPHA * np.eye(3), E), 0)

    def model(turned):
        D = turned - F
        X = inverse @ D
        Y, outside = X + X.conj().T, D - F @ X
        return (np.vdot(seen.by["F"], D) - np.trace((gram(outside) + Y @ N @ Y) @ R) / 2).real

    turned = neighbourhood(rf, H).joint(F, ALPHA, seen, 1.0)
    assert rf.fault(turned) is None and model(turned) > 0
    for m, s, way in itertools.product(range(48), range(chains), (1, -1)):
        other = turned.copy()
        other[m, s] *= np.exp(2j * np.pi * way / 2**bits)
        assert model(other) < model(turned) * 1.002


def test_a_subclass_with_its_own_relaxation_takes_no_short_cut():
    class Tapered(PartialDps):
        def relaxed(self, phi):
            return super().relaxed(phi) * np.hanning(self.antennas)[:, None]

    assert short_cut(Tapered()) is None and short_cut(PartialDps()) is not None


@pytest.mark.parametrize("users", [3, 4])
@pytest.mark.parametrize("name", STRUCTURES)
def test_replacing_a_column_gains_what_plain_numpy_says(plain, name, users):
    rf, rng = STRUCTURES[name], np.random.default_rng(2)
    H, F, (p, weights) = plain.draw(21, users, 32), rf.build(rf.random(rng)), rng.uniform(0.5, 2, (2, users))
    E, by_F = effective(H, F), rng.standard_normal(F.shape) + 0j
    batch = next(neighbourhood(rf, H).batches(F, E, 1, by_F))
    general = next(Neighbourhood(rf, H).batches(F, E, 1, by_F))
    assert min(len(batch.places), 64) == len(general.places)
    gained = gains_of_replacing(E, gram(F), 1, batch[:4], ALPHA, p, weights, -np.inf)
    for position in range(0, len(general.places), 5):
        changed = F.copy()
        changed[:, 1] = batch.column(position)
        np.testing.assert_allclose(changed[:, 1], general.column(position), atol=1e-12)
        expected = (plain.rates(H, changed, p, ALPHA) - plain.rates(H, F, p, ALPHA)).mean(0) @ weights
        assert rf.fault(changed) is None and gained[position] == pytest.approx(expected, abs=1e-9)


def test_the_logarithm_is_exact_from_the_least_snr_to_the_greatest():
    G = Stages(RZF, Samples(np.ones((1, 1, 1), complex)), {"F": np.ones((1, 1), complex)}).gains(1.0)
    snrs = np.concatenate([[0], np.logspace(-200, 200, 301), np.linspace(0.3, 1.1, 100)])
    rates = [G.rates(np.array([snr]))[0, 0] for snr in snrs]
    np.testing.assert_allclose(rates, np.log1p(snrs) / np.log(2), rtol=2e-15)
    assert np.isnan([G.rates(np.array([snr])) for snr in (np.nan, np.inf, -2)]).all()
