"""HDF5 files, among them MATLAB's -v7.3, whose cells are arrays of references."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from thp.io import tree
from thp.io.tree import Cells, Group, Node, Slices, UnsupportedContent

IN_OTHER_FILES = "kept in other files, whose changes would go unnoticed: save it in this one"
FILTERS = {
    307: "bzip2",
    32001: "Blosc",
    32004: "LZ4",
    32008: "Bitshuffle",
    32015: "Zstandard",
    32026: "Blosc2",
}
UNSUPPORTED_ATTRIBUTES = {"MATLAB_sparse": tree.SPARSE, "MATLAB_object_decode": tree.OBJECT}


class Hdf5:
    """Nodes hold references, not open objects, so they can be kept and used whenever the file is `opened`."""

    def __init__(self, path: Path, matlab: bool) -> None:
        self._path, self._matlab = path, matlab
        self._file: Any = None

    @contextmanager
    def opened(self) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                file = h5py.File(self._path, "r")
            except OSError as error:
                if isinstance(error, BlockingIOError) or "to lock" not in str(error):
                    raise
                # The file system has no locks. HDF5 takes none on a Python file, whatever its settings.
                file = h5py.File(stack.enter_context(self._path.open("rb")), "r")
            stack.callback(setattr, self, "_file", self._file)
            self._file = stack.enter_context(file)
            yield

    def root(self) -> Node:
        return self._node(self._file["/"])

    def _node(self, item: Any, octave: bool = False) -> Node:
        attributes, address = set(item.attrs), h5py.h5o.get_info(item.id).addr
        kind = _text(item.attrs["MATLAB_class"]) if "MATLAB_class" in attributes else None
        for attribute in attributes & UNSUPPORTED_ATTRIBUTES.keys():
            return tree.unreadable(UNSUPPORTED_ATTRIBUTES[attribute])
        if isinstance(item, h5py.Group):
            return self._group(item, kind == "struct", "OCTAVE_NEW_FORMAT" in attributes, address)
        if not isinstance(item, h5py.Dataset):
            return tree.unreadable("a named type")
        if "MATLAB_empty" in attributes or item.shape is None:  # MATLAB stores the shape in its place
            return tree.EMPTY
        matlab = self._matlab or octave or kind is not None
        shape = item.shape[::-1] if matlab else item.shape
        if item.is_virtual or item.external:
            return tree.unreadable(IN_OTHER_FILES, shape)
        if kind == "char":
            return tree.text(partial(self._read, item.ref, False, ()), shape)
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            if math.prod(shape) > tree.MAX_ELEMENTS:
                return tree.unreadable(tree.TOO_MANY, shape)
            references = item[...].ravel()
            return Cells(shape, lambda index: self._follow(references[index]), address)
        read = partial(self._read, item.ref, matlab)
        return tree.numbers(shape, item.dtype, read, matlab=matlab, address=address)

    def _group(self, group: Any, struct: bool, octave: bool, address: int) -> Node:
        names = [name for name in group if not name.startswith("#")]  # MATLAB's own bookkeeping
        child = partial(self._member, group.ref, octave)
        if not (struct and names and _is_field_of_array(group.get(names[0]))):
            return Group(names, child, struct, address)
        fields = {name: child(name) for name in names}
        columns = {name: field for name, field in fields.items() if isinstance(field, Cells)}
        if not columns:
            return fields[names[0]]
        shape = next(iter(columns.values())).shape
        return tree.structs(shape, list(columns), lambda index, name: columns[name].child(index))

    def _follow(self, reference: Any) -> Node:
        return self._node(self._file[reference]) if reference else tree.EMPTY

    def _member(self, parent: Any, octave: bool, name: str) -> Node:
        group = self._file[parent]
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            return tree.unreadable(IN_OTHER_FILES)
        if octave and "OCTAVE_EMPTY_MATRIX" in group.attrs:
            return tree.EMPTY
        if not isinstance(link, h5py.SoftLink):
            return self._node(group[name], octave)
        try:
            item = group[name]
        except (KeyError, RuntimeError):
            return tree.unreadable(f"a link to {link.path}, which leads nowhere")
        return self._node(item) if item.id.fileno == group.id.fileno else tree.unreadable(IN_OTHER_FILES)

    def _read(self, reference: Any, matlab: bool, selection: Slices) -> Any:
        dataset = self._file[reference]
        try:
            return dataset[selection[::-1]].T if matlab else dataset[selection]
        except OSError:
            if not _missing_filter(dataset):
                raise
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401  (it registers its filters)
        if missing := _missing_filter(dataset):
            raise UnsupportedContent(
                f"is compressed with {missing}, for which HDF5 needs a plug-in: run `pip install hdf5plugin` "
                "on every machine, or save it with gzip"
            )
        return self._read(reference, matlab, selection)


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _is_field_of_array(item: Any) -> bool:
    """Whether this is a field of a struct array, which MATLAB stores as references with no class."""
    is_references = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference
    return is_references and "MATLAB_class" not in item.attrs


def _missing_filter(dataset: Any) -> str | None:
    settings = dataset.id.get_create_plist()
    codes = (settings.get_filter(index)[0] for index in range(settings.get_nfilters()))
    return next((FILTERS.get(c, f"filter {c}") for c in codes if not h5py.h5z.filter_avail(c)), None)
