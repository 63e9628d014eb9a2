"""How Numba compiles kernels, and the functions that only kernels call.

By itself it optimises each function with all its callees and makes machine code of the lot, so a kernel's
innermost code is compiled once for every level above it. Only the kernel's own copy ever runs, so only that
one is made. It is optimised once, and with no unrolling or vectorising of loops, which already hold vectors.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

# This overrides private methods, so a later Numba keeps its own slower way until the tests have passed on it.
NEWEST_TRIED = (0, 68)
_OWN_PASSES_FROM = (0, 68)  # earlier releases may lack some of the passes
_RARE_COLLECTIONS = 200_000, 3, 1000


class _Lean(codegen.JITCodeLibrary):
    """Runs fewer of LLVM's passes."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """Only tidy it, so that there is less code to copy into each caller."""
        if not _own_passes():
            return super()._optimize_functions(module)
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._pass_builder())

    def _optimize_final_module(self) -> None:
        if not _own_passes():
            return super()._optimize_final_module()
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)

    def _pass_builder(self) -> llvm.PassBuilder:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_unrolling = options.loop_interleaving = False
        options.loop_vectorization = options.slp_vectorization = False
        return llvm.create_pass_builder(self._codegen._tm, options)


class _NoEngine:
    def set_env(self, name: str, environment: object) -> None:
        """An environment serves only code that calls into Python."""


class _LinkOnly(_Lean):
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


class KernelCompiler(compiler.Compiler):
    """The `pipeline_class` of a kernel."""

    def compile_extra(self, func: Any) -> Any:
        if numba.version_info.short <= NEWEST_TRIED:
            self.state.library = _Lean(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        # Numba makes millions of objects, and each full collection would walk all that are left.
        thresholds = gc.get_threshold()
        gc.set_threshold(*_RARE_COLLECTIONS)
        try:
            return super().compile_extra(func)
        finally:
            gc.set_threshold(*thresholds)


def _own_passes() -> bool:
    """Not if NUMBA_OPT asks for less, as for a debugger."""
    return numba.version_info.short >= _OWN_PASSES_FROM and numba.config.OPT >= 2  # type: ignore[attr-defined]
