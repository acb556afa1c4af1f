"""numba's compiler, without the work that srcore's kernels have no use for. A Pi would spend minutes on that."""

from __future__ import annotations

import gc
from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral


class _KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        """Loops of unknown length are not unrolled: the kernels' own vectors are wide enough, and most are short."""
        loop = module.add_metadata([module.add_metadata(["llvm.loop.unroll.runtime.disable"])])
        loop.operands = (loop, *loop.operands)
        for function in module.functions:
            passed = set()
            for block in function.blocks:
                passed.add(id(block))
                if block.terminator and any(id(target) in passed for target in block.terminator.operands):
                    block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module follow anyway."""
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    """It is optimised within each kernel that calls it, and needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Once it is finalised, numba only asks this to store a pointer in that machine code."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class KernelCompiler(Compiler):
    library_type = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_type(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # it would go through the compiler's many small objects again and again
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    library_type = _HelperLibrary


class KernelDispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Or each constant among a caller's arguments would have its own compilation."""
        return super().get_call_template(tuple(unliteral(arg) for arg in args), kws)
