"""Numba's pipeline, changed to compile deep calls in a fraction of its time.

Numba optimizes every function and makes its machine code, and then does both again for each caller. A callee
of ours stays as plain LLVM code, which is linked and optimized once, with the outermost kernel.
"""

import gc
from typing import Any

from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and function.name.startswith("_ZN8conewton"):
                function.attributes.update(self.attributes)
        super().add_ir_module(module)


class _Unbuilt(_Library):
    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        """There is no machine code to attach it to."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True


class _Outermost(_Library):
    def add_linking_library(self, library: Any) -> None:
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            for callee in library._linking_libraries if isinstance(library, _Unbuilt) else ():
                self.add_linking_library(callee)


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    attributes: tuple[str, ...] = ()  # What LLVM is told about the function.

    def compile_extra(self, function: Any) -> Any:
        is_callee, thresholds = self.state.flags.no_cpython_wrapper, gc.get_threshold()
        library = (_Unbuilt if is_callee else _Outermost)(
            self.state.targetctx.codegen(), function.__qualname__
        )
        library.enable_object_caching()
        self.state.library, library.attributes = library, self.attributes
        gc.set_threshold(
            thresholds[0] and 50_000, 20, 1000
        )  # Full collections of the compiler's objects are slow.
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(*thresholds)


class ApartCompiler(KernelCompiler):
    attributes = ("noinline",)


class PlainLoopCompiler(KernelCompiler):
    attributes = ("noinline", "optsize")
