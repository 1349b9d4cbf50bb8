"""One stored result: a method's outcome for a point and a seed, with what it came from."""

from dataclasses import dataclass
from typing import Any

from experiments.fingerprint import digest
from thp.simulation.outcome import Outcome


def result_key(point: str, setting: str, version: str, seed: int) -> str:
    """The hash of all that determines a result."""
    return digest(point, setting, version, seed)


@dataclass(frozen=True, eq=False)
class Record:
    """A row of results.parquet holds the scalar fields, with `config` and the outcome's spread out."""

    key: str  # hash of all that determines the result
    point: str  # hash of the problem, structure, system, super-frame and channel config
    setting: str  # hash of the method and its own config
    version: str  # hash of the code and input data behind it
    method: str
    seed: int
    # Dotted keys: the point's, then `solver.*` on a solver's rows or `baseline.<name>.*` on a baseline's.
    # A key that does not apply is None.
    config: dict[str, Any]
    objective_label: str  # Problem.label
    maximise: bool  # Problem.maximise
    channel_note: str | None  # Survey.description
    sweep: str  # id of the invocation that computed it, whose provenance the store keeps
    finished: float  # seconds since the epoch
    outcome: Outcome
    conditions: str | None = None  # hash of what the methods at a point must share to be paired
    power_unit: str = "dB"  # over the noise; "dBm" where the channel has a link budget
