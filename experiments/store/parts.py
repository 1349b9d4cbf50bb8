"""A part: an immutable Parquet file of whole records, named by its number and its checksum."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from types import NoneType
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from experiments.formats import absent_column, format_needed, read_config
from experiments.record import Record
from experiments.store.layout import DamagedFile, read_parquet
from thp.design import Design, Trace
from thp.rf import DelayLines
from thp.simulation.outcome import Checkpoint, Outcome, Performance

TEXT, REAL, INTEGER, FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
COLUMN_TYPES: dict[Any, pa.DataType] = {str: TEXT, Literal: TEXT, float: REAL, int: INTEGER, bool: FLAG}


def _scalar_columns(kind: type) -> Iterator[tuple[str, pa.DataType]]:
    """A column for each field of a dataclass that holds a number, a flag or a text."""
    for name, hint in get_type_hints(kind).items():
        hint = get_args(hint)[0] if NoneType in get_args(hint) else hint
        if (plain := get_origin(hint) or hint) in COLUMN_TYPES:
            yield name, COLUMN_TYPES[plain]


FIGURES, OF_OUTCOME, OF_RECORD = (dict(_scalar_columns(kind)) for kind in (Performance, Outcome, Record))
MESSAGES = ("reason", "violation", "warning", "stop_reason", "channel_note")
QUANTILES = ("rate_quantiles", "sinr_quantiles")
DESIGN_ARRAYS = {"F": np.complex128, "baseband": np.complex128, "mask": np.float64, "W": np.complex128}
DESIGN_ARRAYS |= {"offsets": np.float64}
DELAY_LINES = "delay_lines"
SCALARS = {"method": TEXT, "seed": INTEGER} | FIGURES | OF_OUTCOME | OF_RECORD  # in the order of the table


def _array_type(entry: pa.DataType) -> pa.DataType:
    """The type of a stored array, in C order. A complex entry is its real part, then its imaginary part."""
    return pa.struct({"shape": pa.list_(INTEGER), "values": pa.list_(entry)})


SCHEMA = pa.schema(
    SCALARS
    | {
        "config": TEXT,  # JSON
        "user_rates": pa.list_(REAL),
        "F": _array_type(REAL),
        "baseband": _array_type(REAL),
        "mask": _array_type(REAL),
        "p": pa.list_(REAL),
        "alpha": REAL,
        "trace_objective": pa.list_(REAL),
        "trace_constraint": pa.list_(REAL),
        "indices": pa.list_(pa.struct({"name": TEXT, "array": _array_type(INTEGER)})),
        "checkpoints": pa.list_(pa.struct({"frame": INTEGER, "closed": FLAG} | FIGURES)),
        "timeline": pa.list_(pa.float32()),  # it is only ever drawn, and is the longest field of most records
        **dict.fromkeys(QUANTILES, pa.list_(pa.float32())),
        "W": _array_type(REAL),
        "link": TEXT,
        "user_antennas": INTEGER,
        "streams": INTEGER,
        "variables": pa.list_(pa.struct({"name": TEXT, "array": _array_type(REAL)})),
        "offsets": _array_type(REAL),
        "structure": TEXT,
    },
)


def table_of(records: Sequence[Record]) -> pa.Table:
    return pa.Table.from_pylist([_row(record) for record in records], SCHEMA)


class Packed(NamedTuple):
    """A part that is ready to be written."""

    content: bytes
    format: int  # the oldest that a folder with this part may have


def pack(part: pa.Table) -> Packed:
    return Packed(as_parquet(part), format_needed(part))


def as_parquet(table: pa.Table) -> bytes:
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, compression="zstd", use_dictionary=False, write_statistics=False)
    return buffer.getvalue().to_pybytes()


def file_name(number: int, content: bytes) -> str:
    return f"{number:08d}-{zlib.crc32(content):08x}.parquet"


def number_of(path: Path) -> int:
    return int(path.stem.partition("-")[0])


def read_verified(path: Path) -> bytes:
    """The content of a part, if it matches the checksum in its name."""
    content = path.read_bytes()
    if not path.stem.endswith(f"-{zlib.crc32(content):08x}"):
        raise DamagedFile(path)
    return content


def columns(path: Path, names: Sequence[str]) -> pa.Table:
    """Some columns of a part, without reading the rest."""
    return read_parquet(path, lambda file: _read(file, names))


def read_whole(path: Path) -> pa.Table:
    """A part as it was written, with any columns that a later release added."""
    return pq.ParquetFile(pa.BufferReader(read_verified(path))).read(use_threads=False)


def records(path: Path, rows: Sequence[int] | None = None) -> list[Record]:
    """The records of a part, or those in the given rows."""
    return [_record(row) for row in fields_of(path, rows, SCHEMA.names)]


def fields_of(path: Path, rows: Sequence[int] | None, names: Sequence[str]) -> list[dict[str, Any]]:
    """These fields of each record of a part, or of those in the given rows."""
    table = _read(pq.ParquetFile(pa.BufferReader(read_verified(path))), names)
    table = table if rows in (None, list(range(len(table)))) else table.take(rows)
    values = [_values(column.combine_chunks()) for column in table.columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*values, strict=True)]


def _values(column: pa.Array) -> list[Any]:
    """As `to_pylist`, but with lists of reals and checkpoints as arrays, which is many times faster."""
    if column.type == SCHEMA.field("checkpoints").type:
        members = [member.to_numpy(zero_copy_only=False) for member in column.flatten().flatten()]
        kinds = [(field.name, one.dtype) for field, one in zip(column.type.value_type, members, strict=True)]
        points = np.rec.fromarrays(members, kinds)
        return np.split(np.asarray(points), np.cumsum(column.value_lengths().to_numpy()))[:-1]
    if column.type == _array_type(REAL):
        shapes, values = column.flatten()
        arrays = zip(shapes.to_pylist(), _values(values), strict=True)
        return [None if shape is None else {"shape": shape, "values": entries} for shape, entries in arrays]
    if pa.types.is_list(column.type) and pa.types.is_floating(column.type.value_type):
        return list(column.to_numpy(zero_copy_only=False))
    return column.to_pylist()


def _read(file: pq.ParquetFile, names: Sequence[str]) -> pa.Table:
    """Read these columns, also from a part that is older than some of them."""
    table = file.read(list(names), use_threads=False)
    for name in set(names) - set(table.column_names):
        table = table.append_column(name, absent_column(SCHEMA.field(name), len(table)))
    return table.select(names)


def _row(record: Record) -> dict[str, Any]:
    outcome, design = record.outcome, record.outcome.design
    row = {name: getattr(record, name) for name in OF_RECORD}
    row |= {name: getattr(outcome, name) for name in OF_OUTCOME}
    row |= {name: printable(row[name]) for name in MESSAGES}
    row["config"] = json.dumps(record.config)
    row["user_rates"] = outcome.user_rates
    row["indices"] = _packed_by_name(outcome.indices, np.int64)
    points = outcome.checkpoints
    row["checkpoints"] = [{"frame": c.frame, "closed": c.closed} | vars(c.figures) for c in points]
    for name in ("timeline", *QUANTILES):
        if (values := getattr(outcome, name)) is not None:
            row[name] = np.minimum(values, np.finfo(np.float32).max).astype(np.float32).ravel()
    if outcome.figures is not None:
        row |= vars(outcome.figures)
    if design is not None:
        row |= {"p": _vector(design.p), "alpha": float(design.alpha)}
        row |= {"link": design.link, "user_antennas": design.user_antennas, "streams": design.streams}
        row["variables"] = _packed_by_name(design.variables, np.float64) or None
        row["structure"] = DELAY_LINES if isinstance(design.rf, DelayLines) else design.rf
        for name, dtype in DESIGN_ARRAYS.items():
            if (array := getattr(design, name)) is not None:
                row[name] = _packed(array, dtype)
        if design.trace is not None:
            row["trace_objective"] = _vector(design.trace.objective)
            row["trace_constraint"] = _vector(design.trace.constraint)
    return row


def _record(row: dict[str, Any]) -> Record:
    outcome = Outcome(
        **{name: row[name] for name in OF_OUTCOME},
        figures=None if row["sum_rate"] is None else Performance(**{name: row[name] for name in FIGURES}),
        user_rates=None if row["user_rates"] is None else _vector(row["user_rates"]),
        design=None if row["F"] is None else _design(row),
        indices=_unpacked_by_name(row["indices"], np.int64),
        checkpoints=tuple(Checkpoint(c[0], c[1], Performance(*c[2:])) for c in row["checkpoints"].tolist()),
        **{name: _vector(row[name]) for name in ("timeline", *QUANTILES) if row[name] is not None},  # type: ignore[arg-type]
    )
    return Record(
        **{name: row[name] for name in OF_RECORD}, config=read_config(row["config"]), outcome=outcome
    )


def _design(row: dict[str, Any]) -> Design:
    traced = row["trace_objective"] is not None
    return Design(
        **{name: _unpacked(row[name], dtype) for name, dtype in DESIGN_ARRAYS.items() if row[name]},  # type: ignore[arg-type]
        p=_vector(row["p"]),
        alpha=row["alpha"],
        variables=_unpacked_by_name(row["variables"] or [], np.float64),
        rf=_structure(row),
        **{name: row[name] for name in ("link", "user_antennas", "streams") if row[name] is not None},
        **{field.name: row[field.name] for field in fields(Design) if field.name in OF_OUTCOME},
        trace=Trace(_vector(row["trace_objective"]), _vector(row["trace_constraint"])) if traced else None,
    )


def _structure(row: dict[str, Any]) -> DelayLines | str | None:
    """`Design.rf`. The built-in one is made again from its keys, and a user's stays a name."""
    if row["structure"] != DELAY_LINES:
        return row["structure"]
    config = read_config(row["config"])
    return DelayLines(*(config.get(f"rf.{key}") for key in ("delays", "bits", "longest")))  # type: ignore[arg-type]


def printable(text: str | None) -> str | None:
    """Escape what is not UTF-8, as a file name in a message may be, since Parquet refuses it."""
    return text and text.encode(errors="backslashreplace").decode()


def _vector(values: Any) -> np.ndarray:
    return np.array(values, np.float64).ravel()


def _packed(array: np.ndarray, dtype: type) -> dict[str, Any]:
    values: np.ndarray = np.ascontiguousarray(array, dtype).ravel()
    return {"shape": list(np.shape(array)), "values": values.view(values.real.dtype)}


def _packed_by_name(arrays: dict[str, Any], dtype: type) -> list[dict[str, Any]]:
    return [{"name": name, "array": _packed(array, dtype)} for name, array in arrays.items()]


def _unpacked_by_name(entries: list[dict[str, Any]], dtype: type) -> dict[str, np.ndarray]:
    return {entry["name"]: _unpacked(entry["array"], dtype) for entry in entries}


def _unpacked(packed: dict[str, Any], dtype: type) -> np.ndarray:
    return np.array(packed["values"], np.empty(0, dtype).real.dtype).view(dtype).reshape(packed["shape"])


def tuples(table: pa.Table, *names: str) -> Iterator[tuple[Any, ...]]:
    """Each row's values in these columns."""
    return zip(*(table[name].to_pylist() for name in names), strict=True)
