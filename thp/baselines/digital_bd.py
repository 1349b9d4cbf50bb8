"""Fully digital block diagonalisation (Spencer, Swindlehurst and Haardt, 2004), afresh in each frame."""

from thp.baselines.modes import block_diagonalise
from thp.baselines.per_frame import in_chunks, samples_of
from thp.baselines.scope import budget, lacks_antennas, lacks_budget
from thp.core.arrays import Complex
from thp.links.base import strongest_modes
from thp.method import PerFrameMethod
from thp.task import Task


class DigitalBd(PerFrameMethod):
    """Each user's beams reach no antenna of the other users. For one user, this is the SVD.

    If M < (K - 1) N + d, there is no room for that, and they avoid only the others' d strongest modes.

    Parameters
    ----------
    equal_powers : bool
        If true, all streams get the same power. Otherwise it is water-filled over all of them.
    """

    multi_antenna = True

    def __init__(self, equal_powers: bool = False) -> None:
        if not isinstance(equal_powers, bool):
            raise ValueError(f"equal_powers must be true or false, not {equal_powers!r}")
        self.equal_powers = equal_powers

    def skip(self, task: Task) -> str | None:
        return lacks_budget(task) or lacks_antennas(task)

    def transmit(self, H: Complex, task: Task) -> Complex:
        return in_chunks(self._precode, H, task)[0]

    def _precode(self, frames: Complex, task: Task) -> tuple[Complex]:
        blocks, streams = self._blocks(samples_of(frames), task.streams)
        return (block_diagonalise(blocks, streams, budget(task), self.equal_powers),)

    def _blocks(self, H: Complex, d: int) -> tuple[Complex, int]:
        """For H (T, K, N, M), the groups of rows that the beams keep apart, and the streams of each."""
        K, N, M = H.shape[1:]
        return strongest_modes(H, d) if (K - 1) * N + d > M else H, d
