"""The way from samples to rates: through F, the combiners and the link, and back for the gradients."""

from typing import NamedTuple

import numpy as np

from thp.blocks import Values
from thp.core.arrays import Complex, Real, adjoint
from thp.kernels.factored import add_adjoint, dense, effective, expanded
from thp.kernels.products import gram
from thp.kernels.rzf import NO_FACTOR
from thp.links.combiners import combined, inverse_root
from thp.links.gains import Gains
from thp.links.model import Effective, RateModel
from thp.samples import Samples


class Gradient(NamedTuple):
    """The means, and the gradient of their weighted sum."""

    means: Real  # (K,) the mean rates
    slopes: Real  # (K, K): row k is mean k by each ln p_j
    by: Values  # by the value of each block
    by_alpha: float
    by_Q: Complex  # (S, S): twice the gradient by Q = F^H F, which sets the norms of the beams


class Stages:
    """The rates of some samples at one value of each block. With a mask (K, S), the link sees only those
    entries of H F.
    """

    def __init__(self, model: RateModel, samples: Samples, values: Values, mask: Real | None = None) -> None:
        self.model, self._samples, self._values, self._mask = model, samples, values, mask
        self._E: Effective | None = None

    def effective(self) -> Effective:
        """What reaches the link."""
        if self._E is not None:
            return self._E
        samples, F = self._samples, self._values["F"]
        true, known = (
            effective(samples.true, F),
            None if samples.known is None else effective(samples.known, F)[0],
        )
        if (W := self._values.get("W")) is not None:
            self._at_antennas = [part for part in (expanded(true), known) if part is not None]
            true = combined(W, self._at_antennas[0]), NO_FACTOR
            known = known if known is None else combined(W, known)
        if self._mask is not None:
            seen = expanded(true) if known is None else known
            known = seen * self._mask.repeat(seen.shape[1] // len(self._mask), 0)
        self._E = Effective(true, known, gram(F), F, samples)
        return self._E

    def gains(self, alpha: float) -> Gains:
        return self.model.gains(self.effective(), alpha)

    def gradient(self, p: Real, alpha: float, weights: Real) -> Gradient:
        """The gradient of weights . means."""
        E, self._E = self.effective(), None  # the model may overwrite it
        gains, by_true, by_known, by_Q, by_alpha = self.model.differentiate(E, p, alpha, weights)
        by_parts, by = [by_true] if by_known is None else [by_true, (by_known, NO_FACTOR)], {}
        if (W := self._values.get("W")) is not None:
            by["W"], by_rows = _through_combiners(W, self._at_antennas, [part for part, _ in by_parts])
            by_parts = [(rows, NO_FACTOR) for rows in by_rows]
        by["F"] = E.F.dot(by_Q)
        for H, by_E in zip((E.samples.true, E.samples.known), by_parts, strict=False):
            add_adjoint(H, by_E, by["F"])
        return Gradient(*gains.linearised(p), by, by_alpha, by_Q)


def _through_combiners(W: Complex, parts: list[Complex], by_parts: list[Complex]) -> tuple[Complex, list]:
    """The gradients by W and by each part (T, K N, S), from those by the parts behind the combiners."""
    root, shape = inverse_root(W), (len(parts[0]), len(W), -1, parts[0].shape[2])
    Z, by_Z = root @ adjoint(W), np.zeros_like(W)  # Z has orthonormal rows, so that the noise stays white
    for part, by_part in zip(parts, by_parts, strict=True):
        by_Z += (part.reshape(shape) @ adjoint(by_part.reshape(shape))).sum(0)  # its adjoint
    by_W = (by_Z - adjoint(Z) @ (Z @ by_Z)) @ root  # the rates depend only on the span of W
    return by_W, [(adjoint(Z) @ by.reshape(shape)).reshape(parts[0].shape) for by in by_parts]


def seen_by_F(samples: Samples, values: Values) -> Samples:
    """The plain samples (T, K R, M) that F has to serve while all other blocks are held still."""
    W = values.get("W")
    return samples if W is None else samples.map(lambda H: combined(W, dense(H)))
