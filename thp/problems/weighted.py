"""What the problems with a budget and user weights share."""

from collections.abc import Sequence

from thp.core import validation
from thp.problems.base import Problem


class Weighted(Problem):
    """A power budget in dB, and one positive weight or one a user."""

    def __init__(self, power_db: float = 10.0, weights: float | Sequence[float] = 1.0) -> None:
        super().__init__(power_db)
        self.weights = validation.per_user("weights", weights, zero=False)

    def check(self, users: int) -> None:
        validation.fits_users("weights", self.weights, users)
