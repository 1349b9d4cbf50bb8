"""What a method learned in `pretrain`: one immutable .npz file for a point, setting and version."""

import io
import zipfile
from pathlib import Path

import numpy as np

from experiments.fingerprint import digest
from experiments.store.catalogue import Series
from experiments.store.layout import DamagedFile, Layout, atomically, make_folder
from thp.simulation import Learned


def path_of(folder: Path, series: Series, version: str) -> Path:
    return Layout(folder).learned / f"{digest(*series, version)}.npz"


def write(path: Path, learned: Learned) -> None:
    """The arrays are numbered, since not every name can be a file's in an archive."""
    make_folder(path.parent)
    names = np.array(list(learned.arrays), str)
    with atomically(path) as file:
        np.savez(file, *learned.arrays.values(), names=names, seconds=learned.seconds)


def read(path: Path) -> Learned:
    """It runs no pickle. Raises OSError if the system fails, and DamagedFile if the content does."""
    content = io.BytesIO(path.read_bytes())
    try:
        if zipfile.ZipFile(content).testzip():
            raise DamagedFile(path)
        with np.lib.npyio.NpzFile(content, allow_pickle=False) as file:
            arrays = {str(name): file[f"arr_{place}"] for place, name in enumerate(file["names"])}
            return Learned(arrays, float(file["seconds"]))
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError, OSError, RuntimeError):
        raise DamagedFile(path) from None
