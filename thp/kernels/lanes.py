"""Numbers that hold one value for each of LANES samples, for use inside kernels.

K x K matrices are too small for LAPACK or the auto-vectoriser, so a kernel does the same step for as
many samples as fit in a vector register. Lanes take + - * with each other and with scalars, and real ones
take /.

A matrix of lanes is an array (rows, columns, LANES). In a complex one, each entry's memory holds the
real parts and then the imaginary parts: read it with `get` only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
# Wider than the registers, the kernels' running sums would spill to memory.
LANES = (
    8 if "+avx512f" in (binding.get_host_cpu_features().flatten() if _FEATURES is None else _FEATURES) else 4
)
_DOUBLE = ir.DoubleType()
_VECTOR = ir.VectorType(_DOUBLE, LANES)
_INT = ir.IntType(32)
_ZERO = ir.Constant(_VECTOR, None)
_ONE, _ROOT_OF_HALF, _TWO_TO_52 = 0x3FF << 52, 0x3FE6A09E667F3BCD, 0x433 << 52  # as bits
intrinsic: Callable[..., Any] = extending.intrinsic  # callers leave out the first argument
Parts = list[Any]  # the LLVM vectors of a value: [real] or [real, imaginary]


class _Lanes(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"Lanes{parts}")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.parts))


def _count(kind: Any) -> int:
    return kind.parts if isinstance(kind, _Lanes) else 1 + isinstance(kind, types.Complex)


def _split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if isinstance(kind, _Lanes):
        return list(cgutils.unpack_tuple(builder, value, kind.parts))
    if isinstance(kind, types.Complex):
        scalars = cgutils.unpack_tuple(builder, value, 2)
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    first = ir.Constant(ir.VectorType(_INT, LANES), None)
    return [builder.shuffle_vector(builder.insert_element(_ZERO, x, _INT(0)), _ZERO, first) for x in scalars]


def _lowering(build: Callable[..., Parts]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        arguments = [_split(context, builder, *pair) for pair in zip(sig.args, values, strict=True)]
        return cgutils.pack_array(builder, build(builder, *arguments))

    return lower


def _fma(builder: Any, x: Any, y: Any, z: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64")
    return builder.call(function, [x, y, z])


def _add(builder: Any, x: Parts, y: Parts) -> Parts:
    return [builder.fadd(a, b) for a, b in zip(x, y, strict=False)] + x[len(y) :] + y[len(x) :]


def _subtract(builder: Any, x: Parts, y: Parts) -> Parts:
    return _add(builder, x, [builder.fneg(part) for part in y])


def _multiply(builder: Any, x: Parts, y: Parts) -> Parts:
    if len(x) == 1 or len(y) == 1:
        return [builder.fmul(a, b) for a in x for b in y]
    return [
        _fma(builder, x[0], y[0], builder.fneg(builder.fmul(x[1], y[1]))),
        _fma(builder, x[0], y[1], builder.fmul(x[1], y[0])),
    ]


def _divide(builder: Any, x: Parts, y: Parts) -> Parts:
    (divisor,) = y
    return [builder.fdiv(part, divisor) for part in x]


def _define(operation: Any, build: Callable[..., Parts]) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            if any(isinstance(kind, _Lanes) for kind in args):
                return signature(_Lanes(max(map(_count, args))), *args)
            return None

    for pair in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(operation, *pair)(_lowering(build))


for _operations, _build in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul,), _multiply),
    ((operator.truediv,), _divide),
):
    for _operation in _operations:
        _define(_operation, _build)


@intrinsic
def spread(typing: Any, x: Any) -> Any:
    """A scalar in every lane."""
    return _Lanes(_count(x))(x), _lowering(lambda builder, x: x)


@intrinsic
def conj(typing: Any, z: Any) -> Any:
    return z(z), _lowering(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def inner(typing: Any, x: Any, y: Any) -> Any:
    """Re(x conj(y))."""
    return _Lanes(1)(x, y), _lowering(lambda b, x, y: [_fma(b, x[0], y[0], b.fmul(x[1], y[1]))])


@intrinsic
def at_least(typing: Any, x: Any, floor: Any) -> Any:
    """The larger of two reals. NaN stays NaN."""
    return x(x, floor), _lowering(lambda b, x, y: [b.select(b.fcmp_ordered("<", x[0], y[0]), y[0], x[0])])


def _accumulate(builder: Any, a: Parts, x: Parts, y: Parts) -> Parts:
    if len(y) == 1:
        return [_fma(builder, part, y[0], total) for part, total in zip(x, a, strict=True)]
    return [
        _fma(builder, x[0], y[0], _fma(builder, builder.fneg(x[1]), y[1], a[0])),
        _fma(builder, x[0], y[1], _fma(builder, x[1], y[0], a[1])),
    ]


@intrinsic
def plus_product(typing: Any, a: Any, x: Any, y: Any) -> Any:
    """a + x y in fused steps. a and x are both real or both complex."""
    return a(a, x, y), _lowering(_accumulate)


def _log1p(builder: Any, x: Parts) -> Parts:
    """With 1 + x = 2^e m and m near 1: e ln 2 + 2 atanh((m - 1) / (m + 1)), plus what 1 + x rounds away."""
    whole = ir.VectorType(ir.IntType(64), LANES)

    def number(value: float, kind: Any = _VECTOR) -> Any:
        return ir.Constant(kind, [value] * LANES)

    u = builder.fadd(x[0], number(1.0))
    bits = builder.bitcast(u, whole)
    biased = builder.lshr(builder.add(bits, number(_ONE - _ROOT_OF_HALF, whole)), number(52, whole))
    m = builder.bitcast(
        builder.sub(builder.add(bits, number(_ONE, whole)), builder.shl(biased, number(52, whole))), _VECTOR
    )
    e = builder.bitcast(builder.or_(biased, number(_TWO_TO_52, whole)), _VECTOR)
    e = builder.fsub(e, number(2.0**52 + 1023))
    s = builder.fdiv(builder.fsub(m, number(1.0)), builder.fadd(m, number(1.0)))
    square, series = builder.fmul(s, s), number(2 / 21)
    for n in range(19, 0, -2):
        series = _fma(builder, series, square, number(2 / n))
    lost = builder.fdiv(builder.fsub(x[0], builder.fsub(u, number(1.0))), u)
    result = _fma(builder, e, number(math.log(2)), _fma(builder, s, series, lost))
    return [builder.select(builder.fcmp_ordered(">", u, _ZERO), result, number(math.nan))]


@intrinsic
def log1p(typing: Any, x: Any) -> Any:
    """ln(1 + x), to double precision. The C library's takes one number at a time."""
    return x(x), _lowering(_log1p)


@intrinsic
def real(typing: Any, z: Any) -> Any:
    return _Lanes(1)(z), _lowering(lambda builder, z: z[:1])


@intrinsic
def total(typing: Any, x: Any) -> Any:
    """The sum over the lanes, as a scalar."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        sums = []
        for part in _split(context, builder, x, values[0]):
            for shift in (4, 2, 1)[LANES < 8 :]:
                order = ir.Constant(ir.VectorType(_INT, LANES), [i ^ shift for i in range(LANES)])
                part = builder.fadd(part, builder.shuffle_vector(part, _ZERO, order))
            sums.append(builder.extract_element(part, _INT(0)))
        return sums[0] if x.parts == 1 else cgutils.make_anonymous_struct(builder, sums)

    return (types.float64 if x.parts == 1 else types.complex128)(x), lower


def _addresses(context: Any, builder: Any, kind: Any, matrix: Any, i: Any, j: Any) -> Parts:
    array = context.make_array(kind)(context, builder, matrix)
    parts = _count(kind.dtype)
    entry = builder.add(builder.mul(i, builder.extract_value(array.shape, 1)), j)
    first = builder.gep(
        builder.bitcast(array.data, _VECTOR.as_pointer()), [builder.mul(entry, i.type(parts))]
    )
    return [builder.gep(first, [i.type(part)]) for part in range(parts)]


@intrinsic
def get(typing: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Entry (i, j) of a C-ordered matrix of lanes."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, matrix, *values)
        return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])

    return _Lanes(_count(matrix.dtype))(matrix, types.intp, types.intp), lower


@intrinsic
def put(typing: Any, matrix: Any, i: Any, j: Any, x: Any) -> Any:
    """Set entry (i, j) of a C-ordered matrix of lanes."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        parts = [*_split(context, builder, x, values[3]), _ZERO]
        for address, part in zip(_addresses(context, builder, matrix, *values[:3]), parts, strict=False):
            builder.store(part, address, align=8)
        return context.get_dummy_value()

    return types.none(matrix, types.intp, types.intp, x), lower


@intrinsic
def run(typing: Any, vector: Any, start: Any) -> Any:
    """vector[start : start + LANES] of an ordinary contiguous real vector."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        first = builder.gep(context.make_array(vector)(context, builder, values[0]).data, [values[1]])
        return cgutils.pack_array(
            builder, [builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)]
        )

    return (_Lanes(1)(vector, types.intp), lower) if vector.layout == "C" else None


def _sample_addresses(context: Any, builder: Any, kind: Any, samples: Any, t: Any, i: Any, j: Any) -> Parts:
    """Of samples[t + lane, i, j], with lanes past the end pointing at the last sample."""
    array = context.make_array(kind)(context, builder, samples)
    last = builder.sub(builder.extract_value(array.shape, 0), t.type(1))
    wanted = [builder.add(t, t.type(lane)) for lane in range(LANES)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in wanted]
    return [cgutils.get_item_pointer(context, builder, kind, array, [row, i, j]) for row in rows]


@intrinsic
def gather(typing: Any, samples: Any, t: Any, i: Any, j: Any) -> Any:
    """samples[t : t + LANES, i, j] of an ordinary complex array. The last sample fills spare lanes."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        parts = [_ZERO, _ZERO]
        for lane, address in enumerate(_sample_addresses(context, builder, samples, *values)):
            scalars = cgutils.unpack_tuple(builder, builder.load(address), 2)
            parts = [builder.insert_element(v, x, _INT(lane)) for v, x in zip(parts, scalars, strict=True)]
        return cgutils.pack_array(builder, parts)

    return _Lanes(2)(samples, types.intp, types.intp, types.intp), lower


@intrinsic
def scatter(typing: Any, samples: Any, t: Any, i: Any, j: Any, z: Any) -> Any:
    """The reverse of `gather`. Spare lanes are dropped."""

    def lower(context: Any, builder: Any, sig: Any, values: Any) -> Any:
        parts = _split(context, builder, z, values[4])
        addresses = _sample_addresses(context, builder, samples, *values[:4])
        for lane in reversed(range(LANES)):  # so that the last true sample overwrites the spare lanes
            scalars = [builder.extract_element(part, _INT(lane)) for part in parts]
            builder.store(cgutils.make_anonymous_struct(builder, scalars), addresses[lane])
        return context.get_dummy_value()

    return types.none(samples, types.intp, types.intp, types.intp, z), lower
