"""Loops over time, eight rows to an instruction.

    for t in spans(rows):
        e[i, t] = y[t] - b * x[j, t]

``t`` stands for up to eight neighbours on an array's last axis, which must be contiguous, and
indexing by it gives `Lanes`. LLVM can vectorise the plain loop too, but it guards each against
overlap and unrolls it: on a few hundred rows that runs half as fast, and compiles far slower.
Unused lanes read as zero and are not written.
"""

import math
import operator
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

_WIDTH = 8
_DOUBLE, _LONG, _INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_DOUBLES, _LONGS = ir.VectorType(_DOUBLE, _WIDTH), ir.VectorType(_LONG, _WIDTH)


class Lanes(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if other == types.float64 else None  # a running sum may begin as 0.0


class Span(types.Type):
    pass


class Spans(types.SimpleIteratorType):
    pass


LANES, SPAN = Lanes("lanes"), Span("span")
SPANS = Spans("spans", SPAN)
_PAIR = ir.LiteralStructType([_LONG, _LONG])  # a span: its first row, and how many rows are left
_COUNTER = ir.LiteralStructType([_LONG.as_pointer(), _LONG])  # the next row, and the end

for _kind, _form in (Lanes, _DOUBLES), (Span, _PAIR), (Spans, _COUNTER):
    register_model(_kind)(
        lambda manager, kind, form=_form: models.PrimitiveModel(manager, kind, form)
    )


@intrinsic
def spans(typing: Any, rows: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")  # as `keep_small`
        start = cgutils.alloca_once_value(builder, _LONG(0))
        return cgutils.make_anonymous_struct(builder, [start, arguments[0]], _COUNTER)

    return SPANS(types.int64), code


@lower_builtin("iternext", Spans)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    counter, end = cgutils.unpack_tuple(builder, arguments[0], 2)
    first = builder.load(counter)
    result.set_valid(builder.icmp_signed("<", first, end))
    result.yield_(cgutils.make_anonymous_struct(builder, [first, builder.sub(end, first)], _PAIR))
    builder.store(builder.add(first, _LONG(_WIDTH)), counter)


@lower_builtin(operator.add, Span, types.int64)
def _later(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    span, rows = arguments
    return builder.insert_value(span, builder.add(builder.extract_value(span, 0), rows), 0)


# Reading and writing

_INDEX = {1: SPAN, **{n: types.Tuple([*[types.int64] * (n - 1), SPAN]) for n in (2, 3)}}


def _index_for(array: Any, index: Any) -> Any:
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    if not (parts and parts[-1] == SPAN and isinstance(array, types.Array)):
        return None
    fits = (array.dtype, array.layout, array.ndim) == (types.float64, "C", len(parts))
    return _INDEX.get(array.ndim) if fits else None


@infer_global(operator.getitem)
class _Reading(AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        return (index := _index_for(*given)) and LANES(given[0], index)


@infer_global(operator.setitem)
class _Writing(AbstractTemplate):
    def generic(self, given: Any, named: Any) -> Any:
        return (index := _index_for(*given[:2])) and types.none(given[0], index, LANES)


def _access(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (array, index, *value) = signature.args[0], arguments
    *leading, span = cgutils.unpack_tuple(builder, index) if kind.ndim > 1 else [index]
    first, left = cgutils.unpack_tuple(builder, span, 2)
    array = context.make_array(kind)(context, builder, array)
    place = cgutils.get_item_pointer(context, builder, kind, array, [*leading, first])
    place = builder.bitcast(place, _DOUBLES.as_pointer())
    read = cgutils.alloca_once(builder, _DOUBLES)
    with builder.if_else(builder.icmp_signed(">=", left, _LONG(_WIDTH)), likely=True) as (
        whole,
        part,
    ):
        with whole:  # many processors have no quick masked access
            if value:
                builder.store(value[0], place, align=8)
            else:
                builder.store(builder.load(place, align=8), read)
        with part:
            used = builder.icmp_signed("<", _LONGS(list(range(_WIDTH))), _spread(builder, left))
            if value:
                _call(builder, "masked.store.v8f64.p0", ir.VoidType(), *value, place, _INT(8), used)
            else:
                given = place, _INT(8), used, _DOUBLES(None)
                builder.store(_call(builder, "masked.load.v8f64.p0", _DOUBLES, *given), read)
    return context.get_dummy_value() if value else builder.load(read)


for _index in _INDEX.values():
    lower_builtin(operator.getitem, types.Array, _index)(_access)
    lower_builtin(operator.setitem, types.Array, _index, Lanes)(_access)


# Arithmetic


def _spread(builder: Any, number: Any) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, _WIDTH)(None), number, _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, _WIDTH)(None))


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [each.type for each in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments
    )


@lower_cast(types.Number, Lanes)
@lower_cast(types.IntegerLiteral, Lanes)
def _from_number(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    return _spread(builder, context.cast(builder, number, source, types.float64))


def _define(function: Any, in_place: Any, build: Any) -> None:
    def generic(self: Any, given: Any, named: Any) -> Any:
        if function is operator.add and given[0] == SPAN:
            return SPAN(SPAN, types.int64)
        return LANES(LANES, LANES) if LANES in given else None

    for each in {function, in_place}:
        infer_global(each)(type("_Arithmetic", (AbstractTemplate,), {"generic": generic}))
        lower_builtin(each, Lanes, Lanes)(lambda context, builder, _, pair: build(builder, *pair))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    """``a`` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


_define(operator.add, operator.iadd, ir.IRBuilder.fadd)
_define(operator.sub, operator.isub, ir.IRBuilder.fsub)
_define(operator.mul, operator.imul, ir.IRBuilder.fmul)
_define(operator.truediv, operator.itruediv, ir.IRBuilder.fdiv)
_define(max, max, _larger)


@intrinsic
def across(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], _INT(i)) for i in range(_WIDTH)]
        while half := len(terms) // 2:
            terms = list(map(builder.fadd, terms[:half], terms[half:]))
        return terms[0]

    return types.float64(LANES), code


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "sqrt.v8f64", _DOUBLES, *arguments)

    return LANES(LANES), code


def _economised() -> list[float]:
    """exp's Taylor series with its last Chebyshev terms dropped; highest power first."""
    taylor = np.polynomial.Polynomial([1 / math.factorial(power) for power in range(14)])
    waves = taylor.convert([-math.log(2) / 2, math.log(2) / 2], np.polynomial.Chebyshev)
    terms = waves.cutdeg(9).convert(kind=np.polynomial.Polynomial).coef
    return [*terms[:0:-1].tolist(), 1.0]


_EXP_TERMS = _economised()


@intrinsic
def exp(typing: Any, lanes: Any) -> Any:
    """Of numbers at or below zero, to 13 digits: 2**n * exp(r), with |r| <= log(2) / 2.

    Results stop at exp(-600), so that one wild row cannot make a likelihood zero.
    """

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fused(*terms: Any) -> Any:
            lanes = (_DOUBLES([x] * _WIDTH) if isinstance(x, float) else x for x in terms)
            return _call(builder, "fmuladd.v8f64", _DOUBLES, *lanes)

        x = _larger(builder, arguments[0], _DOUBLES([-600.0] * _WIDTH))
        rounder = 1.5 * 2**52 + 1023  # the sum is whole, and its last bits are 2**n's exponent
        rounded = fused(x, 1 / math.log(2), rounder)
        r = fused(builder.fsub(rounded, _DOUBLES([rounder] * _WIDTH)), -math.log(2), x)
        series = reduce(lambda series, term: fused(series, r, term), _EXP_TERMS)
        scale = builder.shl(builder.bitcast(rounded, _LONGS), _LONGS([52] * _WIDTH))
        return builder.fmul(series, builder.bitcast(scale, _DOUBLES))

    return LANES(LANES), code
