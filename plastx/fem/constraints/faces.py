"""The facets of a place, with their geometry, on every rank."""

from functools import cached_property

import basix
import numpy as np

from plastx.case import Place
from plastx.errors import InputError
from plastx.fem.constraints.equations import Nodes
from plastx.fem.elements.discretization import Discretization
from plastx.meshing import Domain
from plastx.meshing.distributed import topology
from plastx.parallel import anywhere


class FacetElement:
    """The cell's shape functions on one of its sides."""

    def __init__(self, discretization: Discretization) -> None:
        self._element, cell = discretization.space.element.basix_element, discretization.mesh.basix_cell()
        self.dimension = dimension = discretization.dimension - 1
        self.simplex, self.degree = discretization.simplex or dimension < 2, discretization.degree
        corners = basix.geometry(cell)[basix.topology(cell)[dimension]]
        origins, edges = corners[:, 0], corners[:, 1 : dimension + 1] - corners[:, :1]
        self._origin, self._edges = origins[0], edges[0]
        own = self._element.points[self._element.entity_closure_dofs[dimension][0]]
        self.points = (own - origins[0]) @ np.linalg.pinv(edges[0])  # of its nodes, the corners first
        self.centre = self.points.mean(axis=0)
        on_sides = origins[:, None] + self.points @ edges
        self.nodes = np.linalg.norm(on_sides[:, :, None] - self._element.points, axis=-1).argmin(axis=-1)  # by side

    def tabulate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shape functions (..., nodes) and their derivatives (..., dimension, nodes) at reference points."""
        inside = (self._origin + points @ self._edges).reshape(-1, self.dimension + 1)
        table = self._element.tabulate(1, inside)[:, :, self.nodes[0], 0].reshape(
            -1, *points.shape[:-1], len(self.points)
        )
        return table[0], np.moveaxis(np.tensordot(self._edges, table[1:], 1), 0, -2)

    def quadrature(self, degree: int, *, simplex: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """A rule on the facet, or on a simplex of its dimension."""
        if not self.dimension:
            return np.zeros((1, 0)), np.ones(1)
        shape = "interval" if self.dimension == 1 else "triangle" if simplex or self.simplex else "quadrilateral"
        return basix.make_quadrature(basix.CellType[shape], degree)

    def outside(self, points: np.ndarray) -> np.ndarray:
        """How far reference points lie outside the facet."""
        beyond = points.sum(axis=-1) - 1 if self.simplex else points.max(axis=-1) - 1
        return np.maximum(beyond, -points.min(axis=-1, initial=0))


class Face:
    """The facets of a place, in the order of the mesh file. `names` is (facet, node), and `points` (facet, node, 3)."""

    def __init__(self, nodes: Nodes, domain: Domain, place: Place, key: str, *, inner: bool = False) -> None:
        """With `inner`, a facet may lie inside the body, and is then taken from both sides."""
        discretization, mesh = nodes.discretization, domain.mesh
        self.element, top = FacetElement(discretization), discretization.dimension
        self._axisymmetric = discretization.kinematics.axisymmetric
        entities = domain.entities(place, key, per_area=True)
        if max(entities) != top - 1:
            what = ("points", "edges", "faces")[top - 1]
            raise InputError(f"{key}: this place is not made of {what}, so it has no normal. Choose one that is.")
        if not inner and anywhere(mesh.comm, not topology.boundary(mesh, top - 1)[entities[top - 1]].all()):
            raise InputError(
                f"{key}: this place lies inside the body, whose cells share their nodes there, so it has no outward "
                "side. Choose a face of the boundary; mesh.bond = false keeps the bodies of a CAD file apart."
            )
        self._least_radius = 1e-12 * domain.extent  # a face on the axis still has a normal
        cells, sides = np.nonzero(np.isin(topology.parts_of(mesh, top, top - 1), entities[top - 1]))
        own = np.take_along_axis(discretization.cell_nodes[cells], self.element.nodes[sides], axis=1)
        points = discretization.node_coordinates
        inward = points[discretization.cell_nodes[cells]].mean(axis=1) - points[own].mean(axis=1)
        self.facets, self.names, self.points, self.inward = nodes.merge(
            mesh.topology.original_cell_index[cells] * 6 + sides, nodes.names[own], points[own], inward
        )

    def normals(self, reference: np.ndarray) -> np.ndarray:
        """The outward normals (facet, point, axis) at reference points, with the Jacobian as their length."""
        return self._orientations[:, None, None] * self._tangent_cross_product(reference, self.points)

    def displaced_normals(self, displacement: np.ndarray) -> np.ndarray:
        """The unit normals at the nodes once the `points` have moved by `displacement`."""
        return unit(
            self._orientations[:, None, None]
            * self._tangent_cross_product(self.element.points, self.points + displacement)
        )

    def depths(self, points: np.ndarray) -> np.ndarray:
        """The out-of-plane weight of an area: the radius in axisymmetry, and otherwise 1."""
        return points[..., 0].clip(self._least_radius) if self._axisymmetric else np.ones(points.shape[:-1])

    @cached_property
    def node_normals(self) -> np.ndarray:
        """Each facet's own unit normals at its nodes."""
        return unit(self.normals(self.element.points))

    @cached_property
    def pressed(self) -> tuple[np.ndarray, np.ndarray]:
        """∫ N n for each node of each facet, and the facets' areas."""
        points, weights = self.element.quadrature(3 * self.element.degree)
        shapes = self.element.tabulate(points)[0]
        normals = self.normals(points) * (weights * self.depths(shapes @ self.points))[..., None]
        return shapes.T @ normals, np.linalg.norm(normals, axis=-1).sum(axis=1)

    @cached_property
    def _orientations(self) -> np.ndarray:
        normals = self._tangent_cross_product(self.element.centre[None], self.points)[:, 0]
        return np.asarray(-np.sign(np.vecdot(normals, self.inward)))

    def _tangent_cross_product(self, reference: np.ndarray, points: np.ndarray) -> np.ndarray:
        tangents = self.element.tabulate(reference)[1] @ (points - points[:, :1])[:, None]
        others = np.broadcast_to(
            np.eye(3)[1 + self.element.dimension :], (*tangents.shape[:2], 2 - tangents.shape[2], 3)
        )
        return np.cross(*np.moveaxis(np.concatenate([tangents, others], axis=2), 2, 0))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Normalize vectors along the last axis. A zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
