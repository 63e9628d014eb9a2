"""Arrays of vectors inside kernels."""

from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np import arrayobj

from simtest.numerics.jit import COMPILED, formula
from simtest.numerics.simd.lanes import LANES, Vec
from simtest.numerics.simd.vector_type import vector

VecArray: TypeAlias = Any  # a C-contiguous Numba array whose elements are vectors
_BYTES = 8 * LANES


@intrinsic
def _zeros(typing_context: Any, shape: Any) -> Any:
    dimensions = len(shape) if isinstance(shape, types.BaseTuple) else 1
    kind = types.Array(vector, dimensions, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, values[0]) if isinstance(shape, types.BaseTuple) else values
        strides = [cgutils.intp_t(_BYTES)]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(strides[0], size))
        # Numba aligns to 32 bytes, and a vector that straddles two cache lines loads at half speed.
        memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _BYTES)
        data = context.nrt.meminfo_data(builder, memory)
        cgutils.memset(builder, data, strides[0], 0)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(data, array.data.type)
        arrayobj.populate_array(array, data, list(sizes), strides[1:], cgutils.intp_t(_BYTES), memory)
        return array._getvalue()

    return kind(
        types.UniTuple(types.intp, dimensions) if isinstance(shape, types.BaseTuple) else types.intp
    ), emit


def _pointer_to(element: Any) -> Any:
    def typer(typing_context: Any, array: Any) -> Any:
        if not (isinstance(array, types.Array) and array.layout == "C"):
            return None
        kind = types.CPointer(element or array.dtype)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(array)(context, builder, values[0]).data
            return builder.bitcast(data, context.get_value_type(kind))

        return kind(array), emit

    return intrinsic(typer)


zeros: Any = _zeros  # zeros(shape): a new array of vectors
# flat(array)[k] skips the test for a negative index, and any bounds check. It does not keep the array
# alive, so take it only from an argument of the function that uses it.
flat: Any = _pointer_to(None)
doubles: Any = _pointer_to(types.float64)  # as `flat`, but a vector counts as eight numbers
if not COMPILED:
    zeros, flat, doubles = np.zeros, np.ravel, np.ravel


@formula
def fill(array: VecArray, value: Vec) -> None:
    """Set every element."""
    cells = flat(array)
    for k in range(array.size):
        cells[k] = value


@formula
def copy(source: VecArray, target: VecArray) -> None:
    """Copy between arrays of one size."""
    old, new = flat(source), flat(target)
    for k in range(source.size):
        new[k] = old[k]
