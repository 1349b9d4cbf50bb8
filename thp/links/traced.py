"""Rates and limits computed wholly in JAX, and the choice of the fastest model that is right for a link."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from thp.autodiff import Program, explained
from thp.blocks import Values
from thp.constraints.base import Constraint, excesses
from thp.core.arrays import Real, adjoint, diagonal_blocks
from thp.kernels.factored import dense
from thp.kernels.rzf import NO_FACTOR
from thp.links.base import Link, has_own_rates, usual_rates
from thp.links.gains import FixedGains, Gains
from thp.links.general import GeneralModel, WmmseModel
from thp.links.model import CompiledLinear, Effective, LinkGradient, RateModel
from thp.links.wmmse import Wmmse


class TracedGains(Gains):
    """`rate(p, slopes)` gives the rates and excesses (T, n), and if asked their derivatives by p."""

    def __init__(
        self, rate: Callable[[Real, bool], tuple], frozen: Callable[[Real], FixedGains], usual: bool
    ) -> None:
        self._rate, self._frozen, self._usual = rate, frozen, usual
        self._last: tuple[bytes, Real, Real | None] = b"", np.zeros(0), None

    def _at(self, p: Real, with_slopes: bool = False) -> tuple[bytes, Real, Any]:
        if self._last[0] != p.tobytes() or (with_slopes and self._last[2] is None):
            values, *slopes = self._rate(p, with_slopes)
            self._last = p.tobytes(), values, slopes[0] if slopes else None
        return self._last

    def rates(self, p: Real) -> Real:
        return self._at(p)[1][:, : len(p)]

    def means(self, p: Real) -> Real:
        return self._at(p)[1].mean(0)

    def linearised(self, p: Real) -> tuple[Real, Real]:
        _, values, slopes = self._at(p, with_slopes=True)
        return values.mean(0), np.where(np.isfinite(slopes), slopes, 0).mean(0) * p

    def sinr(self, p: Real) -> Real | None:
        return self.frozen(p).sinr(p) if self._usual else None

    def frozen(self, p: Real) -> FixedGains:
        return self._frozen(p)


class TracedModel(GeneralModel):
    """For limits, for a link's own formula of the rates, and for beams that follow each user's power.

    Where none of these applies, the general model does the work, as it is faster.
    """

    def __init__(
        self, link: Link, users: int, outputs: int, streams: int, limits: Sequence[Constraint]
    ) -> None:
        super().__init__(link, users, outputs, streams)
        self._limits, self._own_rates = limits, has_own_rates(link)
        self._always = bool(limits) or self._own_rates
        self.costly |= self._always
        self._parts = " or ".join(type(part).__name__ for part in (*[link] * (not link._built_in), *limits))
        self._from_basebands = Program(self._served, self._parts)
        self._whole = Program(self._one_sample, self._parts)

    def _served(self, G: Any, true: Any, p: Any, x: Values, F: Any = None, H: Any = None) -> Any:
        """One sample's rates and excesses, from its unit baseband. F has a first axis for the stations."""
        import jax.numpy as jnp

        link: Any = self._link
        # The products are scaled last, so that the slopes by p need not pass through them.
        amplitudes = jnp.sqrt(p.sum() if link.allocates else p.repeat(self._streams))
        if self._own_rates:
            with explained(name := f"{type(link).__name__}.rates", link.rates.__module__):
                rates = jnp.asarray(link.rates(true.reshape(-1, len(G)), G * amplitudes, x))
            if rates.shape != p.shape or jnp.iscomplexobj(rates):
                raise ValueError(
                    f"{name} must return {len(p)} real rates, one for each user, not an array of "
                    f"{rates.dtype} with the shape {rates.shape}"
                )
        else:
            rates = usual_rates(true @ G * amplitudes, self._streams)
        if not self._limits:
            return rates
        beams = (F @ G.reshape(len(F), -1, G.shape[1])).reshape(-1, G.shape[1]) * amplitudes
        by_user = H if len(H) == len(p) else H.reshape(len(p), -1, H.shape[1])
        return jnp.concatenate([rates, excesses(self._limits, beams, by_user)])

    def _one_sample(self, E: Any, gram: Any, alpha: Any, true: Any = None, **others: Any) -> Any:
        """`_served`, followed by 1 if the baseband was not finite."""
        import jax.numpy as jnp

        G = self._one_baseband(E, gram, others["p"], alpha, others["x"])
        served = self._served(jnp.where(lost := jnp.isnan(G), 0, G), E if true is None else true, **others)
        return jnp.append(served, lost.any())

    def _all_arguments(self, E: Effective, p: Real, alpha: float) -> tuple[dict, dict]:
        true, known = self._by_user(E)
        shared, own = self._arguments(known, E.Q, p, alpha, E.x)
        own |= {} if E.known is None else {"true": true}
        if self._limits:
            own["H"] = dense(E.samples.true) if E.samples.uncombined is None else E.samples.uncombined
            radiated = E.F[..., : own["H"].shape[2], :]
            (shared if E.F.ndim == 2 else own)["F"] = diagonal_blocks(radiated, E.stations)
        return shared, own

    def _rate(self, program: Program, shared: dict, own: dict, p: Real, slopes: bool) -> tuple:
        """The function that `TracedGains` takes."""
        shared = shared | {"p": p}
        found = program.with_slopes(shared, own, "p") if slopes else (program(shared, own),)
        if program is self._whole:
            self._note_lost(found[0][:, -1])
            found = tuple(part[:, :-1] for part in found)  # type: ignore[assignment]
        if wrong := (~np.isfinite(found[0]).all(1) | (found[0][:, : len(p)].min(1) < -1e-9)).sum():
            raise ValueError(
                f"{self._parts} gives a negative rate, NaN or infinity in {wrong} of {len(found[0])} "
                "samples. Rates must be finite and at least 0, and the excess over a limit must be finite"
            )
        return found

    def _is_needed(self, E: Effective) -> bool:
        return self._always or self._use_of("p", E) == "entries"

    def _gains(self, E: Effective, alpha: float, program: Program, shared: dict, own: dict) -> TracedGains:
        rate, frozen = partial(self._rate, program, shared, own), partial(self._fixed_gains, E, alpha)
        return TracedGains(rate, frozen, not self._own_rates)

    def gains(self, E: Effective, alpha: float) -> Gains:
        if not self._is_needed(E):
            return super().gains(E, alpha)
        shared, own = self._all_arguments(E, ones := np.ones(self._users), alpha)
        if self._link.allocates or self._following_powers(E, alpha):
            return self._gains(E, alpha, self._whole, shared, own)
        own = {"true": own.pop("E")} | own | {"G": self.basebands(E, ones, alpha)}
        needed = [
            {name: part[name] for name in part if name not in ("gram", "alpha")} for part in (shared, own)
        ]
        return self._gains(E, alpha, self._from_basebands, *needed)

    def differentiate(self, E: Effective, p: Real, alpha: float, weights: Real) -> LinkGradient:
        if not self._is_needed(E):
            return super().differentiate(E, p, alpha, weights)
        (shared, own), T = self._all_arguments(E, p, alpha), len(E.samples)
        gains = self._gains(E, alpha, self._whole, shared, own)
        by_values = np.zeros((T, len(gains.linearised(p)[0]) + 1))
        by_values[:, : len(weights)] = weights / T
        wanted = [name for name in shared | own if name != "p" and (name != "H" or E.tuned)]
        by = self._whole.pull_back(shared, own, by_values, wanted)
        by_known, by_true = (by.get(name, by["E"]).reshape(T, -1, E.Q.shape[-1]) for name in ("E", "true"))
        return LinkGradient(
            gains,
            (by_true, NO_FACTOR),
            None if E.known is None else by_known,
            by["gram"] + adjoint(by["gram"]),
            float(by["alpha"]),
            by["x"],
            by.get("F"),
            by.get("H"),
        )


def rate_model(
    link: Link, users: int, outputs: int = 1, streams: int = 1, limits: Sequence[Constraint] = ()
) -> RateModel:
    """The fastest model for K users who each have so many antennas, or RF chains behind a combiner."""
    if limits or not link._built_in:
        return TracedModel(link, users, outputs, streams, limits)
    if isinstance(link, Wmmse):
        return WmmseModel(link, users, outputs, streams)
    if link._kernel is None or link.allocates or outputs > 1:
        return GeneralModel(link, users, outputs, streams)
    return CompiledLinear(link._kernel, GeneralModel(link, users, outputs, streams))
