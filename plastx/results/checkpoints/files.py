"""Checkpoints that any number of ranks can read.

The arrays go to whichever of two slots is not in use. Only then is checkpoint.json replaced, to name that slot, so a
kill at any moment leaves the last checkpoint whole. Nothing is pickled.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import numpy as np

from plastx.errors import InputError
from plastx.fem.snapshot import Snapshot
from plastx.parallel import on_root, together
from plastx.results.checkpoints.cell_order import CellOrder
from plastx.results.files.folder import CHECKPOINT, Folder
from plastx.results.files.storage import read_arrays, read_json, replacing, write_arrays, write_json

if TYPE_CHECKING:
    from dolfinx.fem import FunctionSpace


@dataclass(frozen=True)
class Checkpoint:
    snapshot: Snapshot
    history: dict[str, np.ndarray]
    effort: dict[str, np.ndarray]
    notes: dict[str, Any]  # JSON values


class Checkpoints:
    """Saves and loads checkpoints. Every method is collective, and `folder` is None except on rank 0."""

    def __init__(self, path: Path, folder: Folder | None, comm: MPI.Comm, space: "FunctionSpace") -> None:
        self._path, self._folder, self._comm, self._space = path, folder, comm, space
        self._slot = "b"

    @cached_property
    def order(self) -> CellOrder:
        return CellOrder(self._space.mesh)

    def save(self, checkpoint: Checkpoint) -> None:
        snapshot, mesh_comm = checkpoint.snapshot, self._space.mesh.comm
        slot = "a" if self._slot == "b" else "b"
        block, edges = None, []
        if snapshot.nodal or snapshot.cellwise:
            block, edges = self.order.to_block(self._records(snapshot)), self.order.edges.tolist()
        files = _files(slot, edges)
        with together(self._comm):
            if self._folder:
                self._folder.claim_all([CHECKPOINT, *files])
        written = []
        with together(self._comm):
            if self._folder:
                write_arrays(self._path / files[0], snapshot.shared, durable=True)
                table = {"names": list(checkpoint.history), "columns": list(checkpoint.history.values())}
                write_arrays(self._path / files[1], table | checkpoint.effort, durable=True)
                written += files[:2]
            # When samples are spread over the ranks, each has the whole mesh, and one copy is enough.
            if block is not None and mesh_comm.rank == self._comm.rank:
                with replacing(self._path / files[2 + mesh_comm.rank], durable=True) as file:
                    np.lib.format.write_array_header_2_0(file, np.lib.format.header_data_from_array_1_0(block))
                    file.write(block.view(np.uint8).data)
                written.append(files[2 + mesh_comm.rank])
            checksums = [_checksum(self._path / name) for name in written]
        checksums = self._comm.reduce(checksums) or []
        with together(self._comm):
            if self._folder:
                index = {"slot": slot, "edges": edges, "checksums": checksums, "scalars": snapshot.scalars}
                write_json(self._path / CHECKPOINT, index | {"notes": checkpoint.notes}, durable=True)
                self._folder.discard("checkpoint/", keep=[CHECKPOINT, *files])
        self._slot = slot

    def notes(self) -> dict[str, Any] | None:
        """The notes of the stored checkpoint, if there is one."""
        return self._index and self._index["notes"]

    def load(self) -> Checkpoint:
        assert self._index
        self._slot, edges = self._index["slot"], self._index["edges"]
        paths = [self._path / name for name in _files(self._slot, edges)]
        with together(self._comm):
            expected = list(zip(paths, self._index["checksums"], strict=True))
            for path, checksum in expected[self._comm.rank :: self._comm.size]:
                if not path.exists() or _checksum(path) != checksum:
                    raise InputError(f"{path}: this part of the checkpoint is damaged. Start again with --overwrite.")
        shared, table = on_root(self._comm, lambda: (read_arrays(paths[0]), read_arrays(paths[1])))
        snapshot = Snapshot(self._index["scalars"], shared)
        if edges:
            start, stop = self.order.block.start, self.order.block.stop
            with together(self._comm):
                parts = [
                    np.load(path, mmap_mode="r", max_header_size=10**7)[max(start - first, 0) : stop - first]
                    for path, first, last in zip(paths[2:], edges, edges[1:], strict=False)
                    if first <= stop and start <= last
                ]
            self._unpack(self.order.from_block(np.concatenate(parts)), snapshot)
        history = dict(zip(table.pop("names").tolist(), table.pop("columns"), strict=True))
        return Checkpoint(snapshot, history, table, self._index["notes"])

    @cached_property
    def _index(self) -> dict[str, Any] | None:
        path = self._path / CHECKPOINT
        return on_root(self._comm, lambda: read_json(path) if path.exists() else None)

    def _records(self, snapshot: Snapshot) -> np.ndarray:
        """A record per cell. Nodes are numbered by the partition, so each cell carries the values at its own."""
        nodes = self._space.dofmap.list
        layout = [(f"nodal/{name}", a.dtype, (nodes.shape[1], *a.shape[1:])) for name, a in snapshot.nodal.items()]
        layout += [(f"cellwise/{name}", a.dtype, a.shape[1:]) for name, a in snapshot.cellwise.items()]
        records = np.empty(len(nodes), layout)
        for name, values in snapshot.nodal.items():
            records[f"nodal/{name}"] = values[nodes]
        for name, values in snapshot.cellwise.items():
            records[f"cellwise/{name}"] = values
        return records

    def _unpack(self, records: np.ndarray, snapshot: Snapshot) -> None:
        dofmap = self._space.dofmap
        for key in records.dtype.names or ():
            kind, name = key.split("/", 1)
            values = records[key]
            if kind == "cellwise":
                snapshot.cellwise[name] = values.copy()
            else:
                count = dofmap.index_map.size_local + dofmap.index_map.num_ghosts
                snapshot.nodal[name] = np.zeros((count, *values.shape[2:]), values.dtype)
                snapshot.nodal[name][dofmap.list] = values


def _files(slot: str, edges: list[int]) -> list[str]:
    blocks = [f"cells-{block}.npy" for block in range(len(edges) - 1)]
    return [f"checkpoint/{slot}-{name}" for name in ("shared.npz", "history.npz", *blocks)]


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 22):
            checksum = zlib.crc32(chunk, checksum)
    return checksum
