"""Threads, the order of imports, and compile caches. It loads before NumPy does, so it imports nothing heavy."""

import atexit
import fcntl
import functools
import importlib
import os
import platform
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpi4py import MPI


def configure() -> None:
    """Give each rank one thread and numba a cache that it can write, unless the user has chosen otherwise."""
    sys.meta_path.insert(0, _MPIFirst())
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder() / "numba"))
    if cpu := os.environ.get("PLASTX_CPU"):
        os.environ.setdefault("NUMBA_CPU_NAME", cpu)
        os.environ.setdefault("NUMBA_CPU_FEATURES", "")
    # Between hosts, the MPICH of the wheels hangs over TCP with UCX, its default, and works with libfabric.
    if _spans_hosts() and Path(sys.prefix, "lib/mpich/libfabric.so.1").exists():
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")


class _MPIFirst:
    """Imports mpi4py just before any part of DOLFINx or PETSc, whose wheels cannot find the MPI library without it.

    Importing it at once would start MPI, which is slow, and wrong in a process that goes on to launch the ranks.
    """

    def find_spec(self, name: str, *_: object) -> None:
        if name.startswith(("dolfinx.", "petsc4py.", "slepc4py.")) and "mpi4py.MPI" not in sys.modules:
            with suppress(ModuleNotFoundError):
                importlib.import_module("mpi4py.MPI")


def _spans_hosts() -> bool:
    here, everywhere = os.environ.get("MPI_LOCALNRANKS"), os.environ.get("PMI_SIZE")
    return here != everywhere if here and everywhere else os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


@functools.cache
def cache_folder() -> Path:
    """The usual cache or, if that is read-only, a copy of it among the temporary files."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    usual = Path(os.environ.get("PLASTX_CACHE") or Path(caches, "plastx"))
    if usual.is_absolute() or "PLASTX_CACHE" in os.environ:
        usual = usual.absolute()
        nearest = next(path for path in (usual, *usual.parents) if os.access(path, os.F_OK))
        if nearest.is_dir() and os.access(nearest, os.W_OK):
            return usual
    spare = Path(tempfile.gettempdir(), f"plastx-cache-{os.getuid()}")
    with suppress(OSError):
        spare.mkdir(mode=0o700)
        # Not copytree, which would make the copy read-only too.
        for source in filter(Path.is_file, usual.rglob("*")):
            copy = spare / source.relative_to(usual)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy.with_name("copying")).replace(copy)
    # Code is loaded from here, so it must be no one else's.
    ours = spare.is_dir() and spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o022
    return spare if ours else private_folder()


def compiler() -> list[str]:
    """The command that compiles C."""
    for command in filter(None, (os.environ.get("CC", "").split(), ["cc"], ["gcc"])):
        if shutil.which(command[0]):
            return command
    raise OSError("FFCx needs a C compiler, and there is none on PATH. On Debian: sudo apt-get install gcc")


def compiler_flags() -> list[str]:
    flag = "-march" if platform.machine() in ("x86_64", "AMD64") else "-mcpu"
    return ["-O3", f"{flag}={os.environ.get('PLASTX_CPU') or 'native'}", "-g0"]


def compiled_folder() -> Path:
    """Where compiled C is kept. A cluster's nodes share a home, so each kind of CPU has a folder."""
    cpu = os.environ.get("PLASTX_CPU") or "native"
    return cache_folder() / f"forms-{_this_cpu() if cpu == 'native' else cpu}"


def jit_options() -> dict[str, Any]:
    """DOLFINx's options for compiling forms."""
    return {"cache_dir": compiled_folder(), "cffi_extra_compile_args": compiler_flags(), "timeout": 60}


def compiled[T](comm: "MPI.Comm", build: Callable[..., T], /, *arguments: Any, **keywords: Any) -> T:
    """Call `build` (`fem.form`, `fem.compile_form` or `fem.Expression`) whatever state the cache is in. Collective.

    FFCx cannot tell a job that is still compiling from one that was killed. Here every job holds a shared lock while
    it compiles, so whatever is unfinished once the lock can be had alone is stale.
    """
    options = jit_options()
    folder = options["cache_dir"] if comm.rank == 0 else None
    with suppress(Exception), _locked(folder, fcntl.LOCK_SH):
        return build(*arguments, jit_options=options | {"timeout": 1}, **keywords)
    with suppress(Exception), _locked(folder, fcntl.LOCK_EX):
        for source in folder.glob("*.c") if folder else ():
            with suppress(OSError):
                _drop_if_unfinished(source)
        return build(*arguments, jit_options=options, **keywords)
    compiler()  # says so if there is none
    return build(*arguments, jit_options=options | {"cache_dir": private_folder()}, **keywords)


def _drop_if_unfinished(source: Path) -> None:
    files = list(source.parent.glob(f"{source.stem}.*"))
    built = any(file.suffix == ".so" and file.stat().st_size for file in files)
    if not (built and source.with_suffix(".c.cached") in files):
        for file in files:
            file.unlink()


@contextmanager
def _locked(folder: Path | None, mode: int) -> Iterator[None]:
    with ExitStack() as stack:
        if folder:
            with suppress(OSError):  # some network file systems have no locks
                folder.mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context((folder / "lock").open("a+")), mode)
        yield


@functools.cache
def private_folder() -> Path:
    """A cache that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="plastx-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@functools.cache
def _this_cpu() -> str:
    features = platform.node()
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), features)
    return f"{platform.machine()}-{zlib.crc32(features.encode()):08x}"
