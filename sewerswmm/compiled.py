"""The decorator that compiles kernels, and the cache that keeps them."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])
# An array with named fields, and one of its rows.
Records = NDArray[Any]
Record = Any


@cache
def _cache_folder() -> str:
    """A folder of its own for each state of the kernels' source.

    Numba notices a change to a kernel's own file but not to the files it calls into,
    and would go on running the old code after an update.
    """
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"@kernel" in source))
    root = Path(numba.config.CACHE_DIR or user_cache_path("sewerswmm"))
    return str(root / f"kernels-{digest.hexdigest()[:16]}")


def is_first_run() -> bool:
    """Whether the kernels have still to be compiled."""
    return not any(Path(_cache_folder()).glob("*/*.nbi"))


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk. An @kernel cannot allocate: callers pass its arrays."""
    folder, before = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        # Without _nrt=False, each call would count references to every array in its arguments.
        return cast(Function, numba.njit(cache=True, error_model="numpy", _nrt=False)(function))
    finally:
        numba.config.CACHE_DIR = before


def inline(function: Function) -> Function:
    """For a kernel that returns a slice, which is allowed only once it is part of its caller."""
    return cast(Function, numba.njit(inline="always")(function))
