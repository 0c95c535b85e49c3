"""Several numbers that compiled code works on at once, one for each of several like problems.

numba vectorises only long loops. These are LLVM's vectors, which it splits to fit the processor's registers. Each lane
is rounded as a lone number would be, so results depend neither on the other lanes nor on the processor.
"""

# mypy: disable-error-code="misc, untyped-decorator"

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 16
# In compiled code: `LANES` floats. They take + - * / and <, with one another or with a number.
Lanes = Any

_FLOATS, _FLAGS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)


class _Vector(types.Type):
    """Of floats, or of flags."""


_floats, _flags = _Vector("float_lanes"), _Vector("flag_lanes")


@extending.register_model(_Vector)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _floats else _FLAGS)


def _widened(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number put in every lane."""
    first, vectors = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None), []
    for kind, value in zip(signature.args, values, strict=True):
        if not isinstance(kind, _Vector):
            number = context.cast(builder, value, kind, types.float64)
            value = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(value, value, first)
        vectors.append(value)
    return vectors


def _define(function: Callable[..., Any], result: _Vector, emit: Callable[..., Any]) -> None:
    def kind_of(left: Any, right: Any) -> Any:
        return result if _floats in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature, values))

    extending.type_callable(function)(lambda _: kind_of)
    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        extending.lower_builtin(function, *pair)(lower)


_define(operator.add, _floats, ir.IRBuilder.fadd)
_define(operator.sub, _floats, ir.IRBuilder.fsub)
_define(operator.mul, _floats, ir.IRBuilder.fmul)
_define(operator.truediv, _floats, ir.IRBuilder.fdiv)
_define(operator.lt, _flags, lambda builder, left, right: builder.fcmp_ordered("<", left, right))


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, _FLOATS.as_pointer()), [row])


@extending.intrinsic
def row_of(_: Any, table: Any, row: Any) -> Any:
    """`table[row]`, of a table with `LANES` columns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_floats(table, row), emit) if _is_table(table) else None


@extending.intrinsic
def set_row(_: Any, table: Any, row: Any, lanes: Any) -> Any:
    """Likewise, `table[row] = lanes`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(table, row, _floats), emit) if _is_table(table) else None


@extending.intrinsic
def in_all(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _floats(number), lambda *call: _widened(*call)[0]


@extending.intrinsic
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""
    return _floats(_flags, chosen, other), lambda *call: call[1].select(*_widened(*call))


@extending.intrinsic
def in_any(_: Any, flags: Any) -> Any:
    """Whether any lane's flag is set."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_flags), emit
