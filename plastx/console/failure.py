"""One message and one exit code, whichever ranks fail."""

import errno
import os
import sys
import time
import traceback
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING

from plastx import launch
from plastx.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

_PATIENCE = 3.0  # seconds to wait for the other ranks to fail too


class Exit(IntEnum):
    FINISHED = 0
    FAILED = 1
    BAD_INPUT = 2
    NO_EQUILIBRIUM = 3
    INTERRUPTED = 4


def explain(error: BaseException) -> tuple[Exit, str]:
    if isinstance(error, InputError):
        return Exit.BAD_INPUT, str(error)
    if isinstance(error, KeyboardInterrupt):
        return Exit.INTERRUPTED, "Interrupted. Add --resume to continue from the last checkpoint."
    if isinstance(error, MemoryError):
        return Exit.FAILED, "Out of memory. Use a coarser mesh, or more ranks on more machines."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        cause = f"Cannot write {error.filename or 'the results'}: {error.strerror}."
        return Exit.FAILED, f"{cause} The results so far are kept. Make room, then continue with --resume."
    if isinstance(error, OSError | ImportError):
        return Exit.FAILED, str(error)
    trace = "".join(traceback.format_exception(error))
    return Exit.FAILED, f"{trace}This is a fault in plastx or in a user's law, not in the case file."


def report(error: BaseException, comm: "MPI.Comm | None") -> Exit:
    """Say what went wrong. `comm` spans all ranks, and nothing else may use it."""
    code, message = explain(error)
    if comm is None or _all_arrive(comm):
        if (launch.launched()[0] if comm is None else comm.rank) == 0:
            print(message, file=sys.stderr)
        return code

    # The others are still computing, or waiting for this rank. Of those that failed, the lowest speaks.
    _pending = [comm.isend(None, rank) for rank in range(comm.rank + 1, comm.size)]
    if _within(0.5, comm.iprobe):
        time.sleep(10 * _PATIENCE)
    print(message if code != Exit.FAILED else f"Rank {comm.rank}: {message}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # for the launcher to pass the message on
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    # MPICH tells its launcher the code only if the world itself aborts. After a duplicate, mpirun may exit with 9.
    launch.world().Abort(code)
    return code


def _all_arrive(comm: "MPI.Comm") -> bool:
    return _within(_PATIENCE, comm.Ibarrier().Test)


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not (holds := condition()) and time.monotonic() < deadline:
        time.sleep(0.005)
    return holds
