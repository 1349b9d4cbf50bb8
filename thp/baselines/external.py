"""What the methods whose designs come from another program share."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from thp.core import validation
from thp.core.arrays import Complex, Real
from thp.design import Design, checked_array
from thp.links.general import ignores_alpha
from thp.method import Method
from thp.optim.baseband import checked_combiners, refit
from thp.task import Task


def _real(name: str, value: Any) -> Real:
    array = validation.complex_array(name, value)
    if (np.abs(array.imag) > 1e-9 * np.abs(array)).any():
        raise ValueError(f"{name} must be real")
    return array.real.ravel()


def _combiners(W: Any, task: Task) -> Complex | None:
    """The combiners (K, N, R), or None if W is empty. MATLAB drops the last axis where R = 1."""
    W = validation.complex_array("W", W)
    return (
        checked_combiners(W[..., None] if W.ndim == 2 and task.outputs == 1 else W, task) if W.size else None
    )


class ExternalMethod(Method):
    """A method whose designs come from another program. The user declares its `hardware` as a setting."""

    multi_antenna = True

    def __init__(self, path: str | Path | None, hardware: str = "structure") -> None:
        self._given, self._path = path is not None, Path(str(path)).expanduser().absolute()
        kinds = "structure", "unconstrained", "digital"
        self.hardware = validation.one_of("hardware", hardware, kinds)  # type: ignore[misc, assignment]

    def relocated(self, copies: Mapping[Path, Path]) -> Self:
        moved = copy.copy(self)
        moved._path = copies[self._path]  # any other inputs lie beside it, as they did here
        return moved

    def design(self, F: Any, p: Any, alpha: Any, H: Complex, task: Task, W: Any = ()) -> Design:
        """The design for arrays in MATLAB's shapes.

        If p and alpha are empty, F and W are rounded to the hardware, and p and alpha are then fitted.
        """
        M = task.rf.antennas
        F = checked_array(
            "F", F, "(antennas, chains)", (M, M if self.hardware == "digital" else task.rf.chains)
        )
        p, alpha, W = _real("p", p), _real("alpha", alpha), _combiners(W, task)
        if not p.size and not alpha.size:
            F = task.rf.nearest(F) if self.hardware == "structure" and task.rf.fault(F) else F
            if W is not None and (block := task.combiners) and block.fault(W):
                W = block.build(block.locate(W))
            return refit(H, F, task, W=W)
        if not alpha.size and ignores_alpha(task.link):
            alpha = np.ones(1)
        if (p.size, alpha.size) != (task.users, 1):
            raise ValueError(
                f"p must have {task.users} entries and alpha one, or both be empty; "
                f"they have {p.size} and {alpha.size}"
            )
        return Design(F, p, float(alpha[0]), W=W)
