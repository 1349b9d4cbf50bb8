"""Writers of nested content, as MATLAB and Octave save it. A list is a cell, and a tuple a struct array."""

import itertools

import h5py
import numpy as np
import pytest
from scipy.io import savemat


def boxed(value):
    if isinstance(value, dict):
        return {name: boxed(item) for name, item in value.items()}
    if not isinstance(value, list | tuple):
        return value
    is_cell = isinstance(value, list)
    array = np.empty((1, len(value)), object if is_cell else [(name, object) for name in value[0]])
    for index, item in enumerate(value):
        array[0, index] = boxed(item) if is_cell else tuple(boxed(item).values())
    return array


def save_v5(path, content, compress=True):
    savemat(path, boxed(content), appendmat=False, do_compression=compress)


def save_v73(path, content):
    """Laid out like files that MATLAB wrote: a struct array's fields are references without a class."""
    numbers = itertools.count()

    def references(group, name, items):
        targets = [[put(file.require_group("#refs#"), str(next(numbers)), item).ref] for item in items]
        return group.create_dataset(name, data=targets, dtype=h5py.ref_dtype)

    def put(group, name, value):
        if isinstance(value, dict | tuple):
            node, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(node, field, value[field])
                else:
                    references(node, field, [element[field] for element in value])
        elif isinstance(value, list):
            node, kind = references(group, name, value), "cell"
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        elif not value.size:
            node, kind = group.create_dataset(name, data=value.shape, dtype="u8"), "double"
            node.attrs["MATLAB_empty"] = 1
        else:
            parts = np.rec.fromarrays([value.real.T, value.imag.T], names=("real", "imag"))
            node, kind = (
                group.create_dataset(name, data=parts if np.iscomplexobj(value) else value.T),
                "double",
            )
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in content.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def octave_text(name, value):
    def block(kind, *lines):
        return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "\n\n"])

    if isinstance(value, str):
        return block("string", "# elements: 1", f"# length: {len(value)}", value)
    if isinstance(value, list):
        elements = (octave_text("<cell-element>", item) for item in value)
        return block("cell", "# rows: 1", f"# columns: {len(value)}", *elements)
    if isinstance(value, dict | tuple):
        one = isinstance(value, dict)
        fields = value if one else {field: [element[field] for element in value] for field in value[0]}
        head = "# ndims: 2", f" 1 {1 if one else len(value)}", f"# length: {len(fields)}"
        return block(
            "scalar struct" if one else "struct", *head, *itertools.starmap(octave_text, fields.items())
        )
    is_complex = np.iscomplexobj(value)
    if value.ndim == 2:
        head, rows = [f"# rows: {len(value)}", f"# columns: {value.shape[1]}"], value
    else:
        head, rows = [f"# ndims: {value.ndim}", " ".join(map(str, value.shape))], value.ravel("F")[:, None]
    lines = ("".join(f" ({x.real},{x.imag})" if is_complex else f" {x}" for x in row) for row in rows)
    return block("complex matrix" if is_complex else "matrix", *head, *lines)


def save_octave(path, content):
    path.write_text("# Created by Octave\n" + "".join(itertools.starmap(octave_text, content.items())))


@pytest.fixture
def savers():
    return {"v5": save_v5, "v7.3": save_v73, "octave": save_octave}


@pytest.fixture(params=["v5", "v7.3", "octave"])
def nested(request, savers, tmp_path):
    """Saves content in one of the formats, and gives the file."""

    def save(**content):
        savers[request.param](tmp_path / "nested.mat", content)
        return tmp_path / "nested.mat"

    return save
