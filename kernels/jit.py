"""How every kernel is compiled and cached."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numba
from numba import extending
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])
Given = ParamSpec("Given")
Returned = TypeVar("Returned", covariant=True)

# Division vectorises only under NumPy's error model. Without Numba's runtime nothing counts
# references inside a loop, and nothing can allocate: callers pass in all outputs and scratch.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_STEP_OPTIONS = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}


@functools.cache
def source_hash() -> str:
    """A digest of every kernel's source."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None.

    Numba misses a change to a callee in another file, so the folder is named after all sources.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [numba.config.CACHE_DIR, Path(__file__).parent / "__pycache__", user_cache]
    for root in filter(None, roots):
        folder = Path(root) / f"hybridsize-{source_hash()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def kernel(function: Function) -> Function:
    """Compile an entry point: serial, free of the GIL, and cached on disk where possible."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    folder = cache_folder()
    if folder is not None:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
        _guard_writes(compiled._cache, folder / "lock")
        _load_without_compiler(compiled._cache)
    return compiled


def _load_without_compiler(cache: Any) -> None:
    """Numba would first import all that it can compile, which takes longer than most runs."""
    if hasattr(cache, "_load_overload"):

        def load(signature: Any, context: Any) -> Any:
            rtsys.initialize(context)  # the only part of that to which compiled code may link
            return cache._load_overload(signature, context)

        cache.load_overload = load


def _guard_writes(cache: Any, lock: Path) -> None:
    """Two processes that save different signatures at once could swap their code files."""
    save = cache.save_overload

    def save_locked(signature: Any, result: Any) -> None:
        from filelock import FileLock

        try:
            with FileLock(lock, timeout=10):
                save(signature, result)
        except (OSError, NotImplementedError):  # a full disk or no locks only costs a recompile
            pass

    cache.save_overload = save_locked


def step(function: Function) -> Function:
    """Compile a piece of a kernel. It is inlined into its callers and callable only there."""
    return numba.njit(no_cpython_wrapper=True, **_STEP_OPTIONS)(function)


def intrinsic(emit: Callable[Concatenate[Any, Given], Returned]) -> Callable[Given, Returned]:
    """Numba's, but annotated as a kernel calls it. Its own arguments are Numba's types."""
    return extending.intrinsic(emit)


def emitted(signature: Any, lower: Callable[..., Any]) -> Any:
    """What an intrinsic gives Numba."""
    return signature, lower


def built(signature: Any, emit: Callable[..., Any]) -> Any:
    """`emitted`, for code that needs only the builder and the arguments' values."""
    return signature, lambda context, builder, _, values: emit(builder, *values)


class ByModel(Protocol[Given, Returned]):
    def __call__(self, *given: Given.args, **named: Given.kwargs) -> Returned: ...
    def register(self, model: type) -> Callable[[Function], Function]: ...


def by_model(generic: Callable[Given, Returned]) -> ByModel[Given, Returned]:
    """Like `functools.singledispatch` for steps, on the NamedTuple class of the first argument.

    The choice is made while compiling. The generic's own body is for None: an absent component,
    or none left. Register `tuple` for several: that version takes the first, and calls the generic
    on the rest.
    """
    versions: dict[type, Any] = {type(None): generic}

    @extending.overload(generic, jit_options=_STEP_OPTIONS, strict=False)
    def choose(model: Any, *others: Any) -> Any:
        plain = tuple if getattr(model, "count", 0) else type(None)
        kinds = getattr(model, "instance_class", plain).__mro__
        return next((versions[kind] for kind in kinds if kind in versions), None)

    def register(model: type) -> Callable[[Function], Function]:
        return lambda version: versions.setdefault(model, version)

    generic.register = register  # type: ignore[attr-defined]
    return generic  # type: ignore[return-value]


def each(one: Callable[..., Returned]) -> Callable[..., tuple[Returned, ...]]:
    """A step that applies the step `one` to each item of a tuple, with any further arguments."""
    every: Any = by_model(lambda items, *more: ())
    every.register(tuple)(lambda items, *more: (one(items[0], *more), *every(items[1:], *more)))
    return every
