"""A vector of paths as a numba type.

LLVM splits each operation over whatever registers the processor has. Every operation is
rounded as IEEE 754 says and none is reordered, so the bits are the same on every
processor and in every lane.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba.extending
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ecosweep.engine.runtime.compiler import BRIEFLY
from ecosweep.engine.runtime.layout import WIDTH

# Values that exist in compiled code alone, where numba checks their types. The names
# are for the reader.
Reals = Any
"""A double in each lane."""
Bits = Any
"""64 bits in each lane."""
Choice = Any
"""True or false in each lane."""
Memory = Any
"""A pointer or contiguous array, seen as rows of WIDTH numbers."""

# The compiler's own objects, for which numba and llvmlite have no type hints.
NumbaType = Any
Signature = Any
Context = Any
Builder = Any
"""Writes LLVM instructions."""
Value = Any
"""The result of an LLVM instruction."""
Values = Sequence[Value]
Lowering = Callable[[Context, Builder, Signature, Values], Value | None]
"""Writes the instructions of one call, given the values of its arguments."""
Intrinsic = tuple[Signature, Lowering]
"""What numba asks of an `@intrinsic`, which it calls with the types of the
arguments."""


class Lanes(types.Type):
    def __init__(self, name: str, element: ir.Type, scalar: NumbaType) -> None:
        self.vector, self.scalar = ir.VectorType(element, WIDTH), scalar
        super().__init__(name)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


REAL = Lanes("Reals", ir.DoubleType(), types.float64)
BITS = Lanes("Bits", ir.IntType(64), types.uint64)
MASK = Lanes("Mask", ir.IntType(1), types.boolean)

# numba's type hints know neither these options nor that an intrinsic is called without
# its first argument.
njit: Any = numba.njit
intrinsic: Any = numba.extending.intrinsic
inlined: Callable[[Any], Any] = njit(
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
    **BRIEFLY,
)
called: Callable[[Any], Any] = njit(
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
    error_model="numpy",
    **BRIEFLY,
)
"""For a long function with several callers."""
spliced: Callable[[Any], Any] = njit(inline="always")
"""For a long function with one caller. An `inlined` one is compiled again for each
level of calls above it."""


def _kind(operands: Sequence[NumbaType]) -> Lanes | None:
    """The one vector type among some operands. Plain numbers beside it stand for every
    lane."""
    kinds = {operand for operand in operands if not isinstance(operand, types.Number)}
    return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), Lanes) else None


def _spread(
    context: Context,
    builder: Builder,
    kind: Lanes,
    values: Values,
    value_types: Sequence[NumbaType],
) -> list[Value]:
    """The values as vectors. A plain number is copied into every lane."""
    lane_zero = ir.IntType(32)(0)
    all_from_lane_zero = ir.VectorType(ir.IntType(32), WIDTH)(None)
    vectors = []
    for value, value_type in zip(values, value_types, strict=True):
        if not isinstance(value_type, Lanes):
            scalar = context.cast(builder, value, value_type, kind.scalar)
            first = builder.insert_element(kind.vector(ir.Undefined), scalar, lane_zero)
            value = builder.shuffle_vector(first, first, all_from_lane_zero)
        vectors.append(value)
    return vectors


def _define(
    symbol: Any,
    emit: Callable[..., Value],
    takes: tuple[Lanes, ...],
    gives: Lanes | None = None,
) -> None:
    """Gives an operator its meaning on the vector types that it `takes`. It `gives` the
    same type by default."""

    class Typing(AbstractTemplate):
        def generic(self, operands: Sequence[NumbaType], _: object) -> Signature:
            kind = _kind(operands)
            if kind is None or kind not in takes:
                return None
            return (gives or kind)(*map(types.unliteral, operands))

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        kind = _kind(call.args)
        assert kind is not None
        vectors = _spread(context, builder, kind, values, call.args)
        return emit(builder, kind, *vectors)

    infer_global(symbol)(Typing)
    for operands in [
        (Lanes,),
        (Lanes, Lanes),
        (Lanes, types.Number),
        (types.Number, Lanes),
    ]:
        lower_builtin(symbol, *operands)(lower)


def _instruction(name: str) -> Callable[..., Value]:
    """LLVM's instruction of this name, which for reals begins with f."""

    def emit(builder: Builder, kind: Lanes, *values: Value) -> Value:
        instruction = getattr(builder, f"f{name}" if kind == REAL else name)
        return instruction(*values)

    return emit


def _comparison(sign: str) -> Callable[..., Value]:
    return lambda builder, _, left, right: builder.fcmp_ordered(sign, left, right)


def _call(builder: Builder, name: str, *values: Value) -> Value:
    """Calls one of LLVM's own functions on vectors of reals."""
    signature = ir.FunctionType(REAL.vector, [REAL.vector] * len(values))
    full_name = f"llvm.{name}.v{WIDTH}f64"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, values)


_define(operator.add, _instruction("add"), (REAL, BITS))
_define(operator.sub, _instruction("sub"), (REAL, BITS))
_define(operator.mul, _instruction("mul"), (REAL, BITS))
_define(operator.truediv, _instruction("div"), (REAL,))
_define(operator.neg, _instruction("neg"), (REAL,))
_define(operator.and_, _instruction("and_"), (MASK, BITS))
_define(operator.or_, _instruction("or_"), (MASK, BITS))
_define(operator.xor, _instruction("xor"), (MASK, BITS))
_define(operator.invert, _instruction("not_"), (MASK, BITS))
_define(operator.lshift, _instruction("shl"), (BITS,))
_define(operator.rshift, _instruction("lshr"), (BITS,))
_define(abs, lambda builder, _, value: _call(builder, "fabs", value), (REAL,))
for _symbol, _sign in {
    operator.lt: "<",
    operator.le: "<=",
    operator.gt: ">",
    operator.ge: ">=",
    operator.eq: "==",
}.items():
    _define(_symbol, _comparison(_sign), (REAL,), MASK)


def _on_reals(emit: Callable[..., Value], *operands: NumbaType) -> Intrinsic:
    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        return emit(builder, *_spread(context, builder, REAL, values, call.args))

    return REAL(*map(types.unliteral, operands)), lower


@intrinsic
def every(_: Context, value: NumbaType) -> Intrinsic:
    """One number in every lane."""
    return _on_reals(lambda builder, vector: vector, value)


@intrinsic
def fma(_: Context, left: NumbaType, right: NumbaType, addend: NumbaType) -> Intrinsic:
    """left*right + addend, rounded once."""
    return _on_reals(
        lambda builder, *values: _call(builder, "fma", *values), left, right, addend
    )


@intrinsic
def sqrt(_: Context, value: NumbaType) -> Intrinsic:
    return _on_reals(lambda builder, vector: _call(builder, "sqrt", vector), value)


@intrinsic
def floor(_: Context, value: NumbaType) -> Intrinsic:
    return _on_reals(lambda builder, vector: _call(builder, "floor", vector), value)


@intrinsic
def smaller(_: Context, left: NumbaType, right: NumbaType) -> Intrinsic:
    """The minimum; `right` if either is NaN."""
    return _on_reals(
        lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b),
        left,
        right,
    )


@intrinsic
def larger(_: Context, left: NumbaType, right: NumbaType) -> Intrinsic:
    """The maximum; `right` if either is NaN."""
    return _on_reals(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
        left,
        right,
    )


@intrinsic
def where(
    _: Context, mask: NumbaType, then: NumbaType, otherwise: NumbaType
) -> Intrinsic:
    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        choices = _spread(context, builder, REAL, values[1:], call.args[1:])
        return builder.select(values[0], *choices)

    return REAL(mask, types.unliteral(then), types.unliteral(otherwise)), lower


@intrinsic
def some(_: Context, mask: NumbaType) -> Intrinsic:
    """Whether the mask holds in any lane."""

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        packed = ir.IntType(WIDTH)
        bits = builder.bitcast(values[0], packed)
        return builder.icmp_unsigned("!=", bits, packed(0))

    return types.boolean(mask), lower


@intrinsic
def recast(_: Context, value: NumbaType) -> Intrinsic:
    """The bits of reals, or the reals with those bits."""
    kind = BITS if value == REAL else REAL

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        return builder.bitcast(values[0], kind.vector)

    return kind(value), lower


def _row(
    context: Context, builder: Builder, call: Signature, values: Values, kind: Lanes
) -> Value:
    """A pointer to a row, from a call whose first arguments are the memory and the
    row."""
    memory = values[0]
    if isinstance(call.args[0], types.Array):
        memory = context.make_array(call.args[0])(context, builder, memory).data
    offset = builder.mul(values[1], values[1].type(WIDTH))
    return builder.bitcast(builder.gep(memory, [offset]), kind.vector.as_pointer())


@intrinsic
def load(_: Context, memory: NumbaType, row: NumbaType) -> Intrinsic:
    """One row of a pointer or contiguous array, seen as rows of WIDTH numbers."""
    kind = REAL if memory.dtype == types.float64 else BITS

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        return builder.load(_row(context, builder, call, values, kind), align=8)

    return kind(memory, types.intp), lower


@intrinsic
def store(_: Context, memory: NumbaType, row: NumbaType, value: NumbaType) -> Intrinsic:
    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> None:
        address = _row(context, builder, call, values, value)
        builder.store(values[2], address, align=8)

    return types.void(memory, types.intp, value), lower


@intrinsic
def from_row(_: Context, memory: NumbaType, row: NumbaType) -> Intrinsic:
    """A pointer, moved on by so many rows."""

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        address = _row(context, builder, call, values, REAL)
        return builder.bitcast(address, values[0].type)

    return memory(memory, types.intp), lower


@intrinsic
def prefetch(_: Context, memory: NumbaType, place: NumbaType) -> Intrinsic:
    """Asks for a number of a pointer ahead of its use. It may lie beyond the memory."""

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> None:
        word, address = ir.IntType(32), ir.IntType(8).as_pointer()
        hint = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(ir.VoidType(), [address, word, word, word]),
            "llvm.prefetch.p0",
        )
        wanted = builder.bitcast(builder.gep(values[0], [values[1]]), address)
        # For reading, into every cache, of data.
        builder.call(hint, [wanted, word(0), word(3), word(1)])

    return types.void(memory, types.intp), lower


def _each_lane(
    builder: Builder, memory: Value, rows: Value
) -> Iterator[tuple[Value, Value]]:
    """Each lane's number, and the address of its place in its own row."""
    whole = builder.fptosi(rows, ir.VectorType(ir.IntType(32), WIDTH))
    for lane in map(ir.IntType(32), range(WIDTH)):
        row = builder.extract_element(whole, lane)
        offset = builder.add(builder.mul(row, lane.type(WIDTH)), lane)
        yield lane, builder.gep(memory, [offset])


@intrinsic
def gather(_: Context, memory: NumbaType, rows: NumbaType) -> Intrinsic:
    """Each lane from its own row of a pointer. The rows are whole numbers, and must be
    within the memory."""

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        vector = REAL.vector(ir.Undefined)
        for lane, place in _each_lane(builder, *values):
            vector = builder.insert_element(vector, builder.load(place), lane)
        return vector

    return REAL(memory, REAL), lower


@intrinsic
def scatter(
    _: Context, memory: NumbaType, rows: NumbaType, value: NumbaType
) -> Intrinsic:
    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> None:
        for lane, place in _each_lane(builder, *values[:2]):
            builder.store(builder.extract_element(values[2], lane), place)

    return types.void(memory, REAL, REAL), lower


@intrinsic(prefer_literal=True)
def scratch(_: Context, rows: NumbaType) -> Intrinsic:
    """Rows on the stack. Their number must be a constant."""

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> Value:
        array = ir.ArrayType(REAL.vector, rows.literal_value)
        memory = cgutils.alloca_once(builder, array)
        return builder.bitcast(memory, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(rows), lower


@intrinsic
def call_kernel(
    _: Context,
    address: NumbaType,
    batch: NumbaType,
    normals: NumbaType,
    count: NumbaType,
) -> Intrinsic:
    """Calls a model's kernel by its address, so that one driver serves every model. The
    arrays hold addresses."""

    def lower(
        context: Context, builder: Builder, call: Signature, values: Values
    ) -> None:
        def data_of(place: int) -> Value:
            array = context.make_array(call.args[place])
            return array(context, builder, values[place]).data

        arguments = [data_of(1), data_of(2), values[3]]
        function = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(types.intp, batch, normals, types.intp), lower
