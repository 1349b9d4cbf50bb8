"""Simple designs in plain NumPy and SciPy, for `benchmarks.hunt`. Nothing here comes from `thp`.

Channels are (T, K, N, M). A setting is a dict of `benchmarks.hunt.random_setting`, with the watts added.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

Array = np.ndarray
Setting = dict[str, Any]


class Channel(NamedTuple):
    true: Array
    known: Array


class Simple(NamedTuple):
    F: Array
    W: Array | None
    p: Array
    alpha: float


def adjoint(A: Array) -> Array:
    return A.conj().swapaxes(-1, -2)


def orthonormal(A: Array) -> Array:
    """Orthonormal columns with the span of A's. Those past its rank are zero."""
    U, values, _ = np.linalg.svd(A, full_matrices=False)
    return U * (values > 1e-7 * values[..., :1])[..., None, :]


def linear_beams(link: str, H: Array, F: Array, alpha: float, d: int) -> Array:
    """The beams (T, M, K d), each of power 1 / d."""
    E, (T, K, _, M) = H @ F, H.shape
    rows = (adjoint(orthonormal(E)[..., :d]) @ E).reshape(T, K * d, -1)
    if link == "rzf":
        G = adjoint(np.linalg.solve(rows @ adjoint(rows) + alpha * np.eye(K * d), rows))
    else:
        G = adjoint(rows) if link == "mrt" else np.linalg.pinv(rows)
    beams = F @ G
    if link == "bd":
        beams = orthonormal(beams.reshape(T, M, K, d).swapaxes(1, 2)).swapaxes(1, 2).reshape(T, M, -1)
    return beams / (np.linalg.norm(beams, axis=1, keepdims=True) + 1e-300) / d**0.5


def wmmse_beams(H: Array, F: Array, power: float, d: int, priorities: Array) -> Array:
    """Twenty steps from RZF, in an orthonormal basis of F's span. The beams have their powers."""
    (T, K, R, _), basis = H.shape, orthonormal(F)
    V = adjoint(basis) @ linear_beams("rzf", H, F, K * d / power, d) * (power / K) ** 0.5
    E, users = H @ basis, np.arange(K)
    for _ in range(20):
        Y = E @ V[:, None]
        own = Y.reshape(T, K, R, K, d).swapaxes(2, 3)[:, users, users]
        U = np.linalg.solve(np.eye(R) + Y @ adjoint(Y), own)
        weights = priorities[:, None, None] * np.linalg.inv(np.eye(d) - adjoint(U) @ own)
        targets = adjoint(E) @ U @ weights
        price = (U.conj() * (U @ weights)).real.sum((1, 2, 3)) / power
        A = (targets @ adjoint(U) @ E).sum(1) + price[:, None, None] * np.eye(basis.shape[1])
        V = np.linalg.solve(A, targets.swapaxes(1, 2).reshape(T, -1, K * d))
        V *= power**0.5 / np.linalg.norm(V, axis=(1, 2), keepdims=True)
    return basis @ V


def rates_under(H: Array, beams: Array) -> Callable[[Array], Array]:
    """The users' mean rates, as a function of the factors (K,) on the powers of their beams."""
    T, K, R, _ = H.shape
    Y = (H @ beams[:, None]).reshape(T, K, R, K, -1).swapaxes(2, 3)
    heard, others = Y @ adjoint(Y), 1 - np.eye(K)  # user k hears this covariance (R, R) of user j

    def log_det(powers: Array) -> Array:
        C = np.eye(R) + np.einsum("tkjab,kj->tkab", heard, powers)
        return np.log(C[..., 0, 0].real) if R == 1 else np.linalg.slogdet(C)[1]

    return lambda p: (log_det(np.tile(p, (K, 1))) - log_det(others * p)).mean(0) / np.log(2)


def rates_of(
    s: Setting, H: Channel, F: Array, W: Array | None, alpha: float, priorities: Array | None = None
) -> Callable[[Array], Array]:
    """The users' mean rates behind F and W, as a function of their powers. Only WMMSE has priorities."""
    true, known = H if W is None else (adjoint(orthonormal(W)) @ part for part in H)
    if s["link"] == "wmmse":
        ones = np.ones(s["K"])
        weights = ones if priorities is None else priorities + 1e-30
        return lambda p: rates_under(true, wmmse_beams(known, F, p.sum(), s["d"], weights))(ones)
    return rates_under(true, linear_beams(s["link"], known, F, alpha, s["d"]))


def merit(s: Setting, rates: Array, p: Array) -> float:
    """A figure that grows like a rate, so that a share of it means the same under every problem."""
    if s["problem"] == "power_min":  # a rate r needs the SNR 2^r - 1
        return p.sum() ** -((1 - 2 ** -s["target"]) / (s["target"] * np.log(2)))
    if s["problem"] == "energy_efficiency":
        return rates.sum() / (s["circuit_w"] + s["watts_per_power"] * p.sum())
    fair = np.exp(np.log(rates + 1e-3).mean())
    return {"sum_rate": rates.sum(), "max_min": rates.min(), "pfs": fair}[s["problem"]]


def powers(s: Setting, rates: Callable[[Array], Array], limit: float, gain: float) -> Iterator[Array]:
    """Powers within the limit that may be good: those that SLSQP finds, and all for one user."""
    K, problem = s["K"], s["problem"]
    if s["link"] == "wmmse":

        def loss(x: float) -> float:
            return -merit(s, rates(p := np.full(K, limit / K * np.exp(x))), p)

        options = {"xatol": 0.05}
        best = 0 if problem == "sum_rate" else minimize_scalar(loss, bounds=(-9, 0), options=options).x
        yield np.full(K, limit / K * np.exp(best))
        return
    first = np.full(K, (min(limit, 1 / gain) if problem == "power_min" else limit) / K)
    unit = rates(first).min() + 1e-9

    def cost(x: Array) -> float:  # of ln(p / first), and then the least rate
        p = first * np.exp(x[:K])
        if problem == "max_min":
            return -x[K]
        return np.log(p.sum()) if problem == "power_min" else -np.log(merit(s, rates(p), p) + 1e-300)

    def room(x: Array) -> Array:
        p, least = first * np.exp(x[:K]), {"power_min": s["target"], "max_min": x[K] * unit}.get(problem)
        spare = [] if least is None else (rates(p) - least) / (unit if problem == "max_min" else 1)
        return np.append(spare, np.log(limit / p.sum()))

    bounds = [(-25, np.log(limit / first[0]))] * K + [(0, None)]
    found = minimize(cost, np.zeros(K + 1), bounds=bounds, constraints={"type": "ineq", "fun": room}).x
    p = first * np.exp(found[:K])
    yield p * min(1, limit / p.sum())
    if problem in ("sum_rate", "energy_efficiency"):
        yield from limit * np.eye(K)


def phases(V: Array, bits: int | None) -> Array:
    """The nearest entries that phase shifters can give. Each column starts at the phase 0."""
    angles = np.angle(V * V[..., :1, :].conj())
    step = bits and 2 * np.pi / 2**bits
    return np.exp(1j * (np.round(angles / step) * step if step else angles))


def eigenvectors(covariance: Array) -> Array:
    """The strongest first."""
    return np.linalg.eigh(covariance)[1][..., ::-1]


def precoder(s: Setting, covariances: Array, owners: Array) -> Array:
    """Each chain gets the next best beam that the hardware has for the covariance of its owner."""
    M, S, full = s["M"], s["S"], s["rf"].startswith("full")
    span, F, free = M if full else M // S, np.zeros((M, S), complex), np.ones(M, bool)
    dft = np.fft.fft(np.eye(span))
    for chain, owner in enumerate(owners):
        own = slice(None) if full else slice(chain * span, (chain + 1) * span)
        covariance, earlier = covariances[owner, own, own], (owners[:chain] == owner).sum() if full else 0
        if s["rf"].endswith("dps"):
            F[own, chain] = phases(eigenvectors(covariance), s["bits"])[:, earlier]
        else:
            beam = np.where(free[:span], (dft.conj() * (covariance @ dft)).real.sum(0), -np.inf).argmax()
            F[own, chain], free[beam] = dft[:, beam], not full
    return F / M**0.5


def best_simple(s: Setting, H: Channel, limit: float) -> Simple | None:
    """The best on these samples of a few designs from the covariances. None if none meets the targets."""
    K, S, W, seen = s["K"], s["S"], None, H.true
    if s["R"]:
        W = phases(eigenvectors((seen @ adjoint(seen)).sum(0))[..., : s["R"]], s["bits"]) / s["N"] ** 0.5
        seen = adjoint(orthonormal(W)) @ seen
    rows = seen.swapaxes(0, 1).reshape(K, -1, s["M"])
    covariances = adjoint(rows) @ rows
    gains = np.trace(covariances, axis1=1, axis2=2).real
    covariances = np.concatenate([covariances, (covariances / gains[:, None, None]).sum(0, keepdims=True)])
    best, found = 0.0, None
    # The chains go to the users in turn, or to all of them together, or to the strongest alone.
    for owners in np.arange(S) % K, np.full(S, K), np.full(S, gains.argmax()):
        F = precoder(s, covariances, owners)
        gain = np.mean(np.abs(seen @ F) ** 2) * S
        for alpha in gain * np.logspace(-4, 1, 6) if s["link"] == "rzf" else [1.0]:
            rates = rates_of(s, H, F, W, alpha)
            for p in powers(s, rates, limit, gain):
                means = rates(p)
                met = s["problem"] != "power_min" or means.min() > s["target"] - 1e-4
                if met and merit(s, means, p) > best:
                    best, found = merit(s, means, p), Simple(F, W, p, alpha)
    return found
