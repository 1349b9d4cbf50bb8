"""A method written as a MATLAB function: [F, p, alpha] = mine(H, task)."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from thp.baselines.external import ExternalMethod, as_fields, declared_variables
from thp.baselines.interpreter import Interpreter, find_program
from thp.core.arrays import Complex
from thp.core.system import file_stamp
from thp.design import Design
from thp.optim.scale import Scale
from thp.rf.stations import Stations
from thp.task import Task
from thp.tunable import TunableSamples

MAX_FILES = 2000
MAX_SEARCHED = 100_000  # files and folders
CODE_SUFFIX = re.compile(r"\.(m|p|oct|mex\w*)")
# With these, code can reach any sub-folder without spelling out its name.
CHANGES_PATH = re.compile(r"\b(addpath|genpath)\b|\b(cd|chdir|run|path)\s*\(")
RESULTS_MARKER = Path("store", "format.json")  # a results folder keeps old copies of the code
RECEIVER = ("user_antennas", "user_chains", "streams", "user_rows")
SETTING = ("stations", "serving", "offsets")
_running: dict[Path, tuple[object, Interpreter]] = {}  # by function, with the state of its files at the start


def dependencies(folder: Path) -> list[Path]:
    """All that a function in the folder may use: its code, and the files and folders that this code names."""
    found: list[Path] = []
    while True:
        code = b"\n".join(path.read_bytes() for path in found if path.suffix == ".m").decode(errors="replace")
        names = set(re.findall(r"""(?<=['"/\\])[^'"/\\\n]+(?=['"/\\])""", code))
        names |= set(re.findall(r"\b(?:load|cd|run)[ \t]+(?:\./)?([\w.-]+)", code))
        more = []
        for count, path in enumerate(_walk(folder, names, bool(CHANGES_PATH.search(code)), set())):
            named = path.name in names or (path.suffix == ".mat" and path.stem in names)
            if (named or CODE_SUFFIX.fullmatch(path.suffix)) and path.is_file():
                more.append(path)
            if len(more) > MAX_FILES or count > MAX_SEARCHED:
                raise ValueError(
                    f"path: {folder} and its sub-folders hold over {MAX_FILES:,} files of code, or over "
                    f"{MAX_SEARCHED:,} files in all: give the function and its helpers a folder of their own"
                )
        if len(more) <= len(found):
            return found
        found = sorted(more)


def _walk(folder: Path, names: set[str], everywhere: bool, above: set[Path]) -> Iterator[Path]:
    """What lies in the folder, and in the sub-folders that code can reach: all of them, or the named ones."""
    above = above | {folder.resolve()}  # a link may lead back up
    for path in folder.iterdir():
        if path.name.startswith("."):
            continue
        yield path
        reached = everywhere or path.name in names or path.name == "private" or path.name[0] in "+@"
        readable = reached and path.is_dir() and os.access(path, os.R_OK | os.X_OK)
        if readable and path.resolve() not in above and not (path / RESULTS_MARKER).exists():
            yield from _walk(path, names, True, above)


def _doubles(value: Any) -> Any:
    """Numbers as doubles, since MATLAB's integers round every result, and None as []."""
    if isinstance(value, Mapping):
        return {str(name): _doubles(item) for name, item in value.items()}
    if value is None:
        return np.zeros((0, 0))
    array = np.asarray(value, object)
    numeric = all(isinstance(item, int | float | np.integer | np.floating) for item in array.flat)
    return array.astype(float) if numeric else value


def _name(part: Any) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", type(part).__name__).lower()


def _numbers(part: Any) -> dict[str, Any]:
    """The public attributes that are plain values."""
    plain = int | float | str | list | tuple | np.ndarray | None
    return {name: value for name, value in vars(part).items() if name[0] != "_" and isinstance(value, plain)}


def _arrays(H: Any) -> Any:
    """Samples as the function gets them. A tunable channel's response is Python, so only its arrays go."""
    return H.arrays if isinstance(H, TunableSamples) else H


def task_struct(H: Complex, task: Task) -> dict[str, Any]:
    """The fields of the struct `task` that the .m function gets."""
    problem, rf = task.problem, task.rf.station if isinstance(task.rf, Stations) else task.rf
    sizes = {name: getattr(task.rf, name) for name in ("antennas", "chains", "rows", "by_columns")}
    sizes |= {name: getattr(task, name) for name in ("users", "subcarriers", "seed", *RECEIVER, *SETTING)}
    per_user = {name: getattr(problem, name, None) for name in ("weights", "target_rate")}
    for name, value in per_user.items():
        if isinstance(value, np.ndarray) and value.size == 1:
            per_user[name] = np.full(task.users, value.item())
    names = {"problem": _name(problem), "rf": _name(rf), "link": _name(task.link)}
    limits = {
        "power": Scale.at(task.samples(H).gain(), problem).limit,
        "power_db": problem.power_db,
        "bits": getattr(rf, "bits", None),
        "constraints": {_name(limit): _numbers(limit) for limit in task.constraints},
        "variables": as_fields({name: _numbers(kind) for name, kind in declared_variables(H, task).items()}),
    }
    arrays = {"codebook": getattr(rf, "beams", None), "estimate": _arrays(task.estimate)}
    arrays = {name: _doubles(None) if array is None else array for name, array in arrays.items()}
    return {**_doubles(sizes | per_user | limits), **names, **arrays}


class MFile(ExternalMethod):
    """Runs the function in Octave or MATLAB. Further keys reach it as `task.options`.

    With `multi_antenna`, the function also takes samples (T, K, N, M), and may return the combiners W.
    With `tunes`, it takes a tunable channel's arrays, and returns [F, p, alpha, W, variables].
    """

    def __init__(
        self,
        path: str | Path | None,
        hardware: str = "structure",
        program: str | None = None,
        multi_antenna: bool | None = None,
        tunes: bool | None = None,
        **options: Any,
    ) -> None:
        super().__init__(path, hardware)
        self._takes_matrices, self.tunes = multi_antenna is True, tunes is True  # type: ignore[misc]
        switches = {"multi_antenna": multi_antenna, "tunes": tunes}
        self._options = _doubles(options | {key: on for key, on in switches.items() if on is not None})
        self._program = program

    def inputs(self) -> list[Path]:
        """The files that the function may use. A sweep asks before it starts, so mistakes show here."""
        if not self._given:
            return []
        if not re.fullmatch(r"[A-Za-z]\w{0,62}\.m", self._path.name, re.ASCII):
            raise ValueError(f"path must be a function's file, such as my_method.m, not {self._path.name!r}")
        find_program(self._program)
        if not self._path.is_file():
            raise ValueError(f"path: there is no file {self._path}")
        return dependencies(self._path.parent)

    def _interpreter(self) -> Interpreter:
        state = self._program, [(path, file_stamp(path)) for path in self.inputs()]
        before, interpreter = _running.get(self._path, (None, None))
        if interpreter is None or before != state or not interpreter.alive:
            if interpreter is not None:
                interpreter.close()
            interpreter = Interpreter(find_program(self._program), self._path)
            _running[self._path] = state, interpreter
        return interpreter

    def skip(self, task: Task) -> str | None:
        if not self._given:
            return "needs a function: set baseline.mfile.path"
        if task.user_antennas > 1 and not self._takes_matrices:
            return (
                "takes only users with one antenna. If the function takes samples T x K x N x M, "
                "set baseline.mfile.multi_antenna=true"
            )
        self._interpreter()  # started here, so that its start is not timed as part of a fit
        return None

    def fit(self, H: Complex, task: Task) -> Design:
        struct, seed = task_struct(H, task) | {"options": self._options}, float(task.rng().integers(2**31))
        request = {"H": _arrays(H), "task": struct, "tunes": self.tunes, "seed": seed}
        F, p, alpha, W, variables = self._interpreter().call(request)
        return self.design(F, p, alpha, H, task, W, variables)
