"""A first run of a user's JAX code on a few samples, which shows the slips that would give wrong designs."""

import numpy as np

from thp.core import doubts
from thp.core.arrays import Real
from thp.links.general import NAMES
from thp.optim.relaxation import Relaxation
from thp.optim.scale import Scale
from thp.samples import Samples
from thp.task import Task

SAMPLES = 16


def try_out(task: Task, samples: Samples) -> Real | None:
    """Rates at a random point, or None if the task has no such code. Faults raise, and doubts are noted."""
    if type(task.link) in NAMES:
        return None
    few, rng = samples.frames(0, max(SAMPLES // samples.subcarriers, 1)), np.random.default_rng(0)
    relaxation, (p, alpha) = Relaxation(task, few), Scale.at(few.gain(), task.problem).first(task.users)
    point = relaxation.at(relaxation.transformed(few), relaxation.random(rng))
    gains, direction = point.gains(alpha), rng.standard_normal(task.users)

    def with_beams_for(step: float) -> Real:
        shares = np.exp(direction * (0.1 + step))
        return gains.frozen(shares * (p.sum() / shares.sum())).rates(p)

    rates = with_beams_for(0.0)
    near, far = (np.abs(with_beams_for(step) - rates).max() for step in (1e-5, -3.0))
    if near < 1e-10 and far > 1e-6:
        doubts.note(
            f"the powers p change the beams of {type(task.link).__name__} but have no gradient, as when they "
            "only choose users, so the solver cannot tune them. For a scheduler, declare thp.Priorities"
        )
    point.gradient(p, alpha, np.ones(task.users))
    return rates
