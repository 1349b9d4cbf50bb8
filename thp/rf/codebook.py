"""Codebooks. phi is the relaxed selection d in [0, 1], and F F^H = C diag(d) C^H."""

import copy
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Index, Real
from thp.io import codebook_file
from thp.rf.base import Inventory
from thp.rf.beams import Beams, Dft
from thp.rf.wiring import SubArrays, Wired

MAX_BEAMS = 4096  # relaxed columns
EDGE = 1e-9  # d stays this far inside [0, 1], where its roots have a slope


def _checked(codebook: Complex | str | Path) -> Complex:
    is_file = isinstance(codebook, str | Path)
    beams = codebook_file.read(str(codebook)) if is_file else validation.complex_array("codebook", codebook)
    if beams.ndim != 2 or not beams.size:
        raise ValueError(f"codebook must be a matrix with one beam a column, not of shape {beams.shape}")
    validation.finite("codebook", beams)
    moduli = np.abs(beams)
    if not moduli.all() or not np.allclose(moduli / moduli[0], 1, 0, 1e-3):
        raise ValueError("codebook must be phase-only: the entries of each beam need one modulus, above 0")
    return beams / moduli


class Codebook(Wired):
    """The selection falls into `groups` equal groups, and `picks` beams are chosen in each."""

    bounds = (0.0, 1.0)
    patience = math.inf
    book: Beams
    groups: int
    picks: int
    lossy = False

    def __init__(self, oversampling: int = 1, codebook: Complex | str | Path | None = None) -> None:
        self.oversampling = validation.whole("oversampling", oversampling, 1, 16)
        self.codebook = None if codebook is None else _checked(codebook)
        if codebook is not None and oversampling != 1:
            raise ValueError("oversampling applies to the DFT codebook only: leave it at 1 with your own")

    def prepare(self) -> None:
        super().prepare()
        self.groups = groups = self.antennas // self.span
        self.picks = self.chains // groups
        # So many antennas are numbered one after another.
        line = self.rows if self.by_columns else self.antennas // self.rows
        lines = self.span // line if self.span % line == 0 else 1
        rows = self.span // lines if self.by_columns else lines
        if self.codebook is None:
            count = self.span * self.oversampling ** ((rows > 1) + (self.span > rows))
        elif len(self.codebook) != self.span:
            raise ValueError(
                f"codebook has {len(self.codebook)} rows, but a chain drives {self.span} antennas. "
                "Give it one row for each of those antennas, and one column for each beam"
            )
        else:
            count = self.codebook.shape[1]
        if not self.picks <= count <= MAX_BEAMS // groups:
            raise ValueError(f"codebook must have {self.picks} to {MAX_BEAMS // groups} beams, not {count}")
        if self.codebook is None:
            shape = rows, self.span // rows
            self.book = Dft(*shape, self.oversampling, self.modulus, self.by_columns).in_fastest_form()
        else:
            self.book = Beams(self.modulus * self.codebook)

    @property
    def beams(self) -> Complex:
        """The whole codebook, (span, N)."""
        return self.book.columns(np.arange(self.book.count))

    def beam_space(self, H: Complex) -> Complex:
        """H C, (T, K, len(phi)), for samples H (T, K, M)."""
        return self.book.project(H.reshape(-1, self.span)).reshape(*H.shape[:2], -1)

    def extent(self, phi: Real) -> float:
        return self.chains

    def _spread(self, weights: Real) -> Real:
        """A selection in proportion to weights (groups, N)."""
        weights = weights + 1e-6 * weights.mean() + 1e-300
        return np.minimum(self.picks * weights / weights.sum(1, keepdims=True), 1.0).ravel()

    def _matches(self, F: Complex) -> Real:
        """How alike each beam and each chain's column are, (N, S)."""
        return np.abs(self.book.project(self.wired(F).conj().T).T) ** 2

    def locate(self, F: Complex) -> Real:
        return self._spread(self._matches(F).T.reshape(self.groups, self.picks, -1).sum(1))

    def random(self, rng: np.random.Generator) -> Real:
        return self._spread(rng.uniform(0.9, 1.1, (self.groups, self.book.count)))

    def relaxed(self, phi: Real) -> Complex:
        d = np.clip(phi, EDGE, 1 - EDGE)
        F = np.kron(np.eye(self.groups), self.beams) * np.sqrt(d)
        return np.vstack([F, np.diag(np.sqrt((1 - d) * self.span) * self.modulus)]) if self.lossy else F

    def pull_back(self, phi: Real, F: Complex, by_F: Complex) -> Real:
        d, by_log = np.clip(phi, EDGE, 1 - EDGE), (F.conj() * by_F).real / 2
        return by_log[: self.antennas].sum(0) / d - by_log[self.antennas :].sum(0) / (1 - d)

    def sharpened(self) -> Self:
        """A beam selected with d < 1 loses the share 1 - d of its power, in extra rows of F.

        In the paper's relaxation RZF amplifies a small d at no cost, so d says little of a beam's use.
        """
        lossy = copy.copy(self)
        lossy.lossy = True
        return lossy

    def build(self, phi: Real) -> Complex:
        largest = np.argsort(-phi.reshape(self.groups, -1), axis=1, kind="stable")[:, : self.picks]
        return self.embed(self.book.columns(np.sort(largest).ravel()))

    def constraints(self, phi: Real, tightness: float, epsilon: float) -> tuple[Real, Real]:
        """In each group, the smoothed count of non-zeros is at most what is allowed so far.

        The paper's sum(d) = S is left out: useless beams would fill it, and then be selected.
        """
        d, unit = np.minimum(np.maximum(phi, 0), 1).reshape(self.groups, -1), math.log1p(1 / epsilon)
        N = d.shape[1]
        uniform = N * math.log1p(self.picks / N / epsilon) / unit
        allowed = self.picks + (1 - tightness) * (uniform - self.picks)
        gradients, group = np.zeros((self.groups, self.groups, N)), np.arange(self.groups)
        gradients[group, group] = 1 / (unit * (epsilon + d))
        return np.log1p(d / epsilon).sum(1) / unit - allowed, gradients.reshape(self.groups, -1)

    def _chosen(self, F: Complex) -> Index:
        return self.book.project(self.wired(F).conj().T).real.argmax(1)

    def inventory(self) -> Inventory:
        """Shifters with the fewest bits that give every beam, or continuous ones if 12 do not."""
        beams = self.beams
        phases = np.unique(np.angle(beams / beams[0]).round(9))
        exact = (bits for bits in range(1, 13) if np.allclose(np.exp(1j * 2**bits * phases), 1, 0, 1e-4))
        return Inventory(self.antennas, self.chains, self.span * self.chains, next(exact, None))

    def indices(self, F: Complex) -> dict[str, Index]:
        return {"beam_index": self._chosen(F)}

    def fault(self, F: Complex) -> str | None:
        if fault := super().fault(F):
            return fault
        chosen = self._matches(F).argmax(0)  # a column's common phase does not matter
        if not np.allclose(self._matches(F).max(0), (self.span / self.antennas) ** 2, 1e-9, 0):
            return "a column of F is no beam of the codebook"
        return "a beam is chosen twice" if len(set(chosen)) < self.picks else None

    def neighbours(self, F: Complex, chain: int, by_F: Complex) -> Iterator[tuple[slice, Complex]]:
        taken = self._chosen(F).reshape(self.groups, -1)[chain // self.picks]
        for beam in np.delete(self.beams, taken, axis=1).T:
            yield self.antennas_of(chain), beam


class FullCodebook(Codebook):
    """Each of the S RF chains sends a different beam of a codebook from all M antennas.

    Parameters
    ----------
    oversampling : int
        The DFT codebook has so many beams for each antenna, along each axis of the array.
    codebook : complex array (M, beams), or the path of a .npy or .mat file, optional
        Your own beams, one in each column. All entries of a beam must have one modulus.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, rf=thp.rf.FullCodebook(oversampling=2))
    >>> design.F.shape
    (16, 4)
    """


class PartialCodebook(Codebook, SubArrays):
    """Each of the S RF chains sends one beam of a codebook from its own sub-array of M / S antennas.

    Parameters
    ----------
    oversampling : int
        The DFT codebook has so many beams for each antenna, along each axis of the array.
    codebook : complex array (M / S, beams), or the path of a .npy or .mat file, optional
        Your own beams, one in each column. All entries of a beam must have one modulus.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> import thp
    >>> H = thp.draw(antennas=16, users=2, frames=100, train=50).train
    >>> design = thp.solve(H, chains=4, rf=thp.rf.PartialCodebook())
    >>> int((design.F != 0).sum())
    16
    """
