"""Numba's compiler, changed so that LLVM optimises a kernel once.

Numba optimises every function and makes machine code for it, and then does both again inside each caller.
Here a step stays as Numba lowered it. Only the kernel, with all its steps linked in, is optimised.
None of this changes the order of any arithmetic.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout


class _StepLibrary(_Library):
    """Code that is only ever linked into its callers."""

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to write an address to

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal  # so that no copy is left once it is inlined
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False  # most loops are short, and the hot ones are unrolled by hand
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _StepCompiler(compiler.Compiler):
    """For a function that only compiled code calls."""

    library: type[_Library] = _StepLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _KernelCompiler(_StepCompiler):
    """For a function that Python calls."""

    library = _KernelLibrary


def compiler_for(from_python: bool) -> type[compiler.Compiler]:
    """The compiler of a kernel or of a step. An AttributeError names what has gone from Numba."""
    for name in "_optimize_functions", "_optimize_final_module", "_finalize_final_module", "_finalized":
        getattr(codegen.JITCodeLibrary, name)
    for owner, name in (compiler.Compiler, "compile_extra"), (binding.ModulePassManager, "add_refprune_pass"):
        getattr(owner, name)
    return _KernelCompiler if from_python else _StepCompiler
