"""An Octave or MATLAB process that stays alive, and calls one function again and again."""

import atexit
import os
import queue
import shutil
import subprocess
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from scipy.io import loadmat, savemat

from thp.core import system

PROGRAMS = ("octave-cli", "octave", "matlab")
POLL_SECONDS = 0.1

# The same for MATLAB and Octave. Paths and names travel in the environment, so that no quoting can go wrong.
# No variable is needed after the function's call, since the function may clear them all. `done` is tested
# before the request because it is removed after it, so that no request is served twice.
LOOP = """while true
  done = fullfile(getenv('THP_EXCHANGE'), 'done'); request = getenv('THP_REQUEST');
  fclose(fopen(done, 'w'));
  disp(getenv('THP_DONE')); if exist('OCTAVE_VERSION', 'builtin'), fflush(stdout); end
  pause('on');
  while exist(done, 'file') || ~exist(request, 'file'), pause(0.01); end
  pause('off'); clear('global'); clear('functions'); clear('variables');
  try
    cd(getenv('THP_FOLDER'));
    load(getenv('THP_REQUEST'));
    if exist('rng'), rng(seed, 'twister'); else rand('state', seed); randn('state', seed); end
    if tunes
      [F, p, alpha, W, variables] = feval(getenv('THP_FUNCTION'), H, task);
    elseif ~isempty(task.user_chains) && nargout(getenv('THP_FUNCTION')) > 3
      [F, p, alpha, W] = feval(getenv('THP_FUNCTION'), H, task);
    else
      [F, p, alpha] = feval(getenv('THP_FUNCTION'), H, task); W = [];
    end
    if ~exist('variables', 'var') || isempty(variables), variables = struct(); end
    if ~isstruct(variables), error('variables must be a struct'); end
    if ~isnumeric(W), error('W must be numeric'); end
    if ~(isnumeric(F) && isnumeric(p) && isnumeric(alpha)), error('F, p and alpha must be numeric'); end
    F = full(double(F)); p = full(double(p)); alpha = full(double(alpha)); W = full(double(W)); failure = '';
  catch raised
    F = []; p = []; alpha = []; W = []; variables = [];
    failure = ['error: ' raised.message];
    for level = 1:numel(raised.stack)
      place = raised.stack(level);
      if ~isempty(place.file), failure = [failure ', in ' place.file]; end
      if ~isempty(place.file) && place.line > 0, failure = sprintf('%s, line %d', failure, place.line); end
    end
  end
  try
    failure = double(unicode2native(failure, 'UTF-8'));
    answer = fullfile(getenv('THP_EXCHANGE'), 'answer.mat');
    save(answer, 'F', 'p', 'alpha', 'W', 'variables', 'failure', '-v6');
  catch raised
    disp(raised.message);
  end
end
"""
START = "eval(getenv('THP_LOOP'))"
# Without a keyboard, Octave would wait for ever in these two. Their first call locks them against `clear`.
OCTAVE_SETUP = (
    "function keyboard(varargin), mlock; error('keyboard cannot be used, as nobody can type here'); end; "
    "function varargout = pause(varargin), mlock; "
    "if nargin, [varargout{1:nargout}] = builtin('pause', varargin{:}); end; end; try, keyboard; end; "
)


def find_program(program: str | None) -> str:
    """The full path of the named program, or of the first of PROGRAMS that is installed."""
    names = PROGRAMS if program is None else [str(Path(str(program)).expanduser())]
    if found := next(filter(None, map(shutil.which, names)), None):
        return str(Path(found).absolute())
    raise ValueError(
        f"program: {' or '.join(names)} is not on the PATH. Install Octave, or give its full path"
    )


class Interpreter:
    """Calls [F, p, alpha] = function(H, task) in the function's own folder."""

    def __init__(self, program: str, function: Path) -> None:
        self._name, self._marker = function.name, uuid.uuid4().hex
        self._exchange = Path(tempfile.gettempdir(), f"thp-mfile-{uuid.uuid4().hex}")
        self._request = self._exchange / "request.mat"
        flags = ["--no-gui", "-qH", "--eval", OCTAVE_SETUP + START]
        if "matlab" in Path(program).name.lower():
            flags = system.matlab_batch_flags(START)
        environment = {
            "THP_FOLDER": str(function.parent),
            "THP_FUNCTION": function.stem,
            "THP_EXCHANGE": str(self._exchange),
            "THP_REQUEST": str(self._request),
            "THP_DONE": self._marker,
            "THP_LOOP": ", ".join(map(str.strip, LOOP.splitlines())).replace(";,", ";"),
        }
        with self._exchanging():
            self._process = system.GuardedProcess(
                [program, *flags],
                self._exchange,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                cwd=function.parent,
                env=os.environ | environment,
                encoding="utf-8",
                errors="replace",
            )
            atexit.register(self.close)
            self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
            threading.Thread(target=self._read_output, daemon=True).start()
            self._wait()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        atexit.unregister(self.close)
        self._process.close()

    @contextmanager
    def _exchanging(self) -> Iterator[None]:
        """Make the exchange folder for one call only, because an actor can be ended at any time."""
        self._exchange.mkdir(mode=0o700)
        try:
            yield
        finally:
            with suppress(OSError):
                self._request.unlink()
            shutil.rmtree(self._exchange, ignore_errors=True)

    def _read_output(self) -> None:
        assert self._process.stdout
        with self._process.stdout as output:
            for line in output:
                self._lines.put(line)

    def _wait(self) -> None:
        """Pass on what it prints, until the file `done` is there. The marker only says when to look."""
        try:
            while True:
                with suppress(queue.Empty):
                    printed, marker, _ = self._lines.get(timeout=POLL_SECONDS).partition(self._marker)
                    if printed:
                        print(printed.removesuffix("\n"), flush=True)
                    if not marker:
                        continue
                if (self._exchange / "done").exists():
                    return
                if (status := self._process.poll()) is not None:
                    raise RuntimeError(
                        f"the process of {self._name} ended with status {status}: did it call exit?"
                    )
        except BaseException:  # on Ctrl-C too: its late answer must not be taken for the next one
            self.close()
            raise

    def call(self, request: dict[str, Any]) -> tuple[Any, ...]:
        """F, p, alpha, W and the variables for a request. The function's errors become RuntimeErrors."""
        with self._exchanging():
            savemat(unfinished := self._exchange / "unfinished.mat", request, long_field_names=True)
            unfinished.replace(self._request)
            self._wait()
            if not (answer := self._exchange / "answer.mat").exists():
                raise RuntimeError(f"{self._name} gave no answer: see what it printed")
            values = loadmat(answer)
        if values["failure"].size:
            failure = bytes(values["failure"].astype("u1").ravel()).decode(errors="replace")
            raise RuntimeError(f"{self._name} raised an {failure}")
        variables = {name: values["variables"][name].item() for name in values["variables"].dtype.names or ()}
        return values["F"], values["p"], values["alpha"], values["W"], variables
