import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

import thp
from thp.problems import MaxMin, Pfs, PowerMin, SumRate
from thp.rf import FullDps

METHODS = ["ssca", "ssca_paper", "saa"]


def refit(H, F, problem):
    return thp.refit(H, F, thp.Task(problem, FullDps().sized(*F.shape), H.shape[1]))


# On a ray that is itself a beam, every d of the paper's relaxation gives the same rate.
@pytest.mark.parametrize(
    ("method", "rf"),
    [*((m, "full_dps") for m in METHODS), ("ssca", "full_codebook"), ("saa", "full_codebook")],
)
def test_one_user_on_one_ray_gets_the_whole_array_gain(method, rf):
    fading = np.random.default_rng(0).standard_normal((200, 1, 1, 2)) @ [1, 1j]
    H = fading * np.exp(-2j * np.pi * 3 / 16 * np.arange(16))
    design = thp.solve(H, rf=rf, method=method, chains=1)
    ideal = np.log2(1 + 10 * 16 * np.abs(fading) ** 2).mean()
    assert thp.rates(H, design.F, design.p, design.alpha).mean() == pytest.approx(ideal, rel=2e-3)


@pytest.mark.parametrize("method", ["ssca", "saa"])
@pytest.mark.parametrize("rf", ["full_codebook", "partial_codebook"])
def test_beams_match_brute_force(plain, method, rf):
    H, span = plain.draw(100, users=2, antennas=8, drop=3), 8 if rf == "full_codebook" else 4
    C = np.fft.ifft(np.eye(span)) * span / 8**0.5
    if rf == "full_codebook":
        choices = [C[:, list(pair)] for pair in itertools.combinations(range(8), 2)]
    else:
        choices = [np.kron(np.eye(2), C)[:, [a, 4 + b]] for a in range(4) for b in range(4)]

    def rate(design):
        return plain.rates(H, design.F, design.p, design.alpha).mean(0).sum()

    best = max(rate(refit(H, F, SumRate())) for F in choices)
    assert rate(thp.solve(H, rf=rf, method=method, chains=2)) == pytest.approx(best, rel=1e-3)


@pytest.fixture(scope="module")
def general_optimiser():
    """SLSQP on the phases, ln p, ln alpha and beta. JAX differentiates the paper's equations for it."""
    import jax
    import jax.numpy as jnp

    def design(x, K, M, xp):
        return xp.exp(1j * x[K + 1 :]).reshape(M, -1) / M**0.5, xp.exp(x[:K]), xp.exp(x[K])

    def mean_rates(x, H):
        F, p, alpha = design(x, *H.shape[1:], jnp)
        E = H @ F
        beams = F @ jnp.linalg.solve(E @ E.conj().mT + alpha * np.eye(len(p)), E).conj().mT
        received = abs(H @ beams) ** 2 * p / (abs(beams) ** 2).sum(1, keepdims=True)
        own = jnp.einsum("tkk->tk", received)
        return jnp.log2(1 + own / (1 + received.sum(2) - own)).mean(0)

    rates_of, jacobian_of = jax.jit(mean_rates), jax.jit(jax.jacrev(mean_rates))

    def optimise(H, problem, chains):
        (_, K, M), extra = H.shape, int(isinstance(problem, MaxMin))

        def terms(y):
            return problem.terms(np.array(rates_of(y[extra:], H)), np.exp(y[extra : extra + K]), y[:extra])

        def slopes(y):
            found = terms(y)
            by_x = found.by_rate @ np.array(jacobian_of(y[extra:], H))
            by_x[:, :K] += 0 if found.by_power is None else found.by_power * np.exp(y[extra : extra + K])
            return np.hstack([found.by_beta, by_x]) if extra else by_x

        def room(y):
            return np.append(
                -terms(y).values[1:], problem.power_limit(1.0) - np.exp(y[extra : extra + K]).sum()
            )

        def room_slopes(y):
            return -np.vstack(
                [slopes(y)[1:], np.pad(np.exp(y[extra : extra + K]), (extra, len(y) - extra - K))]
            )

        phases = -np.angle(np.linalg.svd(H.reshape(-1, M), full_matrices=False).Vh[:chains].T)
        start, limits = (
            np.append(np.zeros(extra + K + 1), phases),
            {"type": "ineq", "fun": room, "jac": room_slopes},
        )
        with jax.enable_x64(True):
            best = minimize(
                lambda y: terms(y).values[0],
                start,
                jac=lambda y: slopes(y)[0],
                constraints=limits,
                options={"maxiter": 500, "ftol": 1e-5},
            )
        assert best.success
        return design(best.x[extra:], K, M, np)

    return optimise


@pytest.mark.parametrize(
    ("problem", "unit"), [("sum_rate", 1), ("pfs", 3), ("max_min", 1), ("power_min", 10)]
)
def test_the_solvers_come_near_a_general_optimiser_on_fresh_frames(plain, general_optimiser, problem, unit):
    H = plain.draw(1200, users=3, antennas=16, drop=7)
    chosen = {"sum_rate": SumRate, "pfs": Pfs, "max_min": MaxMin, "power_min": PowerMin}[problem]()

    def figure(F, p, alpha):
        return chosen.assess(thp.rates(H[200:], F, p, alpha).mean(0), p)[0]

    best = figure(*general_optimiser(H[:200], chosen, 5))
    for method, tolerance in zip(METHODS, (0.015, 0.06, 0.015), strict=True):
        design = thp.solve(H[:200], chosen, method=method, chains=5)
        assert abs(figure(design.F, design.p, design.alpha) - best) < tolerance * (
            best if unit == 1 else unit
        )


def test_a_margin_makes_targets_hold_on_fresh_frames(plain):
    held = {None: 0, 0.95: 0}
    for drop, confidence in itertools.product(range(20), held):
        H = plain.draw(4000, drop=drop)
        design = thp.solve(H[:100], "power_min", chains=4, confidence=confidence)
        held[confidence] += thp.rates(H[100:], design.F, design.p, design.alpha).mean(0).min() >= 2
    assert held[None] <= 6 and held[0.95] >= 16
