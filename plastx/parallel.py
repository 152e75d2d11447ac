"""Collective decisions: what fails on one rank fails on all, so that none is left waiting."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first exception that the block raised on any. The block must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(failure, root=first) if comm.size > 1 else failure
        raise failure if failure is not None and comm.rank == first else shared  # type: ignore[misc]


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0 alone, and give every rank its result or its exception."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)


def anywhere(comm: MPI.Comm, condition: object) -> bool:
    """Whether `condition` is true on some rank."""
    return comm.allreduce(bool(condition), MPI.LOR)


def world_ranks(comm: MPI.Comm) -> tuple[int, ...]:
    """The ranks of a communicator, by their numbers in the world."""
    group, world = comm.group, MPI.COMM_WORLD.group
    ranks = tuple(group.Translate_ranks(None, world))
    group.free()
    world.free()
    return ranks
