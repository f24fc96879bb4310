"""The decorators with which every kernel is compiled."""

from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar

import numba
from llvmlite import ir
from numba import extending, types
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature

from hybridsize.kernels.cache import KernelCache, cache_folder
from hybridsize.kernels.compiler import KernelCompiler, StepCompiler

Function = TypeVar("Function", bound=Callable[..., object])
Given = ParamSpec("Given")
Returned = TypeVar("Returned", covariant=True)

# Writes the LLVM instructions of one intrinsic, and returns its value.
Lowering: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Sequence[ir.Value]], ir.Value]

# Division vectorises only under NumPy's error model. Without Numba's runtime nothing counts
# references inside a loop, and nothing can allocate: callers pass in all outputs and scratch.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_STEP_OPTIONS = {**_OPTIONS, "forceinline": True, "pipeline_class": StepCompiler}


def kernel(function: Function) -> Function:
    """Compile an entry point. It is serial, releases the GIL, and is cached on disk if possible."""
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    folder = cache_folder()
    # The cache knows a kernel by its source, which does not show the values in a closure.
    if folder is not None and isinstance(function, FunctionType) and not function.__closure__:
        compiled._cache = KernelCache(function, folder)
    return compiled


def step(function: Function) -> Function:
    """Compile a piece of a kernel. It is inlined into its callers, and callable only there."""
    return numba.njit(no_cpython_wrapper=True, **_STEP_OPTIONS)(function)


def intrinsic(
    emit: Callable[Concatenate[TypingContext, Given], Returned],
) -> Callable[Given, Returned]:
    """Numba's decorator for a function that writes LLVM instructions.

    Annotate the function as a kernel calls it. While compiling, it gets Numba's types instead.
    """
    return extending.intrinsic(emit)


def emitted(signature: Signature, lower: Lowering) -> Any:
    """What an intrinsic returns to Numba. For mypy it stands for the value that a kernel gets."""
    return signature, lower


def built(signature: Signature, emit: Callable[..., ir.Value]) -> Any:
    """`emitted`, for code that needs only the builder and the values of the arguments."""
    return signature, lambda context, builder, _, values: emit(builder, *values)


class ByModel(Protocol[Given, Returned]):
    """A step with one version for each class of its first argument."""

    def __call__(self, *given: Given.args, **named: Given.kwargs) -> Returned: ...
    def register(self, model: type) -> Callable[[Function], Function]: ...


def by_model(generic: Callable[Given, Returned]) -> ByModel[Given, Returned]:
    """Like `functools.singledispatch` for steps, on the NamedTuple class of the first argument.

    The version is chosen while compiling, so a plant pays only for the models that it has.

    - The body of the generic function serves None, which is an absent component.
    - It also serves an empty tuple.
    - Register `tuple` to handle several components. That version handles the first component,
      and calls the generic function on the rest.
    """
    versions: dict[type, Callable[..., object]] = {type(None): generic}

    @extending.overload(generic, jit_options=_STEP_OPTIONS, strict=False)
    def choose(model: types.Type, *others: types.Type) -> Callable[..., object] | None:
        unnamed = tuple if getattr(model, "count", 0) else type(None)
        classes = getattr(model, "instance_class", unnamed).__mro__
        return next((versions[kind] for kind in classes if kind in versions), None)

    def register(model: type) -> Callable[[Function], Function]:
        def add(version: Function) -> Function:
            versions[model] = version
            return version

        return add

    generic.register = register  # type: ignore[attr-defined]
    return generic  # type: ignore[return-value]


def each(one: Callable[..., Returned]) -> Callable[..., tuple[Returned, ...]]:
    """A step that applies the step `one` to each item of a tuple, with any further arguments."""
    every: ByModel[..., tuple[Returned, ...]] = by_model(lambda items, *more: ())
    every.register(tuple)(lambda items, *more: (one(items[0], *more), *every(items[1:], *more)))
    return every
