"""Finding where the boundary of a mesh runs against more of the mesh, with no nodes in common."""

import dolfinx
import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.meshing import topology
from plastx.meshing.exchange import send_rows
from plastx.meshing.raw import Indices
from plastx.meshing.topology import Mask
from plastx.meshing.validity import position

_STEP = 1e-3  # beyond a facet, as a share of the way from its cell's centre


def touching_warnings(mesh: Mesh, piece: Indices, piece_count: int) -> list[str]:
    """A warning if a point just outside some facet of the boundary lies in another cell. Collective."""
    top, comm = mesh.topology.dim, mesh.comm
    exposed = topology.boundary(mesh, top - 1)
    facets = topology.parts_of(mesh, top, top - 1)
    cell, local = np.nonzero(exposed[facets])
    corners = topology.nodes_of(mesh, top - 1, facets[cell, local])[:, : topology.parts_of(mesh, top - 1, 0).shape[1]]
    middle = mesh.geometry.x[corners].mean(axis=1)
    step = _STEP * (middle - mesh.geometry.x[topology.vertex_nodes(mesh)[cell]].mean(axis=1))
    probes = np.column_stack([middle + step, step, piece[cell], topology.global_nodes(mesh, corners)])

    # One piece may lie deep inside another.
    targets = np.unique(cell) if piece_count == 1 else np.arange(len(piece))
    probes = _sent_to_nearby_ranks(mesh, probes)
    hit, apart = _hits(mesh, targets, piece, probes)
    found = [(not apart[i], *(probes[i, :3] - probes[i, 3:6])[:top]) for i in np.flatnonzero(hit)]
    first = comm.allreduce([min(found)] if found else [])
    if not first:
        return []
    same_piece, *point = min(first)
    subject = "Two faces of the mesh touch" if same_piece else "Two parts of the mesh touch or overlap"
    return [
        f"{subject} near {position(np.array(point))} without sharing nodes, so no force passes between them there. "
        "If they are meant to be joined, merge their nodes; in Gmsh, use Coherence or BooleanFragments."
    ]


def _sent_to_nearby_ranks(mesh: Mesh, probes: NDArray[np.float64]) -> NDArray[np.float64]:
    x = mesh.geometry.x
    boxes = mesh.comm.allgather((x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)))
    top = mesh.topology.dim
    near = [probes[((probes[:, :3] >= low) & (probes[:, :3] <= high))[:, :top].all(axis=1)] for low, high in boxes]
    ranks = np.repeat(np.arange(len(near)), [len(rows) for rows in near])
    return send_rows(mesh.comm, np.concatenate(near), ranks)


def _hits(mesh: Mesh, targets: Indices, piece: Indices, probes: NDArray[np.float64]) -> tuple[Mask, Mask]:
    """Which probes lie in one of the target cells, and which in a cell of another piece."""
    top = mesh.topology.dim
    hit, apart = np.zeros((2, len(probes)), bool)
    tree = dolfinx.geometry.bb_tree(mesh, top, entities=targets.astype(np.int32))
    if not len(targets) or not len(probes):
        return hit, apart
    points = np.ascontiguousarray(probes[:, :3])
    candidates = dolfinx.geometry.compute_collisions_points(tree, points)
    probe, cell = np.repeat(np.arange(len(probes)), np.diff(candidates.offsets)), candidates.array
    foreign = piece[cell] != probes[probe, 6]
    if mesh.geometry.dofmaps[0].shape[1] > top + 1:
        # Distances are to convex hulls, which reach beyond a curved or warped cell: leave the facet's neighbours out.
        vertices = topology.global_nodes(mesh, topology.vertex_nodes(mesh)[cell])
        keep = foreign | ~(vertices[:, :, None] == probes[probe, None, 7:]).any(axis=(1, 2))
        probe, cell, foreign = probe[keep], cell[keep], foreign[keep]
    inside = dolfinx.geometry.squared_distance(mesh, top, cell, points[probe]) <= (
        1e-12 * (probes[probe, 3:6] ** 2).sum(axis=1)
    )
    hit[probe[inside]] = True
    apart[probe[inside & foreign]] = True
    return hit, apart
