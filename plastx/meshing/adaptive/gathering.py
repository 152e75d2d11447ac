"""A distributed domain as one mesh of simplices on rank 0, numbered alike on any number of ranks."""

from dataclasses import replace

import numpy as np

from plastx.meshing.distributed import topology
from plastx.meshing.distributed.groups import Group
from plastx.meshing.distributed.selection import spanned_by_nodes
from plastx.meshing.domain import Domain
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import Block, Indices
from plastx.meshing.serial.rows import identify, joined
from plastx.meshing.serial.splitting import split
from plastx.meshing.serial.uniform import ListedGroup, UniformMesh
from plastx.parallel import anywhere


def gather(domain: Domain) -> UniformMesh | None:
    """Gather the domain on rank 0, and return None on the others. Collective.

    A node set is listed as the entities that it covers, or is left out if no finer mesh could represent it.
    """
    mesh, top, order = domain.mesh, domain.mesh.topology.dim, topology.order_of(domain.mesh)
    shape: shapes.Shape = getattr(shapes, mesh.basix_cell().name.upper())

    def from_all(array: np.ndarray) -> np.ndarray:
        return np.concatenate(mesh.comm.gather(array) or [array[:0]])

    own_positions, own_nodes = topology.input_positions(mesh), mesh.geometry.dofmaps[0]
    rows, columns = np.argsort(from_all(own_positions)), np.argsort(shapes.to_dolfinx(shape, order))
    nodes = from_all(topology.global_nodes(mesh, own_nodes))[rows][:, columns]
    coordinates = from_all(mesh.geometry.x[own_nodes, :top])[rows][:, columns].reshape(-1, top)
    used, first = np.unique(nodes, return_index=True)
    renumbered = np.full(nodes.max(initial=0) + 1, -1)
    renumbered[used] = np.argsort(np.argsort(first))

    def listed(dimension: int, entities: Indices) -> Indices:
        if dimension == top:
            return np.sort(from_all(own_positions[entities]))
        width = topology.parts_of(mesh, dimension, 0).shape[1]
        vertices = topology.nodes_of(mesh, dimension, entities)[:, [0, 1, 3, 2] if width == 4 else slice(width)]
        vertices = renumbered[from_all(topology.global_nodes(mesh, np.ascontiguousarray(vertices)))]
        return vertices[identify(vertices)[1]]

    groups = []
    for group in domain.groups.values():
        of_nodes = group.kind == "nodes"
        if _has_lone_middles(domain, group):
            continue
        members = spanned_by_nodes(mesh, group.members) if of_nodes and group.size else group.members
        groups.append(ListedGroup(group.label, {d: listed(d, part) for d, part in members.items()}, of_nodes))
    if mesh.comm.rank:
        return None
    points, numbers = coordinates[np.sort(first)], np.arange(len(nodes))
    whole = UniformMesh(shape, order, points, renumbered[nodes], numbers, groups, list(domain.notices))
    return whole if shape.is_simplex else _as_simplices(whole)


def _has_lone_middles(domain: Domain, group: Group) -> bool:
    """Whether a node set holds the middle of an edge without both its ends, which no finer mesh could stand for."""
    if not (domain.numbers and group.kind == "nodes" and group.label in domain.numbers.middles):
        return False
    edges = domain.numbers.edges_through(domain.mesh, [group.label])
    ends = topology.parts_of(domain.mesh, 1, 0)[edges]
    return anywhere(domain.mesh.comm, not np.isin(ends, group.members[0]).all())


def _as_simplices(mesh: UniformMesh) -> UniformMesh:
    top = mesh.shape.dimension
    cells, parents = split(Block(mesh.shape, mesh.cells, mesh.numbers), mesh.points if top == 2 else None)

    def pieces(dimension: int, members: Indices) -> Indices:
        if dimension == top:
            return np.flatnonzero(np.isin(parents, members))
        return split(Block(shapes.QUADRILATERAL, members, joined([])))[0] if dimension == 2 else members

    groups = [replace(g, members={d: pieces(d, part) for d, part in g.members.items()}) for g in mesh.groups]
    notice = (
        f"The {mesh.shape.name} cells were split into {'triangles' if top == 2 else 'tetrahedra'}, "
        "which [accuracy] can refine locally."
    )
    return UniformMesh(shapes.SIMPLICES[top], mesh.order, mesh.points, cells, parents, groups, [*mesh.notices, notice])
