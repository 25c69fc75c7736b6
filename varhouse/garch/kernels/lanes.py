"""Eight doubles, or sixteen singles, that numba treats as one number and the processor as a vector.

numba vectorises only loops whose turns are independent, which a recursion's are not. With these
types the vector code is explicit. It has no remainder loop, reorders no sum and fuses only where it
says so, so it always rounds the same way. LLVM splits the vectors to suit narrower registers.

Lanes have + − * / < and >, with their own kind and with floats, and `lanes[i]`. All of it works only
inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function, pack_array
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

Lanes: TypeAlias = Any
Code: TypeAlias = Any  # llvmlite's builders, types and values, which are not annotated

VECTOR_BYTES = 64
WIDTH = 8  # of doubles
_INDEX, _DOUBLE = ir.IntType(32), ir.DoubleType()


class _Kind(types.Type):
    """numba's type for lanes, or for the mask that comparing them gives."""

    def __init__(self, element: Code, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"lanes_{width}_{element}")


@register_model(_Kind)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Code, kind: _Kind) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, kind.width))


_KINDS = {8: _Kind(_DOUBLE, 8), 16: _Kind(ir.FloatType(), 16)}


def _kind_of(*arguments: Code) -> _Kind:
    """That of the first lanes, mask or array among the arguments; doubles where there is none."""
    for argument in arguments:
        if isinstance(argument, _Kind):
            return _KINDS[argument.width]
        if isinstance(argument, types.Array):
            return _KINDS[VECTOR_BYTES * 8 // argument.dtype.bitwidth]
    return _KINDS[WIDTH]


def _shuffled(builder: Code, first: Code, second: Code, order: list[int]) -> Code:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


def _argument(context: Code, builder: Code, kind: _Kind, given: Code, value: Code) -> Code:
    """A float goes into every lane, and an array becomes a pointer to lanes."""
    vector = context.get_value_type(kind)
    if isinstance(given, types.Array):
        return builder.bitcast(context.make_array(given)(context, builder, value).data, vector.as_pointer())
    if isinstance(given, types.Float):
        narrowed = value if value.type == kind.element else builder.fptrunc(value, kind.element)
        first = builder.insert_element(vector(ir.Undefined), narrowed, _INDEX(0))
        return _shuffled(builder, first, first, [0] * kind.width)
    return value


def _emitted(emit: Callable[..., Code], context: Code, builder: Code, given: Code, values: Code) -> Code:
    kind = _kind_of(*given)
    return emit(
        builder, *(_argument(context, builder, kind, *pair) for pair in zip(given, values, strict=True))
    )


def _operator(symbol: Callable[..., Any], emit: Callable[..., Code], cases: list[Code]) -> None:
    infer_global(symbol)(type("Template", (ConcreteTemplate,), {"cases": cases}))
    for case in cases:
        lower_builtin(symbol, *case.args)(
            lambda context, builder, signature, values: _emitted(
                emit, context, builder, signature.args, values
            )
        )


def _instruction(
    result: Callable[[_Kind], Code] = lambda kind: kind,
) -> Callable[[Callable[..., Code]], Callable[..., Any]]:
    """Make a function for compiled code out of one that takes a builder and emits its body."""

    def define(emit: Callable[..., Code]) -> Callable[..., Any]:
        def typed(_: Code, *arguments: Code) -> tuple[Code, Callable[..., Code]]:
            packed = types.StarArgTuple.from_types([types.unliteral(argument) for argument in arguments])
            return result(_kind_of(*arguments))(packed), lowered

        def lowered(context: Code, builder: Code, signature: Code, packed: Code) -> Code:
            values = [builder.extract_value(packed[0], i) for i in range(len(signature.args[0]))]
            return _emitted(emit, context, builder, signature.args[0], values) or context.get_dummy_value()

        typed.__name__ = typed.__qualname__ = emit.__name__
        return intrinsic(typed)

    return define


def _widened(builder: Code, value: Code) -> Code:
    return value if value.type == _DOUBLE else builder.fpext(value, _DOUBLE)


def _lane(builder: Code, lanes: Code, index: Code) -> Code:
    return _widened(builder, builder.extract_element(lanes, index))


_PAIRS = [pair for k in _KINDS.values() for pair in ((k, k), (k, types.float64), (types.float64, k))]
_ARITHMETIC = [_kind_of(*pair)(*pair) for pair in _PAIRS]
_COMPARISONS = [_Kind(ir.IntType(1), _kind_of(*pair).width)(*pair) for pair in _PAIRS]
_operator(operator.add, ir.IRBuilder.fadd, _ARITHMETIC)
_operator(operator.sub, ir.IRBuilder.fsub, _ARITHMETIC)
_operator(operator.mul, ir.IRBuilder.fmul, _ARITHMETIC)
_operator(operator.truediv, ir.IRBuilder.fdiv, _ARITHMETIC)
_operator(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), _COMPARISONS)
_operator(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), _COMPARISONS)
_operator(operator.getitem, _lane, [types.float64(_KINDS[WIDTH], types.intp)])


@_instruction()
def spread(_: Code, value: Code, like: Code = None) -> Code:
    """One float in every lane, of doubles or of the kind of `like`."""
    return value


@_instruction(lambda _: types.int32)
def count(_: Code, lanes: Code) -> Code:
    return _INDEX(lanes.type.count)


@_instruction()
def numbers(_: Code, like: Code) -> Code:
    """Give each lane its own number: 0, 1, 2, and so on."""
    return like.type([float(lane) for lane in range(like.type.count)])


@_instruction()
def load(builder: Code, table: Code, row: Code) -> Code:
    """A row of a contiguous array that is one vector wide."""
    return builder.load(builder.gep(table, [row]), align=1)


@_instruction(lambda _: types.none)
def store(builder: Code, table: Code, row: Code, lanes: Code) -> None:
    builder.store(lanes, builder.gep(table, [row]), align=1)


@_instruction()
def where(builder: Code, mask: Code, chosen: Code, otherwise: Code) -> Code:
    return builder.select(mask, chosen, otherwise)


@_instruction()
def put(builder: Code, lanes: Code, lane: Code, value: Code) -> Code:
    """A copy with one lane replaced."""
    indices = ir.VectorType(lane.type, lanes.type.count)
    first = builder.insert_element(indices(ir.Undefined), lane, _INDEX(0))
    everywhere = _shuffled(builder, first, first, [0] * indices.count)
    return builder.select(
        builder.icmp_signed("==", everywhere, indices([*range(indices.count)])), value, lanes
    )


@_instruction()
def plus_product(builder: Code, a: Code, b: Code, c: Code) -> Code:
    """a + b × c, in one instruction where the processor has it."""
    name = f"llvm.fmuladd.v{a.type.count}{a.type.element.intrinsic_name}"
    function = get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type] * 3), name)
    return builder.call(function, [b, c, a])


@_instruction()
def shifted(builder: Code, lanes: Code, first: Code) -> Code:
    """Each value moved to the next lane, and the first lane taken from `first`."""
    return _shuffled(builder, lanes, first, [lanes.type.count, *range(lanes.type.count - 1)])


def _folded(builder: Code, lanes: Code, combine: Callable[..., Code]) -> Code:
    while (width := lanes.type.count) > 1:
        halves = (_shuffled(builder, lanes, lanes, [*range(at, at + width // 2)]) for at in (0, width // 2))
        lanes = combine(*halves)
    return _lane(builder, lanes, _INDEX(0))


@_instruction(lambda _: types.float64)
def total(builder: Code, lanes: Code) -> Code:
    return _folded(builder, lanes, builder.fadd)


@_instruction(lambda _: types.float64)
def multiplied(builder: Code, lanes: Code) -> Code:
    return _folded(builder, lanes, builder.fmul)


@_instruction(lambda kind: types.UniTuple(kind, 2))
def frexp(builder: Code, lanes: Code) -> Code:
    """Positive numbers as m · 2^e with m in [1, 2): m and e."""
    width = lanes.type.count
    form = np.finfo(np.dtype(f"f{VECTOR_BYTES // width}"))
    integers, bias = ir.VectorType(ir.IntType(form.bits), width), form.maxexp - 1
    bits = builder.bitcast(lanes, integers)
    fraction = builder.and_(bits, integers([2**form.nmant - 1] * width))
    mantissa = builder.or_(fraction, integers([bias << form.nmant] * width))
    exponent = builder.sub(builder.lshr(bits, integers([form.nmant] * width)), integers([bias] * width))
    return pack_array(builder, [builder.bitcast(mantissa, lanes.type), builder.sitofp(exponent, lanes.type)])
