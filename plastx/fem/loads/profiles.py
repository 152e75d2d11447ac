"""A function of position on cells, sides or edges, integrated against their shape functions."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import basix
import numpy as np

from plastx.fem.elements.discretization import Discretization
from plastx.fem.loads.cubature import CONTROL, POINTS, WEIGHTS, Cubature, Function, Switches, lagrange, tensor

_INSET = 1e-11  # of an entity: a jump along its border leaves all its samples on one side
_CHUNK = 2048  # entities at a time
_WITHIN = 1e-4  # of the way from a node to the centre, which is beyond the rounding of a mesh file


def from_within(function: Function, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Correct the `values` at the `points` of each entity, so that a jump along its border leaves it its own side."""
    inside = points + _WITHIN * (points.mean(axis=1, keepdims=True) - points)
    inner = function(inside.reshape(-1, 3)).reshape(values.shape)
    spread = np.ptp(np.hstack([values, inner]), axis=1, keepdims=True)
    return np.where(np.abs(inner - values) > 0.1 * spread, inner, values)


def _own_nodes(shapes: np.ndarray) -> np.ndarray:
    """Those of a cell's nodes whose shape functions do not vanish on an entity."""
    return np.flatnonzero(np.abs(shapes).max(axis=0) > 1e-9)


class Profiles:
    """A profile has a row for each entity, with values at points that `cubature` lays over it."""

    def __init__(self, discretization: Discretization, dimension: int, entities: np.ndarray) -> None:
        """`entities` are cells, or else rows of (cell, number in the cell)."""
        self._discretization, self._dimension = discretization, dimension
        if dimension == discretization.dimension:
            entities = np.column_stack([entities, np.zeros_like(entities)])
        self.cells, self._numbers = entities.reshape(-1, 2).T
        self.nodes = discretization.cell_nodes[self.cells]
        self._shapes = {
            number: discretization.shape_functions(self._reference_points(number, POINTS)).round(15)
            for number in np.unique(self._numbers)
        }

    def of(self, function: Function, switches: Switches, samples: int = 2**21) -> tuple[np.ndarray, float]:
        """The profile of a function, and the relative error of its integrals. Collective."""
        return self._cubature.project(function, switches, samples)

    def at_nodes(self, function: Function, continuous: bool) -> np.ndarray:
        """Values with the axes (entity, node of its cell), and NaN at the nodes that are not the entity's own."""
        nodal = np.full(self.nodes.shape, np.nan)
        for rows, shapes in self._groups():
            own = _own_nodes(shapes)
            points = self._discretization.node_coordinates[self.nodes[rows[:, None], own]]
            values = function(points.reshape(-1, 3)).reshape(points.shape[:2])
            nodal[rows[:, None], own] = values if continuous else from_within(function, points, values)
        return nodal

    def interpolate(self, nodal: np.ndarray) -> np.ndarray:
        """The profile of values with the axes (entity, node of its cell)."""
        profile = np.empty_like(self.measures)
        for rows, shapes in self._groups():
            profile[rows] = nodal[rows] @ shapes.T
        return profile

    def moments(self, profile: np.ndarray) -> np.ndarray:
        """∫ N f over each entity, for each node of its cell."""
        moments = np.empty(self.nodes.shape)
        for rows, shapes in self._groups():
            moments[rows] = (profile[rows] * self.measures[rows]) @ shapes
        return moments

    def projection(self, profile: np.ndarray) -> np.ndarray:
        """The nodal values on each entity that have the same `moments`: the L² projection."""
        nodal = np.zeros(self.nodes.shape)
        for rows, shapes in self._groups():
            own = _own_nodes(shapes)
            weighted = shapes[:, own].T * self.measures[rows, None]
            inverse = np.linalg.pinv(weighted @ shapes[:, own], hermitian=True)  # a side on the axis has no area
            nodal[rows[:, None], own] = (inverse @ (weighted @ profile[rows, :, None]))[..., 0]
        return nodal

    @cached_property
    def measures(self) -> np.ndarray:
        """The volume, area or length that each point stands for."""
        kinematics, weights = self._discretization.kinematics, tensor([WEIGHTS] * self._dimension)
        measures = np.empty((len(self.cells), len(weights)))
        for rows, _ in self._groups():
            control = self._control(rows)
            first, *others = self._tangents(control)
            spanned = np.cross(first, others[0]) if others else first
            measures[rows] = abs(np.vecdot(spanned, others[1])) if len(others) > 1 else np.linalg.norm(spanned, axis=2)
            radii = control[..., 0] @ tensor([lagrange(CONTROL, POINTS)] * self._dimension).T
            measures[rows] *= weights * (2 * np.pi * radii if kinematics.axisymmetric else kinematics.section.value)
        return measures

    @cached_property
    def normals(self) -> np.ndarray:
        """Of sides: the outward unit vectors, with the axes (side, point, component)."""
        discretization, dimension = self._discretization, self._discretization.dimension
        cell, element = discretization.mesh.basix_cell(), discretization.space.element.basix_element
        normals = np.empty((*self.measures.shape, dimension))
        for rows, _ in self._groups():
            number = self._numbers[rows[0]]
            slopes = element.tabulate(1, self._reference_points(number, np.array([0.4])))[1:, 0, :, 0]
            outwards = basix.cell.facet_outward_normals(cell)[number] @ slopes
            outwards = outwards @ discretization.node_coordinates[self.nodes[rows]]
            first, *others = self._tangents(self._control(rows))
            across = np.cross(first, others[0] if others else [0, 0, 1])
            normals[rows] = (across * np.sign(np.vecdot(across.sum(axis=1), outwards))[:, None, None])[..., :dimension]
        return np.asarray(normals / np.linalg.norm(normals, axis=2, keepdims=True).clip(np.finfo(float).tiny))

    @cached_property
    def _cubature(self) -> Cubature:
        control = np.empty((len(self.cells), 3**self._dimension, 3))
        for rows, _ in self._groups():
            control[rows] = self._control(rows, _INSET)
        return Cubature(control, np.abs(self.measures).sum(axis=1), self._dimension, self._discretization.comm)

    def _groups(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some entities that have the same number in their cells, and the shape functions at their points."""
        for number, shapes in self._shapes.items():
            rows = np.flatnonzero(self._numbers == number)
            yield from ((rows[start : start + _CHUNK], shapes) for start in range(0, len(rows), _CHUNK))

    def _control(self, rows: np.ndarray, inset: float = 0.0) -> np.ndarray:
        """The control points of entities of one group."""
        discretization, number = self._discretization, self._numbers[rows[0]]
        shapes = discretization.shape_functions(self._reference_points(number, CONTROL, inset))
        shapes[:, np.abs(self._shapes[number]).max(axis=0) < 1e-9] = 0
        nodes = discretization.node_coordinates[self.nodes[rows]]
        origins = nodes[:, [shapes[0].argmax()]]
        return np.asarray(origins + shapes @ (nodes - origins))

    def _tangents(self, control: np.ndarray) -> list[np.ndarray]:
        axes, offsets = range(self._dimension), control - control[:, :1]
        return [tensor(lagrange(CONTROL, POINTS, int(other == axis)) for other in axes) @ offsets for axis in axes]

    def _reference_points(self, number: int, along: np.ndarray, inset: float = 0.0) -> np.ndarray:
        """A grid on an entity of the reference cell. On a simplex it is collapsed, as Duffy did."""
        dimension, cell = self._dimension, self._discretization.mesh.basix_cell()
        corners = basix.geometry(cell)[basix.topology(cell)[dimension][number]]
        local = np.array(list(product(along, repeat=dimension)))
        if len(corners) == dimension + 1:
            local[:, 1:] *= np.cumprod(1 - local[:, :-1], axis=1)
            edges = corners[1:] - corners[0]
        else:
            edges = corners[[1, 2, 4][:dimension]] - corners[0]
        points = corners[0] + local @ edges
        return np.asarray(points + inset * (corners.mean(axis=0) - points))
