""""""

import numpy as np
import pytest

import thp
from thp.kernels.reverse import jacobian
from thp.links.gains import rates_of_beams
from thp.links.general import LINKS
from thp.links.traced import rate_model
from thp.samples import Samples
from thp.stages import Stages

# Odd sizes, a partly filled last block, K = S, and enough rows for several slabs.
SHAPES = [(1, 1, 4, 1), (13, 3, 7, 5), (8, 4, 16, 4), (70, 8, 64, 16)]


def gradient(H, F, p, alpha, weights):
    return Stages(rate_model(LINKS["rzf"], len(p)), Samples(H), {"F": F}).gradient(p, alpha, weights)


def point(T, K, M, S, rows=0):
    rng = np.random.default_rng(T)
    H, F = rng.standard_normal((T, K, M, 2)) @ [1, 1j], rng.standard_normal((M + rows, S, 2)) @ [1, 1j]
    return H, F / M**0.5, rng.uniform(0.2, 2, K), 0.7


@pytest.mark.parametrize("shape", [*SHAPES, (600, 8, 16, 16)])
def test_rates_match_plain_numpy(plain, shape):
    np.testing.assert_allclose(thp.rates(*point(*shape)), plain.rates(*point(*shape)), rtol=1e-10)


def test_a_diagonal_gram_matrix_takes_its_short_cut_correctly(plain):
    H, F, p, alpha = point(9, 3, 8, 4)
    F = F * np.kron(np.eye(4), np.ones((2, 1)))
    np.testing.assert_allclose(thp.rates(H, F, p, alpha), plain.rates(H, F, p, alpha), rtol=1e-10)


@pytest.mark.parametrize("rows", [0, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_gradients_match_finite_differences(plain, shape, rows):
    H, F, p, alpha = point(*shape, rows)
    rng = np.random.default_rng(1)
    weights, dF, dp = (
        rng.standard_normal(len(p)),
        rng.standard_normal((*F.shape, 2)) @ [1, 1j],
        rng.random(len(p)),
    )
    seen = gradient(H, F, p, alpha, weights)

    def slope(dF=0, dp=0, da=0):
        ends = [plain.rates(H, F + e * dF, p * np.exp(e * dp), alpha + e * da).mean(0) for e in (1e-6, -1e-6)]
        return (ends[0] - ends[1]) / 2e-6

    np.testing.assert_allclose(seen.means, plain.rates(H, F, p, alpha).mean(0), rtol=1e-10)
    np.testing.assert_allclose(np.vdot(seen.by["F"], dF).real, weights @ slope(dF=dF), rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(seen.slopes @ dp, slope(dp=dp), atol=1e-7)
    np.testing.assert_allclose(seen.by_alpha, weights @ slope(da=1), atol=1e-7)


@pytest.mark.parametrize("shape", SHAPES[:3])
def test_the_jacobian_is_the_gradient_of_each_row(shape):
    arguments = point(*shape, rows=2)
    weights = np.random.default_rng(1).standard_normal((11, shape[1]))
    H, F, p, alpha = arguments
    by_Fs, *others = jacobian(H, F, F.conj().T @ F, p, alpha, weights)
    for row, by_F, by_p, by_alpha in zip(weights, by_Fs.swapaxes(0, 1), *others, strict=True):
        seen = gradient(*arguments, row)
        np.testing.assert_allclose(by_F, seen.by["F"], atol=1e-12)
        np.testing.assert_allclose([*by_p, by_alpha], [*(row @ seen.slopes), seen.by_alpha], atol=1e-12)


def test_one_user_gets_the_matched_filter_rate():
    H = point(5, 1, 6, 6)[0]
    expected = np.log2(1 + 3 * (np.abs(H) ** 2).sum(-1))
    np.testing.assert_allclose(thp.rates(H, np.eye(6), [3], 0.1), expected)


def test_a_very_weak_user_keeps_its_precision(plain):
    H, F, p, alpha = point(8, 3, 8, 4)
    H[:, 0] *= 1e-9
    p[0] = 1e18
    np.testing.assert_allclose(thp.rates(H, F, p, alpha)[:, 0], plain.rates(H, F, p, alpha)[:, 0], rtol=1e-8)


def test_a_user_without_a_channel_gets_nothing_and_costs_nothing(plain):
    H, F, p, alpha = point(8, 3, 8, 4)
    H[:, 0] = 0
    rates = thp.rates(H, F, p, alpha)
    assert not rates[:, 0].any()
    np.testing.assert_allclose(rates[:, 1:], plain.rates(H[:, 1:], F, p[1:], alpha))


def test_wideband_rates_are_means_over_the_subcarriers(plain):
    H, F, p, alpha = point(12, 3, 8, 4)
    expected = plain.rates(H, F, p, alpha).reshape(3, 4, 3).mean(1)
    np.testing.assert_allclose(thp.rates(H.reshape(3, 4, 3, 8), F, p, alpha), expected)


def test_rates_of_given_beams():
    H, beams = np.array([[[1, 1], [0, 2]]], complex), np.array([[[3, 0], [0, 1]]], complex)
    np.testing.assert_allclose(rates_of_beams(H, beams), np.log2([[1 + 9 / 2, 1 + 4]]))


P, ALPHA, RZF = np.array([0.5, 2, 1]), 0.7, rate_model(LINKS["rzf"], 3)


def test_the_logarithm_is_exact_from_the_least_snr_to_the_greatest():
    G = Stages(RZF, Samples(np.ones((1, 1, 1), complex)), {"F": np.ones((1, 1), complex)}).gains(1.0)
    snrs = np.concatenate([[0], np.logspace(-200, 200, 301), np.linspace(0.3, 1.1, 100)])
    rates = [G.rates(np.array([snr]))[0, 0] for snr in snrs]
    np.testing.assert_allclose(rates, np.log1p(snrs) / np.log(2), rtol=2e-15)
    assert np.isnan([G.rates(np.array([snr])) for snr in (np.nan, np.inf, -2)]).all()
