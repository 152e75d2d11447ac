"""Spreading a mesh, its groups and rows of arrays over the ranks. All functions are collective."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.meshing.distributed import topology
from plastx.meshing.distributed.groups import Group, make_group
from plastx.meshing.serial.raw import Indices, Label
from plastx.meshing.serial.rows import by_value, find_rows, identify, joined
from plastx.meshing.serial.shapes import to_dolfinx
from plastx.meshing.serial.uniform import ListedGroup, UniformMesh

_FEW_CELLS = 8  # a rank; graph partitioners fail on less


def create_mesh(comm: MPI.Comm, cell_name: str, order: int, cells: Indices, points: NDArray[np.float64]) -> Mesh:
    """A partitioned mesh without ghost cells. Cells and points are numbered through the ranks in turn."""
    element = basix.ufl.element("Lagrange", cell_name, order, shape=(points.shape[1],))
    partitioner = None
    if comm.size > 1:
        counts = comm.allgather(len(cells))
        total, start = sum(counts), sum(counts[: comm.rank])
        if total < _FEW_CELLS * comm.size:
            owners = ((start + np.arange(len(cells))) * comm.size // total).astype(np.int32)

            def partitioner(*_: object) -> object:
                return dolfinx.graph.adjacencylist(owners[:, None])._cpp_object

        else:
            # Without this bound of two cells at a facet, DOLFINx takes quadratic time to build the cells' graph.
            partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.none, 2)
    # With no bound on the cells at a facet, overlapping cells get as far as our own check, which names them.
    return dolfinx.mesh.create_mesh(comm, cells, element, points, partitioner, None)


def locate(mesh: Mesh, dimension: int, vertices: Indices, values: Indices) -> tuple[Indices, Indices]:
    """Find entities that any rank lists by their nodes in the file: this rank's, each with its value."""
    table = topology.parts_of(mesh, dimension, 0)
    # DOLFINx wants a column for each node of an entity, but reads only the vertices.
    width = len(mesh.geometry.cmaps[0].create_dof_layout().entity_closure_dofs(dimension, 0))
    padded = np.pad(vertices.astype(np.int64), ((0, 0), (0, width - vertices.shape[1])))
    local, values = dolfinx.io.distribute_entity_data(mesh, dimension, padded, values.astype(np.int32))
    entities = find_rows(local.reshape(-1, table.shape[1]), table)
    return entities[entities >= 0], values[entities >= 0]


def locate_groups(
    mesh: Mesh, headers: list[tuple[Label, bool, list[int]]], listed: dict[int, list[tuple[Indices, int]]]
) -> list[Group]:
    """Build groups from their `headers`: each one's label, whether it is a node set, and its dimensions.

    `listed` has the same dimensions on every rank, each with some of a group's entities and that group's index.
    """
    found = {}
    for dimension, parts in sorted(listed.items()):
        vertices = np.concatenate([rows for rows, _ in parts])
        owners = joined([np.full(len(rows), index) for rows, index in parts])
        found[dimension] = by_value(*locate(mesh, dimension, vertices, owners), np.arange(len(headers)))
    return [
        make_group(mesh, label, {d: found[d][index] if d in found else joined([]) for d in dimensions}, of_nodes)
        for index, (label, of_nodes, dimensions) in enumerate(headers)
    ]


def distribute(comm: MPI.Comm, whole: UniformMesh | None) -> tuple[Mesh, list[Group], list[str]]:
    """Distribute the mesh that rank 0 holds. Returns the mesh, its groups and warnings."""
    outline = whole and (whole.shape, whole.order, whole.cells.shape[1], whole.notices)
    shape, order, width, notices = comm.bcast(outline)
    cells, points = (whole.cells, whole.points) if whole else (joined([], width), np.empty((0, shape.dimension)))
    mesh = create_mesh(comm, shape.name, order, cells[:, to_dolfinx(shape, order)], points)

    listed = whole.groups if whole else []
    headers = comm.bcast([(g.label, g.of_nodes, {d: _distinct(m) for d, m in g.members.items()}) for g in listed])
    members = {}
    for dimension in sorted({dimension for *_, sizes in headers for dimension in sizes}):
        found = _scatter_cells(mesh, listed) if dimension == shape.dimension else _scatter(mesh, dimension, listed)
        members[dimension] = by_value(*found, np.arange(len(headers)))

    groups = []
    for index, (label, of_nodes, sizes) in enumerate(headers):
        for dimensions in [list(sizes)] if of_nodes else [[d] for d in sorted(sizes, reverse=True)]:
            group = make_group(mesh, label, {d: members[d][index] for d in dimensions}, of_nodes)
            groups.append(group)
            if 0 < group.size < sizes[group.dimension]:
                notices.append(
                    f'Only {group.size} of the {sizes[group.dimension]} {group.kind} in the group "{label.name}" '
                    "lie on the cells of the mesh. The others are ignored."
                )
    return mesh, groups, notices


def _distinct(members: Indices) -> int:
    """The number of distinct entities in a group, or 0 for cells, which cannot go missing and need no check."""
    return 0 if members.ndim == 1 else len(identify(members + 1)[1])


def _stacked(groups: list[ListedGroup], dimension: int, width: int | None) -> tuple[Indices, Indices]:
    parts = {index: group.members[dimension] for index, group in enumerate(groups) if dimension in group.members}
    return joined(list(parts.values()), width), joined([np.full(len(part), index) for index, part in parts.items()])


def _scatter(mesh: Mesh, dimension: int, groups: list[ListedGroup]) -> tuple[Indices, Indices]:
    vertices, group = _stacked(groups, dimension, topology.parts_of(mesh, dimension, 0).shape[1])
    attached = (vertices >= 0).all(axis=1)
    return locate(mesh, dimension, vertices[attached], group[attached])


def _scatter_cells(mesh: Mesh, groups: list[ListedGroup]) -> tuple[Indices, Indices]:
    originals = mesh.comm.gather(mesh.topology.original_cell_index)
    shares = None
    if originals is not None:
        cells, group = _stacked(groups, mesh.topology.dim, None)
        sizes = np.array([len(original) for original in originals])
        position = np.empty(sizes.sum(), np.int64)
        position[np.concatenate(originals)] = np.arange(sizes.sum())
        starts = np.cumsum(sizes) - sizes
        owner = np.repeat(np.arange(len(sizes)), sizes)[position[cells]]
        rows = np.column_stack([position[cells] - starts[owner], group])
        shares = by_value(rows, owner, np.arange(len(sizes)))
    return tuple(mesh.comm.scatter(shares).T)


def send_rows(comm: MPI.Comm, rows: np.ndarray, destinations: Indices) -> np.ndarray:
    """Send each row of a 2D array to its destination rank, and return the rows received. Collective."""
    if comm.size == 1:
        return rows
    width = rows.shape[1]
    sent = np.bincount(destinations, minlength=comm.size) * width
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    arrived = np.empty((received.sum() // width, width), rows.dtype)
    comm.Alltoallv((np.ascontiguousarray(rows[np.argsort(destinations, kind="stable")]), sent), (arrived, received))
    return arrived


def in_order(comm: MPI.Comm, rows: Indices, positions: Indices) -> Indices:
    """This rank's share of all ranks' rows, once they are sorted by their positions 0, 1, 2, ..."""
    total = comm.allreduce(len(rows))
    arrived = send_rows(comm, np.column_stack([positions, rows]), positions * comm.size // total)
    return arrived[np.argsort(arrived[:, 0]), 1:]
