"""The one place where jit options are set.

Numba inherits `error_model` and `fastmath` in compile order, and full `fastmath` breaks `isnan`, so
every compiled function states the same options.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import ArrayLike, NDArray

from simtest.numerics.cache import keep_compiled
from simtest.numerics.pipeline import InnerCompiler, KernelCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])

# With NUMBA_DISABLE_JIT=1, kernels run as Python, for a debugger: one lane, so each vector is a plain number.
COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
_INLINED: Any = {**_INNER, "_nrt": False, "forceinline": True}


def kernel(function: _Function) -> _Function:
    """An entry point, called from Python: cached on disk, and free of the GIL."""
    if not COMPILED:  # compiled arithmetic gives NaN and infinity without a warning
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    keep_compiled(dispatcher, function)
    return cast(_Function, dispatcher)


def allocator(function: _Function) -> _Function:
    """Called from compiled code only, and may make and return arrays."""
    return cast(_Function, register_jitable(**_INNER)(function))


def routine(function: _Function) -> _Function:
    """Called from compiled code only. It cannot allocate, so it pays nothing for reference counts."""
    return cast(_Function, register_jitable(_nrt=False, **_INNER)(function))


def formula(function: _Function) -> _Function:
    """A small `routine`, always inlined. If it is plain arithmetic, NumPy code can call it too."""
    return cast(_Function, register_jitable(**_INLINED)(function))


def formula_for(stub: Callable[..., Any]) -> Callable[..., Any]:
    """Decorates a function that takes the types of `stub`'s arguments, and gives the `formula` for them."""
    return overload(stub, jit_options=_INLINED, strict=False)


def floats(values: ArrayLike) -> NDArray[np.float64]:
    """Writable, C-contiguous float64: any other array would compile the kernel again."""
    return np.require(values, np.float64, ["C", "W", "A", "E"])


def integers(values: ArrayLike) -> NDArray[np.int64]:
    """As `floats`, for int64."""
    return np.require(values, np.int64, ["C", "W", "A", "E"])
