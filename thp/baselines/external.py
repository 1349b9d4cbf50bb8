"""What the methods whose designs come from another program share."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from thp.blocks import Declared, Values, of_part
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
    W = W[..., None] if W.ndim == 2 and task.outputs == 1 else W
    return checked_combiners(W, task) if W.size else None


def as_fields(by_name: Mapping[str, Any]) -> dict[str, Any]:
    """Variables under names that MATLAB accepts: `channel.phases` becomes `channel_phases`."""
    return {name.replace(".", "_"): value for name, value in by_name.items()}


def declared_variables(H: Complex, task: Task) -> dict[str, Any]:
    """Those of the structure, the channel and the link, under their full names."""
    blocks = task.blocks(task.samples(H)) | task.link_variables
    return {name: kind for name, kind in blocks.items() if isinstance(kind, Declared)}


def _variables(fields: Mapping[str, Any], H: Complex, task: Task, hardware: str) -> Values:
    """The values in a struct, under their full names. MATLAB adds and drops axes of length 1."""
    declared, values = declared_variables(H, task), {}
    names = as_fields({name: name for name in declared})
    for field, value in fields.items():
        if field not in names:
            raise ValueError(f"variables has the field {field}, but the declared ones are {list(names)}")
        axes = declared[names[field]].axes
        if np.squeeze(value).shape != tuple(length for length in axes if length != 1):
            raise ValueError(f"variables.{field} must have the shape {axes}, not {np.shape(value)}")
        values[names[field]] = _real(f"variables.{field}", value).reshape(axes)
    needed = ("channel_", "rf_") if task.follows_subcarrier and hardware == "structure" else "channel_"
    if lacking := [field for field in names if field.startswith(needed) and field not in fields]:
        raise ValueError(f"the design needs a struct `variables` with the fields {', '.join(lacking)}")
    return values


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

    def design(
        self, F: Any, p: Any, alpha: Any, H: Complex, task: Task, W: Any = (), variables: Any = None
    ) -> Design:
        """The design for arrays in MATLAB's shapes.

        If p and alpha are empty, F and W are rounded to the hardware, and p and alpha are then fitted.
        """
        chains = task.rf.antennas if self.hardware == "digital" else task.rf.chains
        F = checked_array("F", F, "(antennas, chains)", (task.rf.antennas, chains))
        p, alpha, W = _real("p", p), _real("alpha", alpha), _combiners(W, task)
        values = _variables(variables or {}, H, task, self.hardware)
        if not p.size and not alpha.size:
            if self.hardware == "structure" and not of_part("rf", values) and task.rf.fault(F):
                F = task.rf.nearest(F)
            if W is not None and (block := task.combiners) and block.fault(W):
                W = block.build(block.locate(W))
            return refit(H, F, task, W=W, variables=values)
        if not alpha.size and ignores_alpha(task.link):
            alpha = np.ones(1)
        if (p.size, alpha.size) != (task.users, 1):
            raise ValueError(
                f"p must have {task.users} entries and alpha one, or both be empty; "
                f"they have {p.size} and {alpha.size}"
            )
        return Design(F, p, float(alpha[0]), W=W, variables=values)
