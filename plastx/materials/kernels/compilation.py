"""How kernels are compiled, and cached on disk without going stale."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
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
    """Compile a loop over points, which may call any kernel."""
    # Numba watches only the file that defines the loop, so the name carries a digest of all that the loop calls.
    loop = named(loop, _source_digest())
    return Cached(loop, nogil=True, **_OPTIONS) if on_disk else numba.njit(nogil=True, **_OPTIONS)(loop)


class Cached:
    """`numba.njit(cache=True)` for a function that Python calls. It works whatever state the cache is in."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._name = function.__name__
        self._compiled = self._uncached = numba.njit(**options)(function)
        with suppress(RuntimeError):  # there is no folder that it may write to
            self._compiled = numba.njit(cache=True, **options)(function)

    @property
    def stats(self) -> Any:
        """Numba's account of the cache: its path, hits and misses."""
        return self._compiled.stats

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._compiled(*arguments)
        except Exception as error:  # unpickling a damaged file can raise anything
            has_run = tuple(map(numba.typeof, arguments)) in self._compiled.signatures
            if self._compiled is self._uncached or (has_run and not isinstance(error, OSError)):
                raise
        for file in Path(self.stats.cache_path).glob(f"*.{self._name}-*.nb[ic]"):  # the next run writes them anew
            with suppress(OSError):
                file.unlink()
        self._compiled = self._uncached
        return self._compiled(*arguments)


@cache
def _source_digest() -> str:
    folder = Path(__file__).parents[1]
    sources = [folder / "layout.py", *sorted(folder.glob("*/*.py"))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
