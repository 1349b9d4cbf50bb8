"""Where the baselines apply."""

from thp.rf import FullCodebook, FullDps, PartialDps
from thp.task import Task


def lacks_budget(task: Task) -> str | None:
    """A reason to skip, if the problem has no total power to spend."""
    return "needs a problem with a power budget" if task.problem.power_db is None else None


def lacks_free_phases(task: Task) -> str | None:
    """A reason to skip, unless every chain has its own phase shifter to every antenna."""
    fully_connected = isinstance(task.rf, FullDps) and not isinstance(task.rf, PartialDps)
    return None if fully_connected else "applies to rf=full_dps only"


def lacks_full_beams(task: Task) -> str | None:
    """A reason to skip, unless every chain can send a beam of a codebook from the whole array."""
    if lacks_free_phases(task) and not isinstance(task.rf, FullCodebook):
        return "applies to rf=full_dps and rf=full_codebook only"
    return None


def lacks_one_band(task: Task) -> str | None:
    """A reason to skip, if a frame has several subcarriers."""
    return "is narrowband: it would need other phases on each subcarrier" if task.subcarriers > 1 else None


def lacks_chains(task: Task) -> str | None:
    """A reason to skip, if there are more streams than RF chains."""
    return _fewer_than_streams(task, "an RF chain", "chains", task.rf.chains)


def lacks_antennas(task: Task) -> str | None:
    """A reason to skip, if there are more streams than antennas."""
    return _fewer_than_streams(task, "an antenna", "antennas", task.rf.antennas)


def _fewer_than_streams(task: Task, one: str, key: str, count: int) -> str | None:
    if count < (streams := task.users * task.streams):
        return f"needs {one} for each of the {streams} streams, but system.{key} is {count}"
    return None


def budget(task: Task) -> float:
    """The total power of a problem that has a budget."""
    return task.problem.power_limit(gain=1.0)
