"""The rates under any link, for users with any number of antennas, and the choice of the fastest model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from thp.autodiff import BATCH, Program
from thp.blocks import Priorities, Values
from thp.core import doubts, validation
from thp.core.arrays import Complex, Real, adjoint
from thp.kernels.factored import expanded
from thp.kernels.rzf import NO_FACTOR, TINY
from thp.links.base import Link, link_variables, unit_basebands
from thp.links.gains import FixedGains, Gains, PowerDependentGains, PowerGains, StreamGains
from thp.links.greedy_zf import GreedyZf
from thp.links.linear import Bd, Mrt, Rzf, Zf
from thp.links.model import Candidates, Effective, LinkGradient, RateModel
from thp.links.rate_splitting import RateSplitting
from thp.links.wmmse import FewStepWmmse, Wmmse

LINKS: dict[str, Link] = {"rzf": Rzf(), "zf": Zf(), "mrt": Mrt(), "bd": Bd(), "wmmse": Wmmse()}
LINKS |= {"greedy_zf": GreedyZf(), "rate_splitting": RateSplitting()}
NAMES = {type(link): name for name, link in LINKS.items()}
CHUNK = 2**18  # entries of E that are worked on at a time, to bound the memory


def resolve(link: str | Link) -> Link:
    """The object itself, or the built-in link of that name."""
    if isinstance(link, Link) and link._built_in and "baseband" in vars(link):
        raise ValueError("a baseband that is assigned to a built-in link has no effect: write a subclass")
    return link if isinstance(link, Link) else LINKS[validation.one_of("link", link, LINKS)]


def _compressed(E: Complex) -> tuple[Complex | None, Complex]:
    """E = U X with orthonormal columns U, if users have more antennas than E has columns. X has E's rates."""
    return tuple(np.linalg.qr(E)) if E.shape[-2] > E.shape[-1] else (None, E)  # type: ignore[return-value]


def _squares(A: Any) -> Any:
    """The squared norm of each user's rows, (T, K), for A (T, K, R, S)."""
    return np.vecdot(A, A).real.sum(2)


class GeneralModel(RateModel):
    """Runs the link's own array code. The built-in links need JAX only for gradients."""

    def __init__(self, link: Link, users: int, outputs: int, streams: int) -> None:
        self._link, self._users, self._outputs, self._streams = link, users, outputs, streams
        self._name = None if link._built_in else f"{type(link).__name__}.baseband"
        self._program = Program(self._one_baseband, self._name)
        self.costly = outputs > 1 or link.allocates
        self._schedules = any(isinstance(kind, Priorities) for kind in link_variables(link, users).values())

    def _one_baseband(self, E: Any, gram: Any, p: Any, alpha: Any, x: Values) -> Any:
        return unit_basebands(self._link, self._streams, E[None], gram, p, alpha, x)[0]

    def _by_user(self, E: Effective) -> tuple[Complex, Complex]:
        """The true channel and what the baseband knows of it, each (T, K, R, S)."""
        shape = -1, self._users, self._outputs, E.Q.shape[-1]
        true = expanded(E.true).reshape(shape)
        return true, true if E.known is None else E.known.reshape(shape)

    def _arguments(self, known: Complex, Q: Complex, p: Real, alpha: float, x: Values) -> tuple[dict, dict]:
        """Those of the program that all samples share, and those of each sample."""
        shared, own = {"p": p, "alpha": np.float64(alpha), "x": x}, {"E": known}
        (shared if Q.ndim == 2 else own)["gram"] = Q
        return shared, own

    def _use_of(self, name: str, E: Effective) -> str:
        known = np.ones((1, self._users, min(self._outputs, S := E.Q.shape[-1]), S), complex)
        Q = E.Q if E.Q.ndim == 2 else E.Q[:1]
        return self._program.use_of(name, *self._arguments(known, Q, np.ones(self._users), 1.0, E.x))

    def uses_alpha(self, E: Effective) -> bool:
        return self._link._uses_alpha if self._link._built_in else self._use_of("alpha", E) != "unused"

    def _basebands(self, known: Complex, Q: Complex, p: Real, alpha: float, x: Values) -> Complex:
        """`unit_basebands` (T, S, K d) for compressed estimates (T, K, R, S)."""
        p = p if p.any() else np.ones(len(p))  # nothing is sent, but the link must not divide by zero
        if self._link._built_in:
            return unit_basebands(self._link, self._streams, known, Q, p, alpha, x)
        G = self._program(*self._arguments(known, Q, p, alpha, x))
        return np.nan_to_num(G) if self._note_lost(np.isnan(G[:, 0]).any(1)) else G

    def _note_lost(self, lost: Any) -> bool:
        """Report the samples whose baseband was not finite, and say whether there are any."""
        doubts.note(
            f"{self._name} gave NaN or infinity in {{count}} of {{total}} samples, and such beams were not "
            "sent. If it inverts a matrix that can be singular, add a small ridge",
            int(lost.sum()),
            len(lost),
        )
        return bool(lost.any())

    def basebands(self, E: Effective, p: Real, alpha: float) -> Complex:
        """The basebands (T, S, K d), with unit power for each user, or for all if the link allocates."""
        known = self._by_user(E)[1]
        count = max(CHUNK // known[0].size // BATCH, 1) * BATCH
        parts = (slice(first, first + count) for first in range(0, len(known), count))
        chunks = ((_compressed(known[part])[1], E.Q if E.Q.ndim == 2 else E.Q[part]) for part in parts)
        return np.concatenate([self._basebands(*chunk, p, alpha, E.x) for chunk in chunks])

    def _received(self, true: Complex, G: Complex) -> Complex:
        return (true.reshape(len(G), -1, G.shape[1]) @ G).reshape(*true.shape[:3], -1)

    def _fixed_gains(self, E: Effective, alpha: float, p: Real) -> FixedGains:
        Y = self._received(self._by_user(E)[0], self.basebands(E, p, alpha))
        if self._outputs == 1 and not self._link.allocates:
            return PowerGains.of(np.abs(Y[:, :, 0]) ** 2)
        return StreamGains(np.ascontiguousarray(_compressed(Y)[1]), self._streams, self._link.allocates)

    def _following_powers(self, E: Effective, alpha: float) -> PowerDependentGains | None:
        """The gains, if the directions of the beams can depend on the sum of the powers."""
        use = "unused" if self._link._built_in else self._use_of("p", E)
        if use == "unused":
            return None
        return PowerDependentGains(partial(self._fixed_gains, E, alpha), optimal=self._schedules)

    def gains(self, E: Effective, alpha: float) -> Gains:
        E = replace(E, true=(expanded(E.true), NO_FACTOR))
        return self._following_powers(E, alpha) or self._fixed_gains(E, alpha, np.ones(self._users))

    def differentiate(self, E: Effective, p: Real, alpha: float, weights: Real) -> LinkGradient:
        exact, T = E.known is None, len(E.samples)
        parts = [_compressed(part) for part in self._by_user(E)[: 1 if exact else 2]]
        true, known = parts[0][1], parts[-1][1]
        Q = np.broadcast_to(E.Q, (T, *E.Q.shape[-2:])) if self.normalised else E.Q
        G = self._basebands(known, E.Q, p, alpha, E.x)
        gains = StreamGains(self._received(true, G), self._streams, self._link.allocates)
        by_Y = (gains.evaluate(p)[2] * (weights / T)[:, None, None]).reshape(T, -1, G.shape[2])
        by_G = adjoint(true.reshape(T, -1, G.shape[1])) @ by_Y
        arguments = self._arguments(known, Q, p, alpha, E.x)
        by_known, by_Q, by_alpha, by_x = self._through_basebands(arguments, G, by_G, exact)
        by_true = (by_Y @ adjoint(G)).reshape(true.shape)
        by_parts = [by_true + by_known] if exact else [by_true, by_known]
        if self.normalised:
            sizes = sum(
                (_squares(by) * _squares(X)).sum(1) for by, (_, X) in zip(by_parts, parts, strict=True)
            )
            factors = 1 / (np.sqrt(sizes) + TINY)[:, None, None]
            by_parts, by_Q = [by * factors[..., None] for by in by_parts], by_Q * factors
            by_Q = by_Q.sum(0) if E.Q.ndim == 2 else by_Q
        by_rows = [
            (by if basis is None else basis @ by).reshape(T, -1, G.shape[1])
            for by, (basis, _) in zip(by_parts, parts, strict=True)
        ]
        by_estimate = None if exact else by_rows[1]
        return LinkGradient(gains, (by_rows[0], NO_FACTOR), by_estimate, by_Q, by_alpha, by_x)

    def _through_basebands(self, given: tuple[dict, dict], G: Complex, by_G: Complex, exact: bool) -> tuple:
        """The gradients by what the baseband knows, by Q, alpha and x, from that by the basebands G."""
        by = self._program.pull_back(*given, by_G, ("E", "gram", "alpha", "x"))
        return by["E"], by["gram"] + adjoint(by["gram"]), float(by["alpha"]), by["x"]


class WmmseModel(GeneralModel):
    """On an exact channel, the beams of WMMSE maximise the weighted sum rate. Their own change then adds
    nothing to its gradient, so the steps need not be differentiated.
    """

    def _following_powers(self, E: Effective, alpha: float) -> PowerDependentGains:
        optimal = E.known is None or isinstance(self._link, FewStepWmmse)
        return PowerDependentGains(partial(self._fixed_gains, E, alpha), optimal)

    def _through_basebands(self, given: tuple[dict, dict], G: Complex, by_G: Complex, exact: bool) -> tuple:
        if not exact:
            return super()._through_basebands(given, G, by_G, exact)
        along = (G.conj() * by_G).real.sum((1, 2), keepdims=True)  # only the scaling to the budget is left
        by_Q = -(G * along) @ adjoint(G)
        return 0.0, by_Q if "gram" in given[1] else by_Q.sum(0), 0.0, {}

    def improvements(
        self, E: Effective, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        return RateModel.improvements(self.simplified(), E, chain, candidates, p, alpha, weights)

    def simplified(self) -> RateModel:
        return WmmseModel(FewStepWmmse(), self._users, self._outputs, self._streams)


def ignores_alpha(link: Link) -> bool:
    """Whether this is a built-in link that does not use alpha."""
    return not link._uses_alpha
