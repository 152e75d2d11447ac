"""A new distributed mesh from an old one: refined, of lower order, or without ghost cells.

The nodes of the new mesh are those of a Lagrange space on the old one, so DOLFINx numbers them in parallel, and they
lie on the old cells however those are curved. Nothing of global size is held on any rank.
"""

from itertools import product

import basix
import basix.ufl
import dolfinx
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.meshing.distributed import topology
from plastx.meshing.distributed.distribution import create_mesh, in_order, locate_groups, send_rows
from plastx.meshing.distributed.groups import Group
from plastx.meshing.distributed.selection import spanned_by_nodes
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.shapes import layout

# Bey's order of the vertices keeps tetrahedra from growing thinner as they are refined again and again.
_CHILDREN = {
    basix.CellType.triangle: ("0 01 02", "01 1 12", "02 12 2", "12 02 01"),
    basix.CellType.tetrahedron: (
        *("0 01 02 03", "01 1 12 13", "02 12 2 23", "03 13 23 3"),
        *("01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"),
    ),
}


def rebuild(
    mesh: Mesh, groups: list[Group], order: int, refine: bool = False, scale: float = 1.0
) -> tuple[Mesh, list[Group]]:
    """Rebuild the mesh and its groups with geometry of `order`, and with every edge halved if `refine`. Collective."""
    cell_type, top = mesh.basix_cell(), mesh.topology.dim
    children = _children(cell_type) if refine else basix.geometry(cell_type)[None]
    fine = _lagrange(cell_type, order * (2 if refine else 1), mesh.geometry.x.dtype)
    space = dolfinx.fem.functionspace(mesh, fine)
    owned = mesh.topology.index_map(top).size_local
    dofs = space.dofmap.list[:owned]
    nodes = space.dofmap.index_map.local_to_global(dofs.ravel()).reshape(dofs.shape)
    points = _coordinates(mesh, space, fine.basix_element.points)

    # Each child's nodes, as columns of its parent's.
    weights = _lagrange(cell_type, 1).tabulate(0, _lagrange(cell_type, order).basix_element.points)[0]
    columns = np.abs((weights @ children)[:, :, None] - fine.basix_element.points).sum(axis=-1).argmin(axis=-1)
    positions = topology.input_positions(mesh)[:, None] * len(children) + np.arange(len(children))
    cells = in_order(mesh.comm, nodes[:, columns].reshape(-1, columns.shape[1]), positions.ravel())
    new = create_mesh(mesh.comm, cell_type.name, order, cells, points * scale)

    # For each dimension of the new entities: their vertices, and which group they belong to.
    listed: dict[int, list[tuple[Indices, int]]] = {}
    for index, group in enumerate(groups):
        members = spanned_by_nodes(mesh, group.members) if group.kind == "nodes" else group.members
        for dimension, entities in members.items():
            chosen = topology.mask_of(mesh, dimension, entities)[topology.parts_of(mesh, top, dimension)[:owned]]
            for lower in (d for d in group.members if d <= dimension):
                within = _entities_within(cell_type, children, columns, dimension, lower)
                cell, local = np.nonzero(chosen)
                rows = nodes[cell[:, None, None], within[local]].reshape(-1, within.shape[-1])
                listed.setdefault(lower, []).append((rows, index))
    return new, locate_groups(new, [(g.label, g.kind == "nodes", list(g.members)) for g in groups], listed)


def _coordinates(mesh: Mesh, space: dolfinx.fem.FunctionSpace, reference: np.ndarray) -> NDArray[np.float64]:
    """The positions of the nodes that this rank owns, to the last bit the same on any number of ranks.

    Neighbouring cells round differently, so the least of their results is taken. Checkpoints rely on it.
    """
    top, nodes = mesh.topology.dim, space.dofmap.index_map
    # At these points the shape functions are short binary fractions; without their noise, planes stay planes.
    weights = np.round(
        mesh.ufl_domain().ufl_coordinate_element().basix_element.tabulate(0, reference)[0, ..., 0] * 2**16
    )
    points = np.full((top, nodes.size_local + nodes.num_ghosts), np.inf)
    for axis in range(top):
        values = mesh.geometry.x[:, axis].astype(np.float64)[mesh.geometry.dofmaps[0].T]
        for row, dofs in zip(weights / 2**16, space.dofmap.list.T, strict=True):
            np.minimum.at(points[axis], dofs, sum(row[node] * values[node] for node in np.flatnonzero(row)))
    shared = send_rows(mesh.comm, np.column_stack([nodes.ghosts, points.T[nodes.size_local :]]), nodes.owners)
    owned = points.T[: nodes.size_local].copy()
    np.minimum.at(owned, shared[:, 0].astype(np.int64) - nodes.local_range[0], shared[:, 1:])
    return owned


def _lagrange(cell_type: basix.CellType, degree: int, dtype: np.dtype | type = np.float64) -> basix.ufl._ElementBase:
    variant = basix.LagrangeVariant.equispaced
    return basix.ufl.element("Lagrange", cell_type, degree, lagrange_variant=variant, dtype=dtype)


def _children(cell_type: basix.CellType) -> NDArray[np.float64]:
    """The vertices of each child, in the reference cell."""
    corners = basix.geometry(cell_type)
    if cell_type in _CHILDREN:
        return np.array([[corners[list(amid)].mean(axis=0) for amid in layout(text)] for text in _CHILDREN[cell_type]])
    return np.array([(corners + offset) / 2 for offset in product((0, 1), repeat=corners.shape[1])])


def _entities_within(
    cell_type: basix.CellType, children: NDArray[np.float64], columns: Indices, dimension: int, lower: int
) -> Indices:
    """For each of the parent's entities of `dimension`: the children's entities of dimension `lower` that lie in it."""
    parts = basix.topology(cell_type)
    weights = np.array([_lagrange(cell_type, 1).tabulate(0, child)[0] for child in children])
    within = []
    for entity in parts[dimension]:
        inside = weights[..., entity].sum(axis=-1) > 1 - 1e-9
        rows = [
            columns[child, part] for child in range(len(children)) for part in parts[lower] if inside[child, part].all()
        ]
        within.append(np.unique(np.sort(rows, axis=1), axis=0))
    return np.array(within)
