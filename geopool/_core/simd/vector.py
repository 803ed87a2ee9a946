"""A numba type that holds the values of `WIDTH` cells, and works on all of them at once.

Code on lanes reads like code on one cell, and is SIMD on every processor: LLVM cuts the vectors to
the size of its registers. Left to itself, the compiler vectorizes the same code five times worse.
The operators work as on NumPy arrays, and a number is spread over the lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

#: Two registers of float32. More would spill, and fewer leave the loops' own cost to show.
WIDTH = 32 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 16

#: What an intrinsic returns: a signature, and the function that emits its instructions.
Lowering = tuple[Any, Callable[..., Any]]

INDEX = ir.IntType(32)


class Lanes(types.Type):  # type: ignore[misc]
    """The type of `WIDTH` numbers or booleans."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def spread(context: Any, b: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    """Emit a value as lanes, if it is a number."""
    if isinstance(given, Lanes):
        return value
    empty = context.get_value_type(lanes)(ir.Undefined)
    one = b.insert_element(empty, context.cast(b, value, given, lanes.dtype), INDEX(0))
    return b.shuffle_vector(one, empty, ir.VectorType(INDEX, WIDTH)(None))


def _common(*given: Any) -> Lanes | None:
    found = {each for each in given if isinstance(each, Lanes)}
    return found.pop() if len(found) == 1 else None


def _define(function: Any, emit: Callable[[Any, Any, Any], Any], compares: bool = False) -> None:
    def typer(left: Any, right: Any) -> Lanes | None:
        lanes = _common(left, right)
        return Lanes(types.boolean) if lanes and compares else lanes

    def lower(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        lanes: Any = _common(*signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        return emit(b, *(spread(context, b, value, given, lanes) for value, given in pairs))

    type_callable(function)(lambda context: typer)
    for other in (Lanes, types.Number, types.Boolean):
        lower_builtin(function, Lanes, other)(lower)
        if other is not Lanes:
            lower_builtin(function, other, Lanes)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any], Any]:
    # Allow fused multiply-add only: the other fast-math flags assume no NaN or infinity.
    flags = {"flags": ["contract"]} if name.startswith("f") else {}
    return lambda b, left, right: getattr(b, name)(left, right, **flags)


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    # As in NumPy, NaN fails every comparison but !=, so `x != x` finds missing values.
    name = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"
    return lambda b, left, right: getattr(b, name)(sign, left, right)


for _name, _instruction in zip(
    ("add", "sub", "mul", "truediv", "and", "or", "xor"),
    ("fadd", "fsub", "fmul", "fdiv", "and_", "or_", "xor"),
    strict=True,
):
    _define(getattr(operator, f"__{_name}__"), _arithmetic(_instruction))
    _define(getattr(operator, f"__i{_name}__"), _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "gt": ">", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_sign), compares=True)


@intrinsic  # type: ignore[untyped-decorator]
def where(_: Any, condition: Any, yes: Any, no: Any) -> Lowering:
    """As `numpy.where`. One of the two may be a number."""
    lanes: Any = _common(yes, no)

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments[1:], (yes, no), strict=True)
        return b.select(arguments[0], *(spread(context, b, *pair, lanes) for pair in pairs))

    return lanes(condition, yes, no), emit


@intrinsic  # type: ignore[untyped-decorator]
def convert(_: Any, value: Any, like: Any) -> Lowering:
    """A number or lanes, as lanes of the element type of the array `like`."""
    lanes = Lanes(like.dtype)

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        if not isinstance(value, Lanes) or value == lanes:
            return spread(context, b, arguments[0], value, lanes)
        change = b.fpext if like.dtype.bitwidth > value.dtype.bitwidth else b.fptrunc
        return change(arguments[0], context.get_value_type(lanes))

    return lanes(value, like), emit


@intrinsic  # type: ignore[untyped-decorator]
def bits(_: Any, condition: Any) -> Lowering:
    """The lanes where a condition holds, as the bits of an integer."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        return b.zext(b.bitcast(arguments[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(condition), emit


def _row(context: Any, b: Any, array: Any, value: Any, index: Any) -> Any:
    data = context.make_array(array)(context, b, value).data
    return b.gep(b.bitcast(data, context.get_value_type(Lanes(array.dtype)).as_pointer()), [index])


@intrinsic  # type: ignore[untyped-decorator]
def get(_: Any, rows: Any, index: Any) -> Lowering:
    """One row of a contiguous array of shape (n, WIDTH)."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> Any:
        return b.load(_row(context, b, rows, *arguments), align=4)

    return Lanes(rows.dtype)(rows, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def put(_: Any, rows: Any, index: Any, value: Any) -> Lowering:
    """The inverse of `get`."""

    def emit(context: Any, b: Any, signature: Any, arguments: Any) -> None:
        lanes = spread(context, b, arguments[2], value, Lanes(rows.dtype))
        b.store(lanes, _row(context, b, rows, *arguments[:2]), align=4)

    return types.none(rows, types.intp, value), emit
