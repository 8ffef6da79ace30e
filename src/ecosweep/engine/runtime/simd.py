"""A vector of paths as a numba type.

LLVM splits each operation over whatever registers the processor has. Every operation is
rounded as IEEE 754 says and none is reordered, so the bits are the same on every
processor and in every lane.
"""

import operator
from collections.abc import Callable, Iterator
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


class Lanes(types.Type):
    def __init__(self, name: str, element: Any, scalar: Any) -> None:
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


def _kind(operands: Any) -> Lanes | None:
    """The one vector type among some operands. Plain numbers beside it stand for every
    lane."""
    kinds = {operand for operand in operands if not isinstance(operand, types.Number)}
    return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), Lanes) else None


def _spread(
    context: Any, builder: Any, kind: Lanes, values: Any, value_types: Any
) -> list[Any]:
    vectors = []
    for value, value_type in zip(values, value_types, strict=True):
        if not isinstance(value_type, Lanes):
            scalar = context.cast(builder, value, value_type, kind.scalar)
            first = builder.insert_element(
                kind.vector(ir.Undefined), scalar, ir.IntType(32)(0)
            )
            value = builder.shuffle_vector(
                first, first, ir.VectorType(ir.IntType(32), WIDTH)(None)
            )
        vectors.append(value)
    return vectors


def _define(
    symbol: Any,
    emit: Callable[..., Any],
    takes: tuple[Lanes, ...],
    gives: Lanes | None = None,
) -> None:
    class Typing(AbstractTemplate):
        def generic(self, operands: Any, _: Any) -> Any:
            kind = _kind(operands)
            return (
                (gives or kind)(*map(types.unliteral, operands))
                if kind in takes
                else None
            )  # type: ignore[misc]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _kind(signature.args)
        assert kind is not None
        return emit(
            builder, kind, *_spread(context, builder, kind, values, signature.args)
        )

    infer_global(symbol)(Typing)
    for operands in [
        (Lanes,),
        (Lanes, Lanes),
        (Lanes, types.Number),
        (types.Number, Lanes),
    ]:
        lower_builtin(symbol, *operands)(lower)


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, kind, *values: getattr(
        builder, "f" + name if kind == REAL else name
    )(*values)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, _, left, right: builder.fcmp_ordered(sign, left, right)


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(REAL.vector, [REAL.vector] * len(values))
    return builder.call(
        cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{WIDTH}f64"
        ),
        values,
    )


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


def _on_reals(emit: Callable[..., Any], *operands: Any) -> tuple[Any, Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_spread(context, builder, REAL, values, signature.args))

    return REAL(*map(types.unliteral, operands)), lower


@intrinsic
def every(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _on_reals(lambda builder, vector: vector, value)


@intrinsic
def fma(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left*right + addend, rounded once."""
    return _on_reals(
        lambda builder, *values: _call(builder, "fma", *values), left, right, addend
    )


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _on_reals(lambda builder, vector: _call(builder, "sqrt", vector), value)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return _on_reals(lambda builder, vector: _call(builder, "floor", vector), value)


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    """The minimum; `right` if either is NaN."""
    return _on_reals(
        lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b),
        left,
        right,
    )


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The maximum; `right` if either is NaN."""
    return _on_reals(
        lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b),
        left,
        right,
    )


@intrinsic
def where(_: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(
            values[0], *_spread(context, builder, REAL, values[1:], signature.args[1:])
        )

    return REAL(mask, types.unliteral(then), types.unliteral(otherwise)), lower


@intrinsic
def some(_: Any, mask: Any) -> Any:
    """Whether the mask holds in any lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = ir.IntType(WIDTH)
        return builder.icmp_unsigned(
            "!=", builder.bitcast(values[0], packed), packed(0)
        )

    return types.boolean(mask), lower


@intrinsic
def recast(_: Any, value: Any) -> Any:
    """The bits of reals, or the reals with those bits."""
    kind = BITS if value == REAL else REAL
    return kind(value), lambda context, builder, signature, values: builder.bitcast(
        values[0], kind.vector
    )


def _row(context: Any, builder: Any, signature: Any, values: Any, kind: Lanes) -> Any:
    memory = values[0]
    if isinstance(signature.args[0], types.Array):
        memory = context.make_array(signature.args[0])(context, builder, memory).data
    offset = builder.mul(values[1], values[1].type(WIDTH))
    return builder.bitcast(builder.gep(memory, [offset]), kind.vector.as_pointer())


@intrinsic
def load(_: Any, memory: Any, row: Any) -> Any:
    """One row of a pointer or contiguous array, seen as rows of WIDTH numbers."""
    kind = REAL if memory.dtype == types.float64 else BITS

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values, kind), align=8)

    return kind(memory, types.intp), lower


@intrinsic
def store(_: Any, memory: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(
            values[2], _row(context, builder, signature, values, value), align=8
        )

    return types.void(memory, types.intp, value), lower


@intrinsic
def from_row(_: Any, memory: Any, row: Any) -> Any:
    """A pointer, moved on by so many rows."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(
            _row(context, builder, signature, values, REAL), values[0].type
        )

    return memory(memory, types.intp), lower


@intrinsic
def prefetch(_: Any, memory: Any, place: Any) -> Any:
    """Asks for a number of a pointer ahead of its use. It may lie beyond the memory."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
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


def _each_lane(builder: Any, memory: Any, rows: Any) -> Iterator[tuple[Any, Any]]:
    """Its number, and its place in its own row."""
    whole = builder.fptosi(rows, ir.VectorType(ir.IntType(32), WIDTH))
    for lane in map(ir.IntType(32), range(WIDTH)):
        offset = builder.add(
            builder.mul(builder.extract_element(whole, lane), lane.type(WIDTH)), lane
        )
        yield lane, builder.gep(memory, [offset])


@intrinsic
def gather(_: Any, memory: Any, rows: Any) -> Any:
    """Each lane from its own row of a pointer. The rows are whole numbers, and must be
    within the memory."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = REAL.vector(ir.Undefined)
        for lane, place in _each_lane(builder, *values):
            vector = builder.insert_element(vector, builder.load(place), lane)
        return vector

    return REAL(memory, REAL), lower


@intrinsic
def scatter(_: Any, memory: Any, rows: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for lane, place in _each_lane(builder, *values[:2]):
            builder.store(builder.extract_element(values[2], lane), place)

    return types.void(memory, REAL, REAL), lower


@intrinsic(prefer_literal=True)
def scratch(_: Any, rows: Any) -> Any:
    """Rows on the stack. Their number must be a constant."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory = cgutils.alloca_once(
            builder, ir.ArrayType(REAL.vector, rows.literal_value)
        )
        return builder.bitcast(memory, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(rows), lower


@intrinsic
def call_kernel(_: Any, address: Any, batch: Any, normals: Any, count: Any) -> Any:
    """Calls a model's kernel by its address, so that one driver serves every model. The
    arrays hold addresses."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = [
            *(
                context.make_array(signature.args[i])(context, builder, values[i]).data
                for i in (1, 2)
            ),
            values[3],
        ]
        function = ir.FunctionType(
            ir.VoidType(), [argument.type for argument in arguments]
        )
        builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)

    return types.void(types.intp, batch, normals, types.intp), lower
