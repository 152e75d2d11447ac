"""Some of a mesh's own cells as a mesh without ghost cells."""

import numpy as np
from dolfinx.mesh import Mesh, create_submesh
from numpy.typing import NDArray

from plastx.meshing.distributed import topology
from plastx.meshing.distributed.groups import Group, make_group


def submesh(whole: Mesh, groups: list[Group], cells: NDArray[np.int32]) -> tuple[Mesh, NDArray[np.int32], list[Group]]:
    """The mesh, its cells' numbers in the whole, and what of each group lies on it. Collective.

    Each cell stays on its rank, with its vertices in their order.
    """
    top = whole.topology.dim
    mesh, cell_map, *_ = create_submesh(whole, top, cells)
    parents = cell_map.sub_topology_to_topology(np.arange(len(cells), dtype=np.int32), False)
    mesh.topology._cpp_object.original_cell_index = topology.input_positions(whole)[parents]

    def members(dimension: int, entities: np.ndarray) -> np.ndarray:
        chosen = np.isin(topology.parts_of(whole, top, dimension)[parents], entities)
        return np.flatnonzero(topology.mask_of(mesh, dimension, topology.parts_of(mesh, top, dimension)[chosen]))

    def kept(group: Group) -> Group:
        own = {dimension: members(dimension, entities) for dimension, entities in group.members.items()}
        return make_group(mesh, group.label, own, group.kind == "nodes")

    return mesh, parents, [kept(group) for group in groups]
