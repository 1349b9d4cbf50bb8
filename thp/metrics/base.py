"""A metric: one number for each result, measured on the scoring samples as they were served."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import ClassVar

import numpy as np

from thp.core.arrays import Complex, Real
from thp.task import Task


@dataclass(frozen=True, eq=False)
class Served:
    """The T scoring samples, and what the K users got in them. Each subcarrier of a frame is a sample."""

    _H: Callable[[], Complex] = field(repr=False)
    rates: Real  # (T, K) in bit/s/Hz
    defined_sinr: Real | None  # None where the link has its own formula for the rates
    bandwidth_mhz: float | None  # None if the channel does not state one
    task: Task
    _beams: Callable[[], Complex] = field(repr=False)

    @cached_property
    def H(self) -> Complex:
        """(T, K, M) or (T, K, N, M): a copy of the true channel."""
        return self._H().copy()

    @cached_property
    def sinr(self) -> Real:
        """(T, K, d), not in dB: each stream's SINR behind a linear MMSE receiver."""
        if self.defined_sinr is None:
            raise ValueError("the link has its own formula for the rates, so the streams have no SINR")
        return self.defined_sinr.copy()

    @cached_property
    def beams(self) -> Complex:
        """(T, M, K d): what was sent. A column's squared norm is its power."""
        return self._beams().copy()


class Metric(ABC):
    """A further column of the results.

    Attributes
    ----------
    label : str
        The name and unit, for axes and tables.
    maximise : bool
        Whether more is better.
    log : bool
        Whether its curves have a logarithmic axis by default.

    Examples
    --------
    >>> import thp
    >>> class PeakPower(thp.Metric):
    ...     label, maximise = "Peak power of an antenna", False
    ...     def measure(self, served):
    ...         return (abs(served.beams) ** 2).sum(axis=2).max()
    >>> thp.check(PeakPower())
    """

    label: str = ""
    maximise: ClassVar[bool] = True
    log: ClassVar[bool] = False

    @abstractmethod
    def measure(self, served: Served) -> float:
        """The metric's value for one method in one super-frame.

        `served` has the true channel `H`, the `beams` (T, M, K d), the `rates` (T, K), the `sinr` (T, K, d),
        `bandwidth_mhz` and the `task`.
        """


def _value(metric: Metric, served: Served) -> float | str:
    try:
        value = metric.measure(served)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    try:
        number = np.asarray(value)
        if number.size == 1 and number.dtype.kind in "biuf" and math.isfinite(number.item()):
            return float(number.item())
    except (TypeError, ValueError):
        pass
    return f"measure must return one finite real number, not {repr(value)[:60]}"


def measure_all(metrics: Mapping[str, Metric], served: Served) -> dict[str, float | str]:
    """Each metric's value, or a message that says why it has none. No metric can change another's."""
    served = replace(served, _H=cache(served._H), _beams=cache(served._beams))
    copies = {name: replace(served, rates=served.rates.copy(), task=served.task.copied()) for name in metrics}
    return {name: _value(metric, copies[name]) for name, metric in metrics.items()}
