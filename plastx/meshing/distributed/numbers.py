"""The numbers that a deck gives to its nodes and elements, kept beside the distributed mesh."""

from dataclasses import dataclass, replace

import numpy as np
from dolfinx.mesh import Mesh

from plastx.meshing.distributed import topology
from plastx.meshing.serial.raw import Indices, Label, RawMesh
from plastx.meshing.serial.rows import joined
from plastx.meshing.serial.shapes import to_dolfinx

UNNUMBERED = -1


@dataclass(frozen=True)
class FileNumbers:
    """The file's numbers for this rank's cells. Only a mesh whose cells are the file's own elements has them."""

    cells: Indices
    nodes: Indices  # a row for each cell, in the order of a second-order Lagrange element; UNNUMBERED where it has none
    middles: dict[Label, Indices]  # the mid-edge nodes of each node set that has any; the same on all ranks

    def of_cells(self, cells: Indices) -> "FileNumbers":
        return replace(self, cells=self.cells[cells], nodes=self.nodes[cells])

    def edges_through(self, mesh: Mesh, labels: list[Label]) -> Indices:
        """This rank's edges whose middle node is in one of these node sets."""
        top = mesh.topology.dim
        edges, first = topology.parts_of(mesh, top, 1), topology.parts_of(mesh, top, 0).shape[1]
        listed = joined([self.middles[label] for label in labels])
        return np.unique(edges[np.isin(self.nodes[:, first : first + edges.shape[1]], listed)])


def distribute_numbers(mesh: Mesh, raw: RawMesh | None) -> FileNumbers | None:
    """The numbers of the file that rank 0 holds as `raw`, if it has any and its cells were not split. Collective."""
    comm, total = mesh.comm, topology.index_map(mesh, mesh.topology.dim).size_global
    whole = raw and _whole(raw, mesh.topology.cell_name(), total)
    middles = comm.bcast(whole and whole.middles)
    if middles is None:
        return None
    originals = comm.gather(mesh.topology.original_cell_index)
    cells, nodes = comm.scatter(whole and [(whole.cells[at], whole.nodes[at]) for at in originals or []])
    return FileNumbers(cells, nodes, middles)


def _whole(raw: RawMesh, cell_name: str, total: int) -> FileNumbers | None:
    if raw.numbers is None:
        return None
    node_numbers, element_numbers = raw.numbers
    top = max(block.shape.dimension for block in raw.blocks if len(block.nodes))
    solids = [block for block in raw.blocks if block.shape.dimension == top and len(block.nodes)]
    shape = solids[0].shape
    kinds = {(block.shape.name, block.nodes.shape[1]) for block in solids}
    if len(kinds) > 1 or shape.name != cell_name or sum(len(block.nodes) for block in solids) != total:
        return None
    nodes = np.full((total, len(shape.nodes)), UNNUMBERED)
    nodes[:, : solids[0].nodes.shape[1]] = node_numbers[np.concatenate([block.nodes for block in solids])]
    is_cell = np.repeat([block.shape.dimension == top for block in raw.blocks], [len(b.nodes) for b in raw.blocks])
    amid = np.zeros(len(raw.points), bool)
    for block in solids:
        amid[block.nodes[:, shape.vertex_count :]] = True
    found = {group.label: group.members[amid[group.members]] for group in raw.groups if group.of_nodes}
    middles = {label: node_numbers[members] for label, members in found.items() if len(members)}
    return FileNumbers(element_numbers[is_cell[: len(element_numbers)]], nodes[:, to_dolfinx(shape, 2)], middles)
