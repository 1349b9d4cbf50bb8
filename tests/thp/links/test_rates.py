"""Each link's rates and gradients, against the equations and against finite differences."""

import numpy as np
import pytest

import thp
from thp.design import design_beams
from thp.kernels.factored import factored
from thp.links import Mrt, Rzf, Zf, combiners
from thp.links.general import LINKS, GeneralModel
from thp.links.traced import rate_model
from thp.samples import Samples
from thp.stages import Stages

K, M, S = 2, 8, 4
P, ALPHA, WEIGHTS = np.array([0.7, 2.0]), 0.6, np.array([0.4, 1.3])
USERS = [(1, None, 1), (3, 1, 1), (2, None, 2), (3, 2, 2), (6, None, 1)]  # N, R, d
USUAL = [name for name in LINKS if name != "rate_splitting"]  # which has a variable, and its own rates


class Leakage(thp.Link):
    """Its beams depend on p and on the Gram matrix."""

    def baseband(self, E, gram, p, alpha):
        import jax.numpy as jnp

        return jnp.linalg.solve((E.conj().T * p) @ E + alpha * gram, E.conj().T)


class OwnRzf(thp.Link):
    def baseband(self, E, gram, p, alpha):
        import jax.numpy as jnp

        return E.conj().T @ jnp.linalg.inv(E @ E.conj().T + alpha * jnp.eye(len(E)))


def point(written_out, N, R, estimated, T=5, users=K):
    rng = np.random.default_rng(N)
    H, errors = written_out.gaussian(rng, 2, T, users, N, M)
    W = None if R is None else np.exp(2j * np.pi * rng.random((users, N, R))) / N**0.5
    return H, H + 0.3 * errors if estimated else None, written_out.gaussian(rng, M, S) / M**0.5, W


def samples_of(H, estimate=None):
    return Samples(*(X if X is None else X.reshape(len(X), -1, M) for X in (H, estimate)))


def ours(link, H, estimate, F, W, d, p=P):
    N = H.shape[2]
    H, estimate = (X[:, :, 0] if N == 1 and X is not None else X for X in (H, estimate))
    return thp.rates(H, F, p, ALPHA, W=W, link=link, estimate=estimate, user_antennas=N, streams=d)


@pytest.mark.parametrize("estimated", [False, True])
@pytest.mark.parametrize(("N", "R", "d"), USERS)
@pytest.mark.parametrize("link", USUAL)
def test_rates_and_beams_follow_the_equations(written_out, link, N, R, d, estimated):
    H, estimate, F, W = point(written_out, N, R, estimated)
    expected = written_out.rates(link, H, estimate, F, W, P, ALPHA, d)
    np.testing.assert_allclose(ours(link, H, estimate, F, W, d), expected, atol=1e-8)
    design = thp.Design(F, P, ALPHA, W=W, link=link, user_antennas=N, streams=d)
    beams = design_beams(design, samples_of(H, estimate))
    np.testing.assert_allclose((abs(beams) ** 2).sum((1, 2)), P.sum())
    outputs = H if W is None else combiners.whitened(W) @ H
    np.testing.assert_allclose(thp.links.gains.rates_of_beams(outputs, beams), expected, atol=1e-8)


def test_rate_splitting_shares_the_rate_of_the_common_stream(plain):
    H, F, share = plain.draw(5, K, M), np.eye(M, S), 0.3
    design = thp.Design(F, P, ALPHA, link="rate_splitting", variables={"link.share": np.array(share)})
    private = plain.rates(H, F, (1 - share) * P, ALPHA)
    for E, own, found in zip(H @ F, private, design.rates(H), strict=True):
        beams = E.conj().T @ np.linalg.inv(E @ E.conj().T + ALPHA * np.eye(K))
        beams /= np.linalg.norm(beams, axis=0)
        common = share * P.sum() * abs(E @ beams.sum(1)) ** 2 / np.linalg.norm(beams.sum(1)) ** 2
        least = (common / (1 + abs(E @ beams) ** 2 @ P * (1 - share))).min()
        np.testing.assert_allclose(found, own + np.log2(1 + least) / K)


def test_wmmse_serves_more_users_than_chains(written_out):
    (H, _, F, _), p = point(written_out, 1, None, False, users=6), np.ones(6)
    expected = written_out.rates("wmmse", H, None, F, None, p, ALPHA, 1)
    np.testing.assert_allclose(ours("wmmse", H, None, F, None, 1, p), expected, atol=1e-8)
    with pytest.raises(ValueError, match=r"S=4.*K=6.*wmmse"):
        ours("zf", H, None, F, None, 1, p)


@pytest.mark.parametrize(
    ("link", "N", "R", "d", "estimated"),
    [
        *((name, 1, None, 1, estimated) for name in ("rzf", "zf", "mrt") for estimated in (False, True)),
        *(("zf", 3, 1, 1, True), ("bd", 3, 2, 2, True), ("mrt", 6, None, 1, False)),
        *(("wmmse", 1, None, 1, True), (Leakage(), 1, None, 1, True)),
    ],
)
def test_gradients_match_finite_differences(written_out, link, N, R, d, estimated):
    (H, estimate, F, W), rng = point(written_out, N, R, estimated, T=19), np.random.default_rng(1)
    model = rate_model(LINKS.get(link, link), K, R or N, d)
    dF, dW, dp = written_out.gaussian(rng, M, S), written_out.gaussian(rng, K, N, R or 1), rng.random(K)

    def stages(F, W):
        return Stages(
            model, samples_of(H, estimate), {"F": F, "W": W, "link.priorities": np.array([0.3, 0.7])}
        )

    def slope(dF=0, dW=0, dp=0, da=0):
        def at(e):
            gains = stages(F + e * dF, R and W + e * dW).gains(ALPHA + e * da)
            return gains.rates(P * np.exp(e * dp)).mean(0)

        return (at(1e-6) - at(-1e-6)) / 2e-6

    found = stages(F, W).gradient(P, ALPHA, WEIGHTS)
    assert np.vdot(found.by["F"], dF).real == pytest.approx(WEIGHTS @ slope(dF=dF), abs=1e-6)
    assert found.by_alpha == pytest.approx(WEIGHTS @ slope(da=1), abs=1e-6)
    np.testing.assert_allclose(stages(F, W).gains(ALPHA).linearised(P)[1] @ dp, slope(dp=dp), atol=1e-5)
    assert R is None or np.vdot(found.by["W"], dW).real == pytest.approx(WEIGHTS @ slope(dW=dW), abs=1e-6)


@pytest.mark.parametrize("estimated", [False, True])
@pytest.mark.parametrize(
    ("general", "link"), [(Rzf(), Rzf()), (OwnRzf(), Rzf()), (Zf(), Zf()), (Mrt(), Mrt())]
)
def test_the_general_path_equals_the_compiled_one(plain, written_out, general, link, estimated):
    H, estimate = plain.draw(21, K, 32), plain.draw(21, K, 32, drop=1) if estimated else None
    F = written_out.gaussian(np.random.default_rng(0), 32, S)
    expected = Stages(rate_model(link, K), Samples(H, estimate), {"F": F}).gradient(P, ALPHA, WEIGHTS)
    for model in GeneralModel(general, K, 1, 1), rate_model(link, K):
        found = Stages(model, Samples(factored(H), estimate), {"F": F}).gradient(P, ALPHA, WEIGHTS)
        for a, b in zip(*(each._replace(by=each.by["F"]) for each in (found, expected)), strict=True):
            np.testing.assert_allclose(a, b, atol=1e-9)


@pytest.mark.parametrize(("N", "d"), [(1, 1), (2, 2)])
@pytest.mark.parametrize("link", USUAL)
def test_singular_samples_give_finite_rates(written_out, link, N, d):
    H, _, F, _ = point(written_out, N, None, False)
    H[0], H[1, 0], H[2, 0], H[3, :, -1] = 0, 0, H[2, 1], H[3, :, 0]
    rates = ours(link, H, None, F, None, d)
    assert (
        np.isfinite(rates).all()
        and not rates[0].any()
        and rates[1, 0] == 0 < rates[1, 1]
        and rates.max() < 12
    )
    assert np.isfinite(ours(link, H, None, F[:, [0, 0, 1, 1]], None, d)).all()


def test_equal_eigenvalues_have_a_gradient(written_out):
    H, _, F, _ = point(written_out, 2, None, False)
    H[:, 0], H[0, 1, 1] = 0, H[0, 1, 0]
    found = Stages(GeneralModel(LINKS["bd"], K, 2, 2), samples_of(H), {"F": F}).gradient(P, ALPHA, WEIGHTS)
    assert 0 < np.abs(found.by["F"]).max() < 100


def test_a_design_rates_itself_with_its_baseband_and_mask(plain):
    H = plain.draw(40, 4)
    whitened = thp.solve(H, method="slnr_max", chains=6)
    np.testing.assert_allclose(
        whitened.rates(H), plain.rates(H, whitened.precoder, whitened.p, whitened.alpha)
    )
    grouped = thp.solve(H, method="jsdm_per_group", chains=6)
    E, (F, p) = (H @ grouped.F)[0] * grouped.mask, (grouped.F, grouped.p)
    beams = F @ E.conj().T @ np.linalg.inv(E @ E.conj().T + grouped.alpha * np.eye(4))
    received = abs(H[0] @ beams / np.linalg.norm(beams, axis=0)) ** 2 * p
    own = received.diagonal()
    np.testing.assert_allclose(grouped.rates(H)[0], np.log2(1 + own / (1 + received.sum(1) - own)))
