"""The decorator that compiles kernels, and the cache that keeps them.

This leans on parts of Numba that are not public, so pyproject.toml caps its version.
"""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray
from platformdirs import user_cache_path

from sewerswmm.scratch import probe

Function = TypeVar("Function", bound=Callable[..., Any])
# An array with named fields, and one of its rows.
Records = NDArray[Any]
Record = Any

_CONFIGURING = threading.Lock()


@cache
def _cache_folder() -> Path | None:
    """A folder of its own for each state of the kernels' source, or None if none can be written.

    Numba notices a change to a kernel's own file but not to the files it calls into,
    and would go on running the old code after an update.
    """
    sources = {path: path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))}
    # Kernels also freeze the constants that they take from the model package.
    marks = b"@kernel", b"@hot"
    used = (text for path, text in sources.items() if any(m in text for m in marks) or path.parent.name == "model")
    digest = hashlib.sha256(b"".join(used))
    folder = Path(numba.config.CACHE_DIR or user_cache_path("sewerswmm"), f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe(folder)
    except OSError:
        return None
    return folder


def is_first_run() -> bool:
    """Whether the kernels that size pipes have still to be compiled."""
    return not ((folder := _cache_folder()) and any(folder.glob("inner/*/labels._label_pipe-*.nbi")))


def has_cache() -> bool:
    return _cache_folder() is not None


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk. An @kernel cannot allocate: callers pass its arrays."""
    return cast(Function, _Kernel(function, inlined=False))


def hot(function: Function) -> Function:
    """A kernel for the innermost loops. It is built into its callers, since a call copies every field of its tuples."""
    return cast(Function, _Kernel(function, inlined=True))


def compile_for(function: Any, *arguments: Any) -> None:
    """Compile a kernel for arguments like these, without running it."""
    function._outer.compile(tuple(map(numba.typeof, arguments)))


def address_of(function: Any, *arguments: Any) -> int:
    """Where a kernel that returns nothing lies, for `call_at` with arguments of the very same types.

    Numba builds a kernel anew into each of its callers, and theirs. One that is called by address is built once.
    """
    dispatcher, signature = function._numba_type_.dispatcher, tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    built = dispatcher.overloads[signature]
    return int(built.library.get_pointer_to_function(built.fndesc.llvm_func_name))


def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = tuple(signature.args[1]), context.call_conv
        callee = builder.inttoptr(values[0], convention.get_function_type(numba.none, kinds).as_pointer())
        status, _ = convention.call_function(
            builder, callee, numba.none, kinds, cgutils.unpack_tuple(builder, values[1])
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return numba.none(address, arguments), build


call_at: Callable[[int, tuple[Any, ...]], None] = intrinsic(_call_at)


class _Kernel:
    """Two compiled forms of a function: one for Python to call, and one for other kernels.

    Most kernels are never called from Python, and the code that unpacks Python's arguments would take longer to
    compile than they do.
    """

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        update_wrapper(self, function)
        self._function, self._inlined = function, inlined

    @cached_property
    def _outer(self) -> Any:
        return _dispatcher(self._function, from_python=True)

    @cached_property
    def _numba_type_(self) -> Any:
        self._inner = _dispatcher(
            self._function, from_python=False, inlined=self._inlined
        )  # Numba holds only a weak reference
        return numba.types.Dispatcher(self._inner)

    def __call__(self, *arguments: Any) -> Any:
        return self._outer(*arguments)


def _dispatcher(function: Callable[..., Any], from_python: bool, inlined: bool = False) -> Any:
    # Without _nrt=False, each call would count references to every array in its arguments.
    options = {"no_cpython_wrapper": not from_python, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": inlined}
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if (folder := _cache_folder()) and hasattr(compiled, "enable_caching"):
        with _CONFIGURING:
            before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder if from_python else folder / "inner")
            try:
                compiled.enable_caching()
            finally:
                numba.config.CACHE_DIR = before
        # A full disk is no reason to stop.
        compiled._cache.save_overload = partial(_if_possible, compiled._cache.save_overload)
    if resolve := getattr(compiled, "get_call_template", None):  # absent under NUMBA_DISABLE_JIT
        compiled.get_call_template = lambda arguments, keywords: resolve(tuple(map(_widen, arguments)), keywords)
    return compiled


def _if_possible(action: Callable[..., object], *arguments: Any) -> None:
    with suppress(OSError):
        action(*arguments)


def _widen(kind: Any) -> Any:
    """Numba would compile a kernel again for each constant that it is passed.

    That is slow, and two first runs at once could then file those versions under each other's names in the cache.
    """
    kind = numba.types.unliteral(kind)
    return numba.types.int64 if isinstance(kind, numba.types.Integer) else kind


def inline(function: Function) -> Function:
    """For a kernel that returns a slice, which is allowed only once it is part of its caller."""
    return cast(Function, numba.njit(inline="always")(function))
