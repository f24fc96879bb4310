"""Numba's compiler, with less work for the code in this package.

Numba treats every function as a program of its own, and makes optimised machine code for it. A
step is only ever inlined into a kernel, so here a step stops at LLVM's intermediate code.

This file uses private names of Numba, so pyproject.toml sets an upper bound on Numba's version.
"""

import gc
from collections.abc import Callable

import llvmlite.binding as llvm
from llvmlite import ir
from numba import _dynfunc
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompilerBase, CompileResult, StateDict
from numba.core.compiler_machinery import PassManager, register_pass


class _KernelLibrary(JITCodeLibrary):
    """The machine code of one kernel, and of the wrapper that takes its arguments from Python."""

    def add_ir_module(self, module: ir.Module) -> None:
        """The wrapper is longer than the kernel, but runs once for each call. It stays as it is."""
        if module.name == "wrapper":
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(module)


class KernelCompiler(Compiler):
    """Pauses Python's garbage collector, which would search the compiler's objects many times."""

    def compile_extra(self, function: Callable[..., object]) -> CompileResult:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class _StepLibrary(JITCodeLibrary):
    """The intermediate code of one step. The kernel that inlines the step optimises it."""

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Only shorten the code, because every caller gets a copy."""
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=True, analysis_only=False)
class _StepLowering(typed_passes.NativeLowering):
    _name = "hybridsize_step_lowering"

    def run_pass(self, state: StateDict) -> bool:
        library = _StepLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library, state.flags.no_compile = library, True
        super().run_pass(state)
        library.finalize()
        # Numba finds a callee by a function object. No machine code stands behind this one.
        description, environment = state.cr.fndesc, state.cr.env
        module = description.lookup_module()
        handle = _dynfunc.make_function(module, "step", "", 0, environment, (library,))
        state.targetctx.insert_user_function(handle, description, [library])
        state.cr = state.cr._replace(cfunc=handle)
        return True


class StepCompiler(CompilerBase):
    """Leaves out the passes for `with` blocks, inner functions and whole-array arithmetic."""

    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("step")
        for compiler_pass in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.IRLegalization,
            typed_passes.AnnotateTypes,
            _StepLowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(compiler_pass)
        manager.finalize()
        return [manager]
