"""Frees the PETSc objects of earlier models, so that a long sweep does not run out of memory or of communicators.

On several ranks petsc4py destroys nothing when its last reference goes, since the ranks may not agree on that. It puts
the object on a list for its communicator, of which DOLFINx makes new ones for each mesh and function space.
"""

import gc
import weakref
from collections import defaultdict
from dataclasses import dataclass

from mpi4py import MPI

from petsc4py import PETSc

from plastx.parallel import anywhere, world_ranks

# A collection takes some tenths of a second. It is due after this many models, or this many unknowns in all.
_MODELS = 24
_UNKNOWNS = 1_000_000


@dataclass(eq=False)
class _Watched:
    owner: weakref.ref
    comms: list[PETSc.Comm]  # PETSc's own, which outlive those of DOLFINx
    unknowns: int  # zero once a collection has passed over it


_watched: defaultdict[tuple[int, ...], list[_Watched]] = defaultdict(list)  # for each group of ranks


def watch(owner: object, unknowns: int, *comms: MPI.Comm) -> None:
    """Free the objects on these communicators some time after `owner` is gone, and earlier ones if due. Collective."""
    watched = _watched[world_ranks(comms[0])]
    if any(entry.owner() is owner for entry in watched):
        return
    recent = [entry.unknowns for entry in watched if entry.unknowns]
    if len(recent) >= _MODELS or sum(recent) >= _UNKNOWNS:
        _collect(watched, comms[0])
    watched.append(_Watched(weakref.ref(owner), [PETSc.Comm(comm).duplicate() for comm in comms], unknowns))


def _collect(watched: list[_Watched], comm: MPI.Comm) -> None:
    before, after = -1, _clean_up(watched)
    while comm.size > 1 and anywhere(comm, after != before):  # each round releases objects for the next
        before, after = after, _clean_up(watched)
    for entry in list(watched):
        entry.unknowns = 0
        if not anywhere(comm, entry.owner() is not None):
            watched.remove(entry)
            for each in entry.comms:
                each.destroy()


def _clean_up(watched: list[_Watched]) -> int:
    """Destroy the objects that all ranks have dropped. Gives the number of those that Python still had."""
    gc.collect()
    # PETSc forgets, and never frees, an object that is dropped during a clean-up, as by the context of a Python KSP.
    held = [each for each in gc.get_objects() if issubclass(type(each), PETSc.Object)]
    for entry in watched:
        for each in entry.comms:
            PETSc.garbage_cleanup(each)
    return len(held)
