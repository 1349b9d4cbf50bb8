"""Each faster form of the rates against the general one, and against plain NumPy."""

import tracemalloc

import numpy as np
import pytest

from tests.thp.optim.structures import STRUCTURES, relaxed
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.optim.evaluation import short_cut
from thp.optim.relaxation import GeneralEvaluation, Relaxation
from thp.problems import SumRate
from thp.rf import FullCodebook, PartialDps
from thp.samples import Samples
from thp.task import Task

P, ALPHA, RZF = np.array([0.5, 2, 1]), 0.7, rate_model(LINKS["rzf"], 3)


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


def test_a_subclass_with_its_own_relaxation_takes_no_short_cut():
    class Tapered(PartialDps):
        def relaxed(self, phi):
            return super().relaxed(phi) * np.hanning(self.antennas)[:, None]

    assert short_cut(Tapered()) is None and short_cut(PartialDps()) is not None


@pytest.mark.parametrize(("N", "R"), [(1, None), (4, 1), (2, None)])
def test_a_large_codebook_is_rated_in_chunks_with_the_same_result(monkeypatch, N, R):
    rng = np.random.default_rng(0)
    # So many samples outweigh the kernels' own working room, which is larger on a processor with more lanes.
    H, error = rng.normal(size=(2, 603, 3 * N, 8, 2)) @ [1, 1j]
    samples = Samples(H, H + 0.3 * error)
    kind = Relaxation(
        Task(SumRate(), FullCodebook(16).sized(8, 4), 3, user_antennas=N, user_chains=R), samples
    )
    phi, weights, found = kind.random(rng), rng.random(3), []
    kind.at(samples, phi).gradient(P, ALPHA, weights)  # loads the kernels
    for most in 10**9, 10 * 3 * N * 128:
        monkeypatch.setattr("thp.optim.relaxation.MOST_ENTRIES", most)
        tracemalloc.start()
        values = (
            kind.at(samples, phi).gains(ALPHA).rates(P),
            *kind.at(samples, phi).gradient(P, ALPHA, weights),
        )
        found.append((values, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    (whole, large), (chunked, small) = found
    for a, b in zip(chunked, whole, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-10 * np.abs(b).max())
    assert small < large / 2
