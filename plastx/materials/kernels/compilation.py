"""How kernels are compiled, and cached on disk without going stale."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from numba.extending import register_jitable

ReturnMap = Callable[..., int]

# Without numba's runtime a row of an array costs no reference count. A division by zero gives inf, not an exception.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


def pointwise[F: Callable[..., Any]](function: F) -> F:
    """Let compiled code call `function`, which stays an ordinary Python function for everyone else."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """As `pointwise`, and merged into its caller, where the number of components is a constant."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def named[F: Callable[..., Any]](function: F, *parts: object) -> F:
    """Give a closure a name of its own. Numba derives cache files and linker symbols from it."""
    function.__name__ = function.__qualname__ = "_".join([function.__name__, *map(str, parts)])
    return function


def compile_loop(loop: Callable[..., None], on_disk: bool) -> Callable[..., None]:
    # Numba watches only the file that defines the loop, so the name carries a digest of all that the loop calls.
    loop = named(loop, _source_digest())
    try:
        return numba.njit(cache=on_disk, nogil=True, **_OPTIONS)(loop)
    except RuntimeError:  # there is no folder that it may write to
        return numba.njit(nogil=True, **_OPTIONS)(loop)


@cache
def _source_digest() -> str:
    folder = Path(__file__).parent
    sources = [folder.parent / "layout.py", *sorted(set(folder.glob("*.py")) - {folder / "user.py"})]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
