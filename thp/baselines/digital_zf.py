"""Fully digital zero forcing with equal powers, afresh in each frame."""

from thp.baselines.modes import block_diagonalise
from thp.baselines.per_frame import in_chunks, samples_of
from thp.baselines.scope import budget, lacks_antennas, lacks_budget
from thp.core.arrays import Complex
from thp.links.base import strongest_modes
from thp.method import PerFrameMethod
from thp.task import Task


class DigitalZf(PerFrameMethod):
    """Each stream goes to one of its user's d strongest modes, and reaches no other of those modes."""

    multi_antenna = True

    def skip(self, task: Task) -> str | None:
        return lacks_budget(task) or lacks_antennas(task)

    def transmit(self, H: Complex, task: Task) -> Complex:
        return in_chunks(_precode, H, task)[0]


def _precode(frames: Complex, task: Task) -> tuple[Complex]:
    """Zero forcing is block diagonalisation in which each mode is a user of its own."""
    modes = strongest_modes(samples_of(frames), task.streams)
    rows = modes.reshape(len(modes), -1, 1, modes.shape[-1])
    return (block_diagonalise(rows, 1, budget(task), equal_powers=True),)
