"""The buildable changes to a matrix F that the discrete search may try."""

import itertools
from collections.abc import Iterator

import numpy as np

from thp.core.arrays import Complex
from thp.kernels import phase_steps
from thp.kernels.products import effective
from thp.links.model import Candidates
from thp.optim.evaluation import inherits
from thp.rf.base import Structure
from thp.rf.codebook import Codebook
from thp.rf.dps import FullDps
from thp.stages import Gradient

MOST = 64  # neighbours rated together
FEW_SAMPLES = 32  # from which the model of `phase_steps` is estimated
MANY_SHIFTERS = 512  # past this, moving one shifter at a time adds little to moving many


class Neighbourhood:
    """The structure's `neighbours`, on samples H (T, K, M)."""

    jointly = False  # whether `joint` has anything to offer
    coarse = False  # whether those changes are so large that few of them suit one round
    passes = 1000  # over the chains, past which `batches` are not worth their time
    final_only = False  # whether `batches` add so little to `joint` that a brief search does without them
    uses_gradient = True

    def __init__(self, rf: Structure, H: Complex) -> None:
        self._rf, self._H = rf, H

    def batches(self, F: Complex, E: Complex, chain: int, by_F: Complex) -> Iterator[Candidates]:
        """A few candidates at a time. Between batches the search may change that column of F and E = H F."""
        neighbours = iter(self._rf.neighbours(F, chain, by_F))
        while batch := list(itertools.islice(neighbours, int(min(self._rf.patience, MOST)))):
            columns = np.tile(F[:, chain], (len(batch), 1))
            for column, (rows, entries) in zip(columns, batch, strict=True):
                column[rows] = entries
            changes = columns - F[:, chain]
            rows_changed = np.flatnonzero(changes.any(0))
            Y = self._H.reshape(-1, len(F)).take(rows_changed, 1).dot(changes[:, rows_changed].T)
            Y = Y.reshape(*E.shape[:2], -1) + E[:, :, chain, None]
            norms = (columns.real**2 + columns.imag**2).sum(1)
            yield Candidates(Y, np.arange(len(batch)), columns.dot(F.conj()), norms, columns.__getitem__)

    def aimed(self, F: Complex, chain: int, aim: Complex) -> Complex:
        """A column like `aim` (M,), with which F stays buildable."""
        wanted, changed = F.copy(), F.copy()
        wanted[:, chain] = aim
        changed[:, chain] = self._rf.nearest(wanted)[:, chain]
        return (F if self._rf.fault(changed) else changed)[:, chain].copy()

    def joint(self, F: Complex, alpha: float, gradient: Gradient, damping: float) -> Complex | None:
        """A buildable matrix with many changes at once, fewer if `damping` is above 1, or None."""
        return None


class PhaseNeighbourhood(Neighbourhood):
    """The neighbours of fully connected phase shifters with a few bits."""

    _rf: FullDps

    def __init__(self, rf: FullDps, H: Complex) -> None:
        super().__init__(rf, H)
        self._few = H[:: -(-len(H) // FEW_SAMPLES)].copy()
        self.jointly, self.coarse = True, rf.bits == 1
        if rf.antennas * rf.chains > MANY_SHIFTERS:
            self.passes, self.final_only = 2 if self.coarse else 0, True

    def joint(self, F: Complex, alpha: float, gradient: Gradient, damping: float) -> Complex | None:
        assert self._rf.bits is not None
        E, prices = effective(self._few, F), -damping * gradient.by_Q
        moved = phase_steps.stepped(F, E, alpha, gradient.by["F"], prices, self._rf.bits)
        return None if moved is None else self._rf.rounded(moved)


class BeamNeighbourhood(Neighbourhood):
    """Every beam that a chain may change to, in one batch, from the samples Y = H C."""

    _rf: Codebook
    uses_gradient = False

    def __init__(self, rf: Codebook, Y: Complex) -> None:
        self._rf, self._Y = rf, Y

    def aimed(self, F: Complex, chain: int, aim: Complex) -> Complex:
        for candidates in self.batches(F, F, chain, F):
            matches = np.abs(self._rf.beam_space(aim.conj()[None, None])[0, 0, candidates.places])
            return candidates.column(int(matches.argmax()))
        return F[:, chain].copy()

    def batches(self, F: Complex, E: Complex, chain: int, by_F: Complex) -> Iterator[Candidates]:
        rf, rows = self._rf, self._rf.antennas_of(chain)
        products = rf.book.project(F[rows].conj().T)  # F^H C
        group = slice(chain // rf.picks * rf.picks, (chain // rf.picks + 1) * rf.picks)
        free = np.ones(rf.book.count, bool)
        free[products[group].real.argmax(1)] = False
        beams, orthogonal = np.flatnonzero(free), rf.book.orthogonal or rf.picks == 1
        overlaps = np.ascontiguousarray(products[: 0 if orthogonal else None, beams].T)

        def column(position: int) -> Complex:
            result = np.zeros(rf.antennas, complex)
            result[rows] = rf.book.columns(beams[position : position + 1])[:, 0]
            return result

        if len(beams):
            places = beams + chain // rf.picks * rf.book.count
            yield Candidates(self._Y, places, overlaps, np.full(len(beams), rf.span / rf.antennas), column)


def neighbourhood(rf: Structure, H: Complex, Y: Complex | None = None) -> Neighbourhood:
    """The fastest form that is right for this structure. Y is H in a codebook's beam space, if at hand."""
    if isinstance(rf, Codebook) and inherits(rf, Codebook, "neighbours", "relaxed", "pull_back"):
        return BeamNeighbourhood(rf, rf.beam_space(H) if Y is None else Y)
    quantised = isinstance(rf, FullDps) and rf.bits is not None and rf.span == rf.antennas
    if quantised and inherits(rf, FullDps, "neighbours", "build", "fault"):
        return PhaseNeighbourhood(rf, H)  # type: ignore[arg-type]
    return Neighbourhood(rf, H)
