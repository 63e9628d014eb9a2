"""How Numba compiles the functions that only kernels call.

By itself it optimises each function with all its callees and makes machine code of the lot, so a kernel's
innermost code is compiled once for every level above it. Only the kernel's own copy ever runs. Making that
one alone halves the first run's wait.
"""

from typing import Any

import numba
from numba.core import codegen, compiler

# This overrides private methods, so a later Numba keeps its own slower way until the tests have passed on it.
NEWEST_TRIED = (0, 68)


class _NoEngine:
    def set_env(self, name: str, environment: Any) -> None:
        """An environment serves only code that calls into Python."""


class _LinkOnly(codegen.JITCodeLibrary):
    """Keeps a function's LLVM code for its callers, and makes no machine code."""

    codegen = _NoEngine()

    def _optimize_final_module(self) -> None:
        """The kernel that links this code optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class InnerCompiler(compiler.Compiler):
    """The `pipeline_class` of a function that Python never calls."""

    def compile_extra(self, func: Any) -> Any:
        if numba.version_info.short <= NEWEST_TRIED:
            self.state.library = _LinkOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
