"""Supports along the normal of a face, or along the cylindrical directions about an axis."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from plastx.fem.constraints.equations import ROUNDED, ConstraintEquations, Nodes
from plastx.fem.constraints.faces import Face, unit
from plastx.fem.cylinder import Cylinder
from plastx.fem.loads.prescribed import Value

_CREASE = np.radians(35)  # facets that meet at a smaller angle stand for one smooth surface
_SMOOTH = 0.3  # of the angle by which facets bend: with a smaller kink between them, they follow the true surface

type Directions = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | float]  # node names, points, vectors, errors


def normals_of(faces: Sequence[Face]) -> list[Directions]:
    """Find each face's normals: one at a node where the surface is smooth, and one for each side of a crease.

    The faces are taken together, so that two which join smoothly share their normals. Curved facets give the mean of
    their own. Between flat ones the normal is along ∫ N n, the force of a uniform pressure, which then passes the patch
    test. That is only of first order in the cell size, and would hinder a round body from turning in its sleeve.
    """
    counts = [face.names.size for face in faces]
    names, width = np.concatenate([face.names.ravel() for face in faces]), faces[0].names.shape[1]
    points, own, pressed = (
        np.concatenate(arrays).reshape(-1, 3)
        for arrays in zip(*((face.points, face.node_normals, face.pressed[0]) for face in faces), strict=True)
    )
    counted_once = np.zeros(len(names) // width)  # a facet may be in several of the faces
    counted_once[np.unique(np.concatenate([face.facets for face in faces]), return_index=True)[1]] = 1
    counted_once, areas = counted_once.repeat(width), np.concatenate([face.pressed[1] for face in faces]).repeat(width)

    at_nodes = _incidence(np.unique(names, return_inverse=True)[1])
    first, second = (at_nodes.T @ at_nodes).nonzero()
    smooth = (own[first] * own[second]).sum(axis=1) > np.cos(_CREASE)
    graph = csr_array((np.ones(smooth.sum()), (first[smooth], second[smooth])), shape=(len(names),) * 2)
    sides = connected_components(graph, directed=False)[1]
    summed = _incidence(sides)
    forces, means = summed @ (counted_once[:, None] * pressed), summed @ ((counted_once * areas)[:, None] * own)
    loaded = (forces * means).sum(axis=1) > 0.02 * (means**2).sum(axis=1)
    pressure_normals, means = unit(np.where(loaded[:, None], forces, means)), unit(means)

    def largest_difference(differences: np.ndarray, *, by_facet: bool = True) -> np.ndarray:
        """The largest of the differences at each node or, with `by_facet`, over the facets that meet there."""
        found, sizes = np.zeros(len(means)), np.linalg.norm(differences, axis=1)
        np.maximum.at(found, sides, sizes.reshape(-1, width).max(axis=1).repeat(width) if by_facet else sizes)
        return found

    kinks, bends = (
        largest_difference(own - means[sides], by_facet=False),
        largest_difference(own - own[::width].repeat(width, axis=0)),
    )
    normals = np.where(((kinks < _SMOOTH * bends) & (faces[0].element.degree > 1))[:, None], means, pressure_normals)
    # A node on the rim sees one facet only, whose other nodes tell how rough the surface is.
    angle_errors = np.maximum(
        largest_difference(own - pressure_normals[sides]), largest_difference(own - normals[sides])
    )
    found: list[Directions] = []
    for entries in np.split(np.arange(len(names)), np.cumsum(counts)[:-1]):
        chosen, first = np.unique(sides[entries], return_index=True)
        found.append((names[entries[first]], points[entries[first]], normals[chosen], angle_errors[chosen] + 1e-6))
    return found


def cylindrical(nodes: Nodes, place: np.ndarray, cylinder: Cylinder, name: str) -> Directions:
    """The cylindrical direction `name` at the nodes of a `place`.

    It is undefined on the axis. A node there takes the directions of its neighbours in the place, or else all of them.
    """
    discretization = nodes.discretization
    coordinates, cell_nodes = discretization.node_coordinates, discretization.cell_nodes
    names, points = nodes.gather(place, coordinates)
    vectors = cylinder.direction(name, points)
    defined = vectors.any(axis=1)
    if defined.all():
        return names, points, vectors, 0.0
    on_axis, off_axis = (np.isin(nodes.names, names[which])[cell_nodes] for which in (~defined, defined))
    near = on_axis.any(axis=1)
    cell, centre, neighbour = np.nonzero(on_axis[near][:, :, None] & off_axis[near][:, None, :])
    pairs = nodes.names[np.column_stack([cell_nodes[near][cell, centre], cell_nodes[near][cell, neighbour]])]
    centres, neighbours = np.searchsorted(names, np.unique(np.vstack(discretization.comm.allgather(pairs)), axis=0)).T
    alone = np.setdiff1d(np.flatnonzero(~defined), centres)
    around = np.vstack([cylinder.across, -cylinder.across[:1]])
    rows = np.concatenate([np.flatnonzero(defined), centres, alone.repeat(len(around))])
    vectors = np.vstack([vectors[defined], vectors[neighbours], np.tile(around, (len(alone), 1))])
    within = vectors[:, : discretization.dimension].any(axis=1)
    return names[rows[within]], points[rows[within]], vectors[within], 0.0


def along(directions: Directions, value: Value, dimension: int) -> ConstraintEquations:
    """The equations that set the displacement along each direction to `value`."""
    names, points, vectors, angle_errors = directions
    unknowns = names[:, None] * dimension + np.arange(dimension)
    rows = np.arange(len(names)).repeat(dimension)
    slack = ROUNDED + 1.5 * angle_errors
    return ConstraintEquations(
        value.key, rows, unknowns.ravel(), vectors[:, :dimension].ravel(), points, value, None, slack, angle_errors
    )


def _incidence(groups: np.ndarray) -> csr_array:
    """The matrix that sums entries by their groups."""
    return csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
