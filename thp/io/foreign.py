"""What a file is that no reader takes, and how to save it instead."""

import re
import struct

from thp.io.text import encoding
from thp.io.tree import PICKLED

SAVE = "save the samples as .npy (numpy.save), .mat (save -v7) or HDF5"
ARCHIVES = {b"\x1f\x8b": "gzip", b"BZh": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}
SIGNATURES = {
    **{magic: f"is compressed with {name}: unpack it first" for magic, name in ARCHIVES.items()},
    **dict.fromkeys((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"), f"holds {PICKLED}"),
    b"version https://git-lfs": "is a Git LFS pointer, not the data: run `git lfs pull`",
    b"Octave-1-": "is in Octave's binary format: load it there, and save it with -v7",
    b"PAR1": f"is a Parquet table: {SAVE}, or rays as CSV",
    b"CDF": f"is classic NetCDF: {SAVE}",
}
OURS = (b"MATLAB", b"\x93NUMPY", b"\x89HDF\r\n\x1a\n", b"PK\x03\x04")


def by_signature(head: bytes) -> str | None:
    """From a file's first bytes, if they tell its format."""
    if not head:
        return "is empty"
    if any(magic.startswith(head) for magic in OURS):
        return "is truncated: copy or save it again"
    if head[257:262] == b"ustar":
        return "is a tar archive: unpack it first"
    if re.match(rb"\s*<(!doctype html|html)", head, re.IGNORECASE):
        return "is a web page, not the data: download the file itself"
    if _is_matlab4(head):
        return "is in MATLAB's format -v4: load it there, and save it with -v7"
    return next((words for magic, words in SIGNATURES.items() if head.startswith(magic)), None)


def diagnose(head: bytes) -> str:
    """The words that follow the file's name."""
    if words := by_signature(head):
        return words
    text = head.decode(encoding(head), "replace").lstrip("\ufeff \t\r\n")
    if sum(c.isascii() and (c.isprintable() or c.isspace()) for c in text) > 0.9 * len(text):
        if text.startswith(("{", "[")):
            return f"is JSON or a printed array: {SAVE}"
        return f"is text, such as CSV, which has no axes: {SAVE}. For a CSV of rays, use channel=paths"
    return (
        "is not a MATLAB, Octave, NumPy or HDF5 file. It may be raw numbers, or its start may be truncated: "
        f"{SAVE}"
    )


def _is_matlab4(head: bytes) -> bool:
    """It has no signature, but starts with a type, a shape, a flag and the length of a name."""
    for order in "<>" if len(head) > 20 else "":
        kind, _, _, is_complex, length = struct.unpack_from(order + "5I", head)
        if kind < 5000 and is_complex < 2 and 1 < length < 65 and head[19 + length : 20 + length] == b"\0":
            return True
    return False
