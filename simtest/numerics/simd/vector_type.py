"""Teaches Numba a vector of eight doubles and its mask, with the usual operators.

LLVM lowers them to AVX-512, AVX2, SSE2 or NEON, whichever the CPU has. Kernels import `lanes`, not this.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from simtest.numerics.jit import COMPILED

LANES = 8 if COMPILED else 1
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
WORDS = ir.VectorType(ir.IntType(64), LANES)
BITS = ir.VectorType(ir.IntType(1), LANES)
SCALARS = (types.Float, types.Integer)


class VectorType(types.Type):
    """Eight doubles. A number converts to it, so `total = 0.0` can go on to sum vectors."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, SCALARS) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, SCALARS) else None


class MaskType(types.Type):
    """Eight truth values."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Boolean) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Boolean) else None


vector, mask = VectorType("simtest_vector"), MaskType("simtest_mask")
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))
register_model(MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, BITS))


def _broadcast(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


@lower_cast(types.Float, VectorType)
@lower_cast(types.Integer, VectorType)
def _number_to_vector(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _broadcast(builder, context.cast(builder, value, source, types.float64), DOUBLES)


@lower_cast(types.Boolean, MaskType)
def _truth_to_mask(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _broadcast(builder, value, BITS)


def llvm_function(name: str) -> Callable[..., Any]:
    """An emitter for one of LLVM's own functions on vectors of doubles."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(values))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f64"), values
        )

    return emit


def define(function: Any, arguments: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit(builder, *values)` when an argument is a vector or a mask.

    The instructions are emitted in place: an `@overload` would compile a function for each use.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            if keywords or len(given) != len(arguments) or not {vector, mask} & set(given):
                return None
            if all(
                self.context.can_convert(*pair) is not None for pair in zip(given, arguments, strict=True)
            ):
                return result(*arguments)
            return None

    infer_global(function, types.Function(Template))
    lower_builtin(function, *arguments)(lambda context, builder, signature, values: emit(builder, *values))


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows a fused multiply-add and nothing else, so NaN and infinity keep their meaning.
    return lambda builder, *values: getattr(builder, name)(*values, flags=("contract",))


def _logic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values)


def _comparison(symbol: str) -> Callable[..., Any]:
    compare = "fcmp_unordered" if symbol == "!=" else "fcmp_ordered"
    return lambda builder, left, right: getattr(builder, compare)(symbol, left, right)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        define(getattr(operator, _prefix + _name), (vector, vector), vector, _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    define(getattr(operator, _name), (vector, vector), mask, _comparison(_symbol))
for _name, _instruction in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_", "xor": "xor"}.items():
    define(getattr(operator, _name), (mask, mask), mask, _logic(_instruction))
define(
    operator.invert, (mask,), mask, lambda builder, value: builder.xor(value, ir.Constant(BITS, [1] * LANES))
)
define(operator.neg, (vector,), vector, _arithmetic("fneg"))
define(abs, (vector,), vector, llvm_function("fabs"))
