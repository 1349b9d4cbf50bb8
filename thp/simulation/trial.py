"""A first run of a user's JAX code on a few samples, which shows the slips that would give wrong designs."""

import numpy as np

from thp.blocks import Choice, Declared
from thp.core import doubts
from thp.core.arrays import Real
from thp.links.gains import Gains
from thp.links.general import NAMES
from thp.optim.relaxation import Relaxation
from thp.optim.scale import Scale
from thp.problems.utility import Utility
from thp.samples import Samples
from thp.task import Task

SAMPLES = 16


def _try_powers(gains: Gains, p: Real, name: str) -> None:
    direction = np.random.default_rng(0).standard_normal(len(p))

    def with_beams_for(step: float) -> Real:
        shares = np.exp(direction * (0.1 + step))
        return gains.frozen(shares * (p.sum() / shares.sum())).rates(p)

    rates = with_beams_for(0.0)
    near, far = (np.abs(with_beams_for(step) - rates).max() for step in (1e-5, -3.0))
    if near < 1e-10 and far > 1e-6:
        doubts.note(
            f"the powers p change the beams of {name} but have no gradient, as when they "
            "only choose users, so the solver cannot tune them. For a scheduler, declare thp.Priorities"
        )


def _without_gradient(name: str, kind: Declared, has_effect: bool) -> None:
    if not has_effect:
        doubts.note(f"the variable {name} has no effect on the rates")
    elif isinstance(kind, Choice):
        raise ValueError(
            f"{name} is a thp.Choice, and is used as an index or in a comparison. Multiply by it instead: it "
            "holds a 1 for the chosen option, and 0 for the others"
        )
    else:
        doubts.note(
            f"the variable {name} changes the rates but has no gradient, as when it is rounded or "
            "compared, so the solver cannot tune it"
        )


def try_out(task: Task, samples: Samples, needs_offsets: bool = False) -> Real | None:
    """Rates at a random point, or None if the task has no such code. Faults raise, and doubts are noted.

    Without `needs_offsets`, a single subcarrier whose offset is not known stands at the carrier.
    """
    if isinstance(task.problem, Utility):
        task.problem.assess(np.ones(task.users), np.ones(task.users))
    own_link, matrices = type(task.link) not in NAMES, task.layout.matrices
    if not (own_link or samples.tunable or matrices or task.constraints):
        return None
    if (
        matrices
        and matrices.uses_offset
        and task.offsets is None
        and (needs_offsets or samples.subcarriers > 1)
    ):
        raise ValueError(
            f"the matrix of {type(task.rf).__name__} follows the frequency, which is not known. In a "
            "sweep, set channel.carrier_ghz, or Frames.offsets in your own channel. In thp.solve, "
            "give offsets"
        )
    few, rng = samples.frames(0, max(SAMPLES // samples.subcarriers, 1)), np.random.default_rng(0)
    relaxation, (p, alpha) = Relaxation(task, few), Scale.at(few.gain(), task.problem).first(task.users)
    values = relaxation.relaxed(relaxation.locate({}, rng))
    gains = relaxation.stages(few, values).gains(alpha)
    if own_link and not task.priorities:
        _try_powers(gains, p, type(task.link).__name__)
    means = gains.means(p)
    by = relaxation.stages(few, values).gradient(p, alpha, rng.uniform(1, 2, len(means))).by
    for name, kind in relaxation.blocks.items():
        if isinstance(kind, Declared) and means.any() and values[name].size and not by[name].any():
            others = (values | {name: kind.build(kind.random(rng))} for _ in range(4))
            changes = (
                np.abs(relaxation.stages(few, each).gains(alpha).means(p) - means).max() for each in others
            )
            _without_gradient(name, kind, any(change > 1e-10 for change in changes))
    return gains.rates(p)
