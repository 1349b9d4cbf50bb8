"""The files that a folder keeps beside its rows. Each is named by a hash, and never changes.

What a method learned in `pretrain` is one .npz file for a point, setting and version. The source files of a
plug-in are one folder for each version.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path

import numpy as np

from experiments.fingerprint import digest
from experiments.store.catalogue import Series
from experiments.store.layout import UNFINISHED, DamagedFile, Layout, StoreError
from thp.simulation import Learned

Files = Mapping[str, bytes]  # by relative path


def learned_path(folder: Path, series: Series, version: str) -> Path:
    return Layout(folder).learned / f"{digest(*series, version)}.npz"


def pack_learned(learned: Learned) -> bytes:
    """The content of an .npz file. The arrays are numbered, as their names may not be valid file names."""
    file, names = io.BytesIO(), np.array(list(learned.arrays), str)
    np.savez(file, *learned.arrays.values(), names=names, seconds=learned.seconds)
    return file.getvalue()


def read_learned(path: Path) -> Learned:
    """Read such a file without pickle. Raises DamagedFile for wrong content, and OSError if reading fails."""
    content = io.BytesIO(path.read_bytes())
    try:
        if zipfile.ZipFile(content).testzip():
            raise DamagedFile(path)
        with np.lib.npyio.NpzFile(content, allow_pickle=False) as file:
            arrays = {str(name): file[f"arr_{place}"] for place, name in enumerate(file["names"])}
            return Learned(arrays, float(file["seconds"]))
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError, OSError, RuntimeError):
        raise DamagedFile(path) from None


def source_name(files: Files) -> str:
    return digest({path: sha256(content).hexdigest() for path, content in files.items()})


def read_source(folder: Path, name: str) -> dict[str, bytes]:
    """The stored files of a plug-in. They are unedited if `source_name` of them equals `name`."""
    root = Layout(folder).sources / name
    if not re.fullmatch(r"[0-9a-f]+", name) or not root.is_dir():
        raise StoreError(f"its source is missing from {root}")
    paths = (path for path in sorted(root.rglob("*")) if path.is_file() and path.suffix != UNFINISHED)
    kept = (path for path in paths if "__pycache__" not in path.relative_to(root).parts)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in kept}
