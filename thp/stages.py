"""From samples to rates, through the channel, F, the combiners and the link, and back for gradients."""

from typing import Any, NamedTuple

import numpy as np

from thp.blocks import Values, of_part
from thp.core.arrays import Complex, Real, adjoint, diagonal_blocks, summed_by
from thp.kernels import factored
from thp.kernels.factored import Factored, Product, Rows, dense, expanded
from thp.kernels.rzf import NO_FACTOR
from thp.links.combiners import combined, inverse_root
from thp.links.gains import Gains
from thp.links.model import Effective, LinkGradient, RateModel
from thp.rf.tunable import Matrices
from thp.samples import Samples
from thp.tunable import TunableRows


class Gradient(NamedTuple):
    """The means, and the gradient of their weighted sum."""

    means: Real  # (n,) the mean rates, and then the mean excess over each limit
    slopes: Real  # (n, K): row k is mean k by each ln p_j
    by: Values  # by the value of each block
    by_alpha: float
    by_Q: Complex  # (S, S): twice the gradient by Q = F^H F, which sets the norms of the beams


class Layout(NamedTuple):
    """What the stages need besides the values."""

    mask: Real | None = None  # (K, groups of columns): the link sees only these entries of H F
    matrices: Matrices | None = None  # gives F from the variables of a tunable structure
    stations: int = 1


class Stages:
    """The rates of some samples at one value of each block."""

    def __init__(self, model: RateModel, samples: Samples, values: Values, layout: Layout = Layout()) -> None:  # noqa: B008
        self.model, self._samples, self._values, self._layout = model, samples, values, layout
        self._matrices = layout.matrices if layout.matrices and of_part("rf", values) else None
        self._E: Effective | None = None

    def _precoder(self) -> tuple[Complex, Complex, int]:
        """F and Q, for all samples or for each, and the blocks on F's diagonal outside which it is zero."""
        F = self._matrices(self._values) if self._matrices else self._values["F"]
        stations = self._layout.stations
        Q = adjoint(F) @ F
        if F.ndim == 3:
            return F[self._samples.each_subcarrier()], Q[self._samples.each_subcarrier()], 1
        radiated = F[: self._samples.antennas]
        if stations > 1 and np.count_nonzero(diagonal_blocks(radiated, stations)) < np.count_nonzero(
            radiated
        ):
            stations = 1
        return F, Q, stations

    def effective(self) -> Effective:
        """What reaches the link."""
        if self._E is not None:
            return self._E
        samples, (F, Q, stations) = self._samples.held(self._values), self._precoder()
        true = _times(samples.true, F, stations)
        known = None if samples.known is None else _times(samples.known, F, stations)[0]
        if (W := self._values.get("W")) is not None:
            self._at_antennas = [part for part in (expanded(true), known) if part is not None]
            true = combined(W, self._at_antennas[0]), NO_FACTOR
            known = known if known is None else combined(W, known)
        if self._layout.mask is not None:
            true = expanded(true), NO_FACTOR
            known = masked(true[0] if known is None else known, self._layout.mask)
        x = of_part("link", self._values)
        self._E = Effective(true, known, Q, F, samples, x, stations, self._samples.tunable)
        return self._E

    def gains(self, alpha: float) -> Gains:
        return self.model.gains(self.effective(), alpha)

    def gradient(self, p: Real, alpha: float, weights: Real, around: Values = {}) -> Gradient:  # noqa: B006
        """The gradient of weights . means. It passes through the channel and F at the values `around`."""
        found = self.model.differentiate(self.effective(), p, alpha, weights)
        return Gradient(*found.gains.linearised(p), self.pull_back(found, around), found.by_alpha, found.by_Q)

    def pull_back(self, found: LinkGradient, around: Values = {}) -> Values:  # noqa: B006
        """The gradient by each value, from those by what reaches the link."""
        E, self._E = self.effective(), None  # the model may have overwritten it
        by = {f"link.{name}": by_x for name, by_x in found.by_x.items()}
        by_parts = [found.by_true] if found.by_known is None else [found.by_true, (found.by_known, NO_FACTOR)]
        if self._layout.mask is not None:
            by_seen = masked(by_parts.pop()[0], self._layout.mask)
            exact = E.samples.known is None
            by_parts = [(by_parts[0][0] + by_seen, NO_FACTOR)] if exact else [*by_parts, (by_seen, NO_FACTOR)]
        if (W := self._values.get("W")) is not None:
            by["W"], by_rows = _through_combiners(W, self._at_antennas, [part for part, _ in by_parts])
            by_parts = [(rows, NO_FACTOR) for rows in by_rows]
        by["F"], M = E.F @ found.by_Q, self._samples.antennas
        for H, by_part in zip((E.samples.true, E.samples.known), by_parts, strict=False):
            _add_adjoint(H, by_part, by["F"], E.stations)
        if found.by_F is not None:
            diagonal_blocks(by["F"][..., :M, :], E.stations)[...] += found.by_F
        for H, (by_E, _) in zip((self._samples.true, self._samples.known), by_parts, strict=False):
            if isinstance(H, TunableRows):
                by_H = by_E @ adjoint(E.F[..., :M, :])
                by_H += found.by_H if found.by_H is not None and H is self._samples.true else 0
                for name, part in H.pull_back(self._values | around, by_H).items():
                    by[name] = by.get(name, 0) + part
        if self._matrices:
            by_F = by["F"]
            if E.F.ndim == 3:
                by_F = summed_by(E.samples.each_subcarrier(), self._matrices.count, by_F)
            by |= self._matrices.pull_back(self._values | around, by_F)
        return by


def masked(rows: Complex, mask: Real) -> Complex:
    """Rows (T, K R, columns) times a mask that has an entry for each user and each group of columns."""
    return rows * mask.repeat(rows.shape[1] // len(mask), 0).repeat(rows.shape[2] // mask.shape[1], 1)


def _by_station(rows: Complex, stations: int) -> Complex:
    """A view (stations, T K, the columns of one) of rows (T, K, columns)."""
    return rows.reshape(-1, stations, rows.shape[2] // stations).swapaxes(0, 1)


def _times(H: Any, F: Complex, stations: int) -> Product:
    """H F, for one F or for one of each sample."""
    if F.ndim == 3 or len(H) == 1:  # for one sample, the faster forms cost more than they save
        return (rows := dense(H)) @ F[..., : rows.shape[2], :], NO_FACTOR
    if stations == 1 or isinstance(H, Factored):
        return factored.effective(H, F)
    E = _by_station(H, stations) @ diagonal_blocks(F[: H.shape[2]], stations)
    return np.ascontiguousarray(E.swapaxes(0, 1)).reshape(*H.shape[:2], -1), NO_FACTOR


def _add_adjoint(H: Rows, by_E: Product, by_F: Complex, stations: int) -> None:
    """Add the gradient by F that passes through `_times`."""
    if by_F.ndim == 3:
        by_F += adjoint(adjoint(by_E[0]) @ dense(H))
    elif stations == 1 or isinstance(H, Factored):
        factored.add_adjoint(H, by_E, by_F)
    else:
        by_blocks = adjoint(adjoint(_by_station(by_E[0], stations)) @ _by_station(H, stations))
        diagonal_blocks(by_F[: H.shape[2]], stations)[...] += by_blocks


def _through_combiners(W: Complex, parts: list[Complex], by_parts: list[Complex]) -> tuple[Complex, list]:
    """The gradients by W and by each part (T, K N, S), from those by the parts behind the combiners."""
    root, shape = inverse_root(W), (len(parts[0]), len(W), -1, parts[0].shape[2])
    Z, by_Z = root @ adjoint(W), np.zeros_like(W)  # Z has orthonormal rows, so that the noise stays white
    for part, by_part in zip(parts, by_parts, strict=True):
        by_Z += (part.reshape(shape) @ adjoint(by_part.reshape(shape))).sum(0)  # its adjoint
    by_W = (by_Z - adjoint(Z) @ (Z @ by_Z)) @ root  # the rates depend only on the span of W
    return by_W, [(adjoint(Z) @ by.reshape(shape)).reshape(parts[0].shape) for by in by_parts]


def seen_by_F(samples: Samples, values: Values, mask: Real | None = None) -> Samples:
    """The plain samples (T, K R, M) that F has to serve while all other blocks are held still.

    With the mask of some stations, the estimate holds only what each user's own station knows.
    """
    samples = samples.held(values)
    if (W := values.get("W")) is not None:
        uncombined = dense(samples.true)
        samples = samples.map(lambda H: combined(W, dense(H)))
        samples.uncombined = uncombined
    if mask is not None:
        samples = samples.with_arrays(
            samples.true, masked(dense(samples.true) if samples.known is None else samples.known, mask)
        )
    return samples
