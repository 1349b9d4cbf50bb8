"""The rates under any link, for users with any number of antennas, and the choice of the fastest model."""

from functools import partial

import numpy as np

from thp.autodiff import Program
from thp.core import doubts, validation
from thp.core.arrays import Complex, Real, adjoint
from thp.kernels.factored import expanded, store_gradient
from thp.kernels.linear import RZF
from thp.kernels.rzf import TINY
from thp.links.base import Link, unit_basebands
from thp.links.gains import FixedGains, Gains, PowerDependentGains, PowerGains, StreamGains
from thp.links.linear import Bd, Mrt, Rzf, Zf
from thp.links.model import Candidates, CompiledLinear, CompiledRzf, Effective, RateModel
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


class GeneralModel(RateModel):
    """Runs the link's own array code. The built-in links need JAX only for gradients."""

    screening = (16, 6), (64, 0)
    affordable_samples, passes, escapes = 400, 4, 0.0

    def __init__(self, link: Link, users: int, antennas: int, streams: int) -> None:
        self._link, self._users, self._antennas, self._streams = link, users, antennas, streams
        self._name = None if link._built_in else f"{type(link).__name__}.baseband"
        self._program = Program(self._one_baseband, self._name)

    def _one_baseband(self, E: Complex, gram: Complex, p: Real, alpha: float) -> Complex:
        return unit_basebands(self._link, self._streams, E[None], gram, p, alpha)[0]

    def _by_user(self, E: Effective) -> Complex:
        """(T, 1 or 2, K, N, S): the true channel comes first, and what the baseband knows comes last."""
        rows = expanded(E)
        return rows.reshape(len(rows), -1, self._users, self._antennas, rows.shape[2])

    def basebands(self, known: Complex, Q: Complex, p: Real, alpha: float) -> Complex:
        """`unit_basebands` (T, S, K d) for the estimates (T, K, N, S)."""
        count = max(CHUNK // known[0].size // 16, 1) * 16
        parts = (_compressed(known[t : t + count])[1] for t in range(0, len(known), count))
        p = p if p.any() else np.ones(len(p))  # nothing is sent, but the link must not divide by zero
        if self._link._built_in:
            return np.concatenate([unit_basebands(self._link, self._streams, E, Q, p, alpha) for E in parts])
        shared = {"gram": Q, "p": p, "alpha": np.float64(alpha)}
        G = np.concatenate([self._program(shared, {"E": E}) for E in parts])
        lost = np.isnan(G[:, 0])
        doubts.note(
            f"{self._name} gave NaN or infinity in {{count}} of {{total}} samples, and such beams were not "
            "sent. If it inverts a matrix that can be singular, add a small ridge",
            int(lost.any(1).sum()),
            len(G),
        )
        return np.nan_to_num(G, copy=False) if lost.any() else G

    def _received(self, true: Complex, G: Complex) -> Complex:
        return (true.reshape(len(G), -1, G.shape[1]) @ G).reshape(*true.shape[:3], -1)

    def _fixed_gains(self, E: Complex, Q: Complex, alpha: float, p: Real) -> FixedGains:
        Y = self._received(E[:, 0], self.basebands(E[:, -1], Q, p, alpha))
        if self._antennas == 1 and not self._link.allocates:
            return PowerGains.of(np.abs(Y[:, :, 0]) ** 2)
        return StreamGains(np.ascontiguousarray(_compressed(Y)[1]), self._link.allocates)

    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        by_user = self._by_user(E)
        shared = {"gram": Q, "p": np.ones(self._users), "alpha": np.float64(alpha)}
        known = {"E": _compressed(by_user[:1, -1])[1]}
        use = "unused" if self._link._built_in else self._program.use_of("p", shared, known)
        if use == "unused":
            return self._fixed_gains(by_user, Q, alpha, np.ones(self._users))
        return PowerDependentGains(partial(self._fixed_gains, by_user.copy(), Q.copy(), alpha))

    def differentiate(
        self, E: Effective, Q: Complex, p: Real, alpha: float, weights: Real
    ) -> tuple[Gains, Complex, float]:
        basis, X = _compressed(self._by_user(E))
        true, known, T = X[:, 0], X[:, -1], len(X)
        G = self.basebands(known, Q, p, alpha)
        gains = StreamGains(self._received(true, G), self._link.allocates)
        by_Y = (gains.evaluate(p)[2] * (weights / T)[:, None, None]).reshape(T, -1, G.shape[2])
        by_X, by_Q, by_alpha = self._pull_back(X, G, by_Y, Q, p, alpha)
        if self.normalised:
            sizes = np.sqrt((np.vecdot(by_X, by_X).real.sum(3) * np.vecdot(X, X).real.sum(3)).sum((1, 2)))
            by_X, by_Q, by_alpha = self._pull_back(X, G, by_Y / (sizes + TINY)[:, None, None], Q, p, alpha)
        store_gradient(E, (by_X if basis is None else basis @ by_X).reshape(T, -1, len(Q)))
        return gains, by_Q, by_alpha

    def _pull_back(
        self, X: Complex, G: Complex, by_Y: Complex, Q: Complex, p: Real, alpha: float
    ) -> tuple[Complex, Complex, float]:
        """The gradients by the channels X (T, 1 or 2, K, N, S), Q and alpha, from that by Y = X[:, 0] G."""
        by_X, by_G = np.zeros_like(X), adjoint(X[:, 0].reshape(len(X), -1, len(Q))) @ by_Y
        by_X[:, 0] = (by_Y @ adjoint(G)).reshape(X[:, 0].shape)
        by_known, by_Q, by_alpha = self._through_basebands(X, G, by_G, Q, p, alpha)
        by_X[:, -1] += by_known
        return by_X, by_Q, by_alpha

    def _through_basebands(
        self, X: Complex, G: Complex, by_G: Complex, Q: Complex, p: Real, alpha: float
    ) -> tuple[Complex | float, Complex, float]:
        """The gradients by what the baseband knows, by Q and by alpha, from that by the basebands G."""
        shared = {"gram": Q, "p": p, "alpha": np.float64(alpha)}
        by = self._program.pull_back(shared, {"E": X[:, -1]}, by_G, ("E", "gram", "alpha"))
        return by["E"], by["gram"] + adjoint(by["gram"]), float(by["alpha"])


class WmmseModel(GeneralModel):
    """On an exact channel, the beams of WMMSE maximise the sum rate. Their own change then adds nothing to
    its gradient, so the steps need not be differentiated.
    """

    def gains(self, E: Effective, Q: Complex, alpha: float) -> Gains:
        by_user = self._by_user(E)
        at = partial(self._fixed_gains, by_user.copy(), Q.copy(), alpha)
        optimal = by_user.shape[1] == 1 or isinstance(self._link, FewStepWmmse)
        return PowerDependentGains(at, sum_only=True, optimal=optimal)

    def _through_basebands(
        self, X: Complex, G: Complex, by_G: Complex, Q: Complex, p: Real, alpha: float
    ) -> tuple[Complex | float, Complex, float]:
        if X.shape[1] > 1:  # the beams come from an estimate
            return super()._through_basebands(X, G, by_G, Q, p, alpha)
        along = (G.conj() * by_G).real.sum((1, 2), keepdims=True)  # only the scaling to the budget is left
        return 0.0, -((G * along) @ adjoint(G)).sum(0), 0.0

    def improvements(
        self, E: Complex, Q: Complex, chain: int, candidates: Candidates, p: Real, alpha: float, weights: Real
    ) -> Real:
        return RateModel.improvements(self.simplified(), E, Q, chain, candidates, p, alpha, weights)

    def simplified(self) -> RateModel:
        return WmmseModel(FewStepWmmse(), self._users, self._antennas, self._streams)


def rate_model(
    link: Link, users: int, antennas: int = 1, streams: int = 1, estimated: bool = False
) -> RateModel:
    """The fastest model for K users who each have so many antennas, or RF chains behind a combiner."""
    if isinstance(link, Wmmse) and link._built_in:
        return WmmseModel(link, users, antennas, streams)
    if link._kernel is None or link.allocates or antennas > 1:
        return GeneralModel(link, users, antennas, streams)
    return CompiledRzf() if link._kernel == RZF and not estimated else CompiledLinear(link._kernel, users)
