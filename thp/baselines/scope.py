"""Where the baselines apply."""

from thp.method import Task
from thp.rf import FullDps, PartialDps


def lacks_budget(task: Task) -> str | None:
    """A reason to skip, if the problem has no total power to spend."""
    return "needs a problem with a power budget" if task.problem.power_db is None else None


def lacks_free_phases(task: Task) -> str | None:
    """A reason to skip, unless every chain has its own phase shifter to every antenna."""
    fully_connected = isinstance(task.rf, FullDps) and not isinstance(task.rf, PartialDps)
    return None if fully_connected else "applies to rf=full_dps only"


def budget(task: Task) -> float:
    """The total power of a problem that has a budget."""
    return task.problem.power_limit(gain=1.0)
