"""Why a file could not be read. Only bad content counts as damage."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from thp.io.tree import Unsupported

SEEKS = (errno.EINVAL, errno.EOVERFLOW, errno.EFBIG)  # what a damaged offset makes the system say


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a format's reader raises into a ValueError that names the file and the cause."""
    try:
        yield
    except Exception as error:  # the libraries raise a dozen kinds on damaged input
        raise ValueError(f"{path} {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, Unsupported):
        return str(error)
    if isinstance(error, MemoryError):
        return "does not fit in memory: save it as .npy, HDF5 or MATLAB -v7.3"
    if isinstance(error, BlockingIOError):
        return "is open for writing in another program: close it there first"
    if code := _system_error(error):
        lasting = code in (errno.EACCES, errno.EPERM, errno.ENOENT, errno.EISDIR)
        advice = "" if lasting else ". That is a fault of this machine or its disk, so try again"
        return f"cannot be read: {os.strerror(code)}{advice}"
    return f"is truncated or damaged ({str(error)[:200]}): copy or save it again"


def _system_error(error: BaseException | None) -> int | None:
    """The system's error number. zipfile hides it behind another exception, and h5py at times in its text."""
    while error is not None:
        quoted = re.search(r"errno = (\d+)", str(error))
        code = getattr(error, "errno", None) or (quoted and int(quoted[1]))
        if code and code not in SEEKS:
            return code
        error = error.__context__
    return None
