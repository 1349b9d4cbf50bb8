"""The rates under any link, for users with any number of antennas, and the choice of the fastest model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from thp.autodiff import BATCH, Program
from thp.core import doubts, validation
from thp.core.arrays import Complex, Real, adjoint
from thp.kernels.factored import expanded
from thp.kernels.rzf import NO_FACTOR, TINY
from thp.links.base import Link, unit_basebands
from thp.links.gains import FixedGains, Gains, PowerDependentGains, PowerGains, StreamGains
from thp.links.linear import Bd, Mrt, Rzf, Zf
from thp.links.model import Candidates, CompiledLinear, Effective, LinkGradient, RateModel
from thp.links.wmmse import FewStepWmmse, Wmmse

LINKS: dict[str, Link] = {"rzf": Rzf(), "zf": Zf(), "mrt": Mrt(), "bd": Bd(), "wmmse": Wmmse()}
NAMES = {type(link): name for name, link in LINKS.items()}
CHUNK = 2**18  # entries of E that are worked on at a time, to bound the memory


def resolve(link: str | Link) -> Link:
    """The object itself, or the built-in link of that name."""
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

    def _one_baseband(self, E: Any, gram: Any, p: Any, alpha: Any) -> Any:
        return unit_basebands(self._link, self._streams, E[None], gram, p, alpha)[0]

    def _by_user(self, E: Effective) -> tuple[Complex, Complex]:
        """The true channel and what the baseband knows of it, each (T, K, R, S)."""
        shape = -1, self._users, self._outputs, E.Q.shape[-1]
        true = expanded(E.true).reshape(shape)
        return true, true if E.known is None else E.known.reshape(shape)

    def _arguments(self, known: Complex, Q: Complex, p: Real, alpha: float) -> tuple[dict, dict]:
        """Those of the program that all samples share, and those of each sample."""
        shared, own = {"p": p, "alpha": np.float64(alpha)}, {"E": known}
        (shared if Q.ndim == 2 else own)["gram"] = Q
        return shared, own

    def _use_of(self, name: str, E: Effective) -> str:
        known = np.ones((1, self._users, min(self._outputs, len(E.Q)), len(E.Q)), complex)
        return self._program.use_of(name, *self._arguments(known, E.Q, np.ones(self._users), 1.0))

    def uses_alpha(self, E: Effective) -> bool:
        return self._link._uses_alpha if self._link._built_in else self._use_of("alpha", E) != "unused"

    def _basebands(self, known: Complex, Q: Complex, p: Real, alpha: float) -> Complex:
        """`unit_basebands` (T, S, K d) for compressed estimates (T, K, R, S)."""
        p = p if p.any() else np.ones(len(p))  # nothing is sent, but the link must not divide by zero
        if self._link._built_in:
            return unit_basebands(self._link, self._streams, known, Q, p, alpha)
        G = self._program(*self._arguments(known, Q, p, alpha))
        lost = int(np.isnan(G[:, 0]).any(1).sum())
        doubts.note(
            f"{self._name} gave NaN or infinity in {{count}} of {{total}} samples, and such beams were not "
            "sent. If it inverts a matrix that can be singular, add a small ridge",
            lost,
            len(G),
        )
        return np.nan_to_num(G) if lost else G

    def basebands(self, E: Effective, p: Real, alpha: float) -> Complex:
        """The basebands (T, S, K d), with unit power for each user, or for all if the link allocates."""
        known = self._by_user(E)[1]
        count = max(CHUNK // known[0].size // BATCH, 1) * BATCH
        parts = (_compressed(known[t : t + count])[1] for t in range(0, len(known), count))
        return np.concatenate([self._basebands(part, E.Q, p, alpha) for part in parts])

    def _received(self, true: Complex, G: Complex) -> Complex:
        return (true.reshape(len(G), -1, G.shape[1]) @ G).reshape(*true.shape[:3], -1)

    def _fixed_gains(self, E: Effective, alpha: float, p: Real) -> FixedGains:
        Y = self._received(self._by_user(E)[0], self.basebands(E, p, alpha))
        if self._outputs == 1 and not self._link.allocates:
            return PowerGains.of(np.abs(Y[:, :, 0]) ** 2)
        return StreamGains(np.ascontiguousarray(_compressed(Y)[1]), self._link.allocates)

    def _following_powers(self, E: Effective, alpha: float) -> PowerDependentGains | None:
        """The gains, if the directions of the beams can depend on the powers."""
        use = "unused" if self._link._built_in else self._use_of("p", E)
        if use == "unused":
            return None
        return PowerDependentGains(partial(self._fixed_gains, E, alpha), use == "sum")

    def gains(self, E: Effective, alpha: float) -> Gains:
        E = replace(E, true=(expanded(E.true), NO_FACTOR))
        return self._following_powers(E, alpha) or self._fixed_gains(E, alpha, np.ones(self._users))

    def differentiate(self, E: Effective, p: Real, alpha: float, weights: Real) -> LinkGradient:
        exact, T = E.known is None, len(E.samples)
        parts = [_compressed(part) for part in self._by_user(E)[: 1 if exact else 2]]
        true, known = parts[0][1], parts[-1][1]
        Q = np.broadcast_to(E.Q, (T, *E.Q.shape)) if self.normalised else E.Q
        G = self._basebands(known, E.Q, p, alpha)
        gains = StreamGains(self._received(true, G), self._link.allocates)
        by_Y = (gains.evaluate(p)[2] * (weights / T)[:, None, None]).reshape(T, -1, G.shape[2])
        by_G = adjoint(true.reshape(T, -1, G.shape[1])) @ by_Y
        by_known, by_Q, by_alpha = self._through_basebands(known, Q, G, by_G, p, alpha, exact)
        by_true = (by_Y @ adjoint(G)).reshape(true.shape)
        by_parts = [by_true + by_known] if exact else [by_true, by_known]
        if self.normalised:
            sizes = sum(
                (_squares(by) * _squares(X)).sum(1) for by, (_, X) in zip(by_parts, parts, strict=True)
            )
            factors = 1 / (np.sqrt(sizes) + TINY)[:, None, None]
            by_parts, by_Q = [by * factors[..., None] for by in by_parts], (by_Q * factors).sum(0)
        by_rows = [
            (by if basis is None else basis @ by).reshape(T, -1, G.shape[1])
            for by, (basis, _) in zip(by_parts, parts, strict=True)
        ]
        return LinkGradient(gains, (by_rows[0], NO_FACTOR), None if exact else by_rows[1], by_Q, by_alpha)

    def _through_basebands(
        self, known: Complex, Q: Complex, G: Complex, by_G: Complex, p: Real, alpha: float, exact: bool
    ) -> tuple[Any, Complex, float]:
        """The gradients by what the baseband knows, by Q and by alpha, from that by the basebands G."""
        by = self._program.pull_back(*self._arguments(known, Q, p, alpha), by_G, ("E", "gram", "alpha"))
        return by["E"], by["gram"] + adjoint(by["gram"]), float(by["alpha"])


class WmmseModel(GeneralModel):
    """On an exact channel, the beams of WMMSE maximise the sum rate. Their own change then adds nothing to
    its gradient, so the steps need not be differentiated.
    """

    def _following_powers(self, E: Effective, alpha: float) -> PowerDependentGains:
        optimal = E.known is None or isinstance(self._link, FewStepWmmse)
        return PowerDependentGains(partial(self._fixed_gains, E, alpha), sum_only=True, optimal=optimal)

    def _through_basebands(
        self, known: Complex, Q: Complex, G: Complex, by_G: Complex, p: Real, alpha: float, exact: bool
    ) -> tuple[Any, Complex, float]:
        if not exact:
            return super()._through_basebands(known, Q, G, by_G, p, alpha, exact)
        along = (G.conj() * by_G).real.sum((1, 2), keepdims=True)  # only the scaling to the budget is left
        by_Q = -(G * along) @ adjoint(G)
        return 0.0, by_Q if Q.ndim == 3 else by_Q.sum(0), 0.0

    def improvements(
        self, E: Effective, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        return RateModel.improvements(self.simplified(), E, chain, candidates, p, alpha, weights)

    def simplified(self) -> RateModel:
        return WmmseModel(FewStepWmmse(), self._users, self._outputs, self._streams)


def rate_model(link: Link, users: int, outputs: int = 1, streams: int = 1) -> RateModel:
    """The fastest model for K users who each have so many antennas, or RF chains behind a combiner."""
    if isinstance(link, Wmmse) and link._built_in:
        return WmmseModel(link, users, outputs, streams)
    if link._kernel is None or link.allocates or outputs > 1:
        return GeneralModel(link, users, outputs, streams)
    return CompiledLinear(link._kernel)


def ignores_alpha(link: Link) -> bool:
    """Whether this is a built-in link that does not use alpha."""
    return not link._uses_alpha
