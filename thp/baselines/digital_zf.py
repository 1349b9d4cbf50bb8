"""Fully digital zero forcing with equal powers, afresh in each frame."""

from thp.baselines.digital_bd import DigitalBd
from thp.core.arrays import Complex
from thp.links.base import strongest_modes


class DigitalZf(DigitalBd):
    """Each stream goes to one of its user's d strongest modes, and reaches no other of those modes."""

    def __init__(self) -> None:
        super().__init__(equal_powers=True)

    def _blocks(self, H: Complex, d: int) -> tuple[Complex, int]:
        """Zero forcing is block diagonalisation in which each mode is a user of its own."""
        return strongest_modes(H, d).reshape(len(H), -1, 1, H.shape[-1]), 1
