"""The fields of a result, held so that a program may keep any number of results.

MPI has some two thousand communicators, and a model holds a dozen. So only the latest few results hold their models or
DOLFINx functions. Older ones pack their fields into arrays, and make functions again when they are asked to.
"""

import weakref
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from mpi4py import MPI

from dolfinx.fem import Function
from dolfinx.mesh import Mesh

from plastx.errors import InputError
from plastx.parallel import anywhere, world_ranks
from plastx.results.packed_fields import PackedFunction, PackedMesh

_MOST_UNPACKED = 4
# For each group of ranks, the results that may hold communicators, oldest first. All ranks of a group have the same.
_unpacked: "defaultdict[tuple[int, ...], deque[weakref.ref[KeptFields]]]" = defaultdict(deque)


class KeptFields:
    """Gives the fields by name when it is called. Making it is collective, and so is a call that has work to do."""

    def __init__(self, recover: Callable[[], dict[str, Function]], comm: MPI.Comm) -> None:
        self._recover: Callable[[], dict[str, Function]] | None = recover
        self._functions: dict[str, Function] | None = None
        self._packed: tuple[PackedMesh, dict[str, PackedFunction]] | None = None
        self._mesh: weakref.ref[Mesh] | None = None  # it is used again while its owner keeps it
        self._ranks = world_ranks(comm)  # those that share the fields
        self._why_missing = "some rank has dropped this result. Keep it on all ranks, or read its fields at once."
        self._register(comm)

    def __call__(self) -> dict[str, Function]:
        if self._functions is None and self._recover:
            self._functions = self._recover()
            self._recover = None
        elif self._functions is None:
            self._unpack()
        assert self._functions is not None
        return self._functions

    def __getstate__(self) -> dict[str, Any]:
        """A rank pickles on its own, so fields go along only if it has the whole of them."""
        state = {"_recover": None, "_functions": None, "_packed": None, "_mesh": None}
        if len(self._ranks) > 1:
            why = "those of a run on several ranks are not pickled. Store them with `out`."
            return vars(self) | state | {"_why_missing": why}
        if self._recover or self._functions is not None:
            functions = self()
            if not functions:
                return vars(self)
            return vars(self) | state | {"_packed": _packed(functions)}
        return vars(self) | {"_mesh": None}

    def _register(self, comm: MPI.Comm) -> None:
        """Join the latest results, and have the oldest of them give up its communicators."""
        latest = _unpacked[world_ranks(comm)]
        latest.append(weakref.ref(self))
        if len(latest) > _MOST_UNPACKED:
            oldest = latest.popleft()()
            kept_everywhere = not anywhere(comm, oldest is None)
            if oldest is not None:
                oldest._pack(kept_everywhere)

    def _pack(self, kept_everywhere: bool) -> None:
        try:
            if kept_everywhere and self._recover:
                self()
        except Exception as error:  # it must not stop the run that happens to come later
            self._why_missing = f"they could not be recovered: {error}"
        self._recover = None
        if self._functions:
            mesh = _mesh_of(self._functions)
            self._packed = _packed(self._functions)
            self._mesh = weakref.ref(mesh)
            self._ranks = world_ranks(mesh.comm)
            self._functions = None

    def _unpack(self) -> None:
        if self._packed is None:
            raise InputError(f"fields: {self._why_missing}")
        packed_mesh, packed_functions = self._packed
        comm = _communicator(self._ranks)
        mesh = self._mesh() if self._mesh else None
        if anywhere(comm, mesh is None):
            mesh = packed_mesh.unpack(comm)
        self._functions = {name: packed.unpack(mesh) for name, packed in packed_functions.items()}
        self._packed = None
        self._register(comm)
        comm.Free()


def _mesh_of(functions: dict[str, Function]) -> Mesh:
    return next(iter(functions.values())).function_space.mesh


def _packed(functions: dict[str, Function]) -> tuple[PackedMesh, dict[str, PackedFunction]]:
    return PackedMesh(_mesh_of(functions)), {name: PackedFunction(function) for name, function in functions.items()}


def _communicator(ranks: tuple[int, ...]) -> MPI.Comm:
    """A new communicator of these ranks of the world. Collective among them."""
    if len(ranks) == 1:
        return MPI.COMM_SELF.Dup()
    world = MPI.COMM_WORLD.group
    group = world.Incl(ranks)
    comm = MPI.COMM_WORLD.Create_group(group)
    group.free()
    world.free()
    return comm
