"""Finding where the boundary of a mesh runs against more of the mesh, with no nodes in common."""

from collections.abc import Sequence

import basix
import dolfinx
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.meshing.checks.connectivity import position
from plastx.meshing.distributed import topology
from plastx.meshing.distributed.distribution import send_rows
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import joined

_STEP = 1e-3  # beyond a facet, as a share of the way from its cell's centre


def touching_warnings(mesh: Mesh, piece: Indices, piece_count: int, tied: Sequence[Indices] = ()) -> list[str]:
    """Warn if a point just outside an untied boundary facet lies in another cell. Collective."""
    top = mesh.topology.dim
    facets = topology.parts_of(mesh, top, top - 1)
    cell, local = np.nonzero(topology.boundary(mesh, top - 1)[facets] & ~np.isin(facets, joined(list(tied))))
    corners = mesh.geometry.x[topology.vertex_nodes(mesh)[cell]]
    middle = corners[np.arange(len(cell))[:, None], _facets(mesh)[local]].mean(axis=1)
    outside = middle + _STEP * (middle - corners.mean(axis=1))
    probes = _sent_to_nearby_ranks(mesh, np.column_stack([outside, middle, piece[cell]]))

    # One piece may lie deep inside another.
    probe, cell = _collisions(mesh, np.unique(cell) if piece_count == 1 else np.arange(len(piece)), probes[:, :3])
    found = np.column_stack([piece[cell] == probes[probe, 6], probes[probe, 3 : 3 + top]]).tolist()
    first = mesh.comm.allreduce([min(found)] if found else [])
    if not first:
        return []
    same_piece, *point = min(first)
    subject = "Two faces of the mesh touch" if same_piece else "Two parts of the mesh touch or overlap"
    return [
        f"{subject} near {position(np.array(point))} without sharing nodes, so no force passes between them there. "
        "To join them, add a [[tie]] or merge their nodes; in Gmsh, use Coherence or BooleanFragments."
    ]


def _facets(mesh: Mesh) -> Indices:
    return np.array(basix.topology(mesh.basix_cell())[mesh.topology.dim - 1])


def _sent_to_nearby_ranks(mesh: Mesh, probes: NDArray[np.float64]) -> NDArray[np.float64]:
    x, top = mesh.geometry.x, mesh.topology.dim
    boxes = mesh.comm.allgather((x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)))
    near = [probes[((probes[:, :3] >= low) & (probes[:, :3] <= high))[:, :top].all(axis=1)] for low, high in boxes]
    ranks = np.repeat(np.arange(len(near)), [len(rows) for rows in near])
    return send_rows(mesh.comm, np.concatenate(near), ranks)


def _collisions(mesh: Mesh, targets: Indices, points: NDArray[np.float64]) -> tuple[Indices, Indices]:
    """Pairs of a point and a target cell that holds it, taking the cell's sides as flat.

    DOLFINx's own exact test has a tolerance with a unit, so it only serves to find the candidates.
    """
    top = mesh.topology.dim
    tree = dolfinx.geometry.bb_tree(mesh, top, entities=targets.astype(np.int32))
    if not len(targets) or not len(points):
        return joined([]), joined([])
    candidates = dolfinx.geometry.compute_collisions_points(tree, np.ascontiguousarray(points))
    point, cell = np.repeat(np.arange(len(points)), np.diff(candidates.offsets)), candidates.array
    for facet in _facets(mesh):
        corners = mesh.geometry.x[topology.vertex_nodes(mesh)[cell]]
        side = corners[:, facet]
        if top == 1:
            normal = np.eye(3)[0]
        else:
            normal = np.cross(side[:, -1] - side[:, 0], side[:, 2] - side[:, 1] if top == 3 else np.eye(3)[2])
        centre, probe = (((x - side.mean(axis=1)) * normal).sum(axis=1) for x in (corners.mean(axis=1), points[point]))
        # On a side that two cells share, rounding must not put the point outside both.
        within = probe / centre > -1e-9
        point, cell = point[within], cell[within]
    return point, cell
