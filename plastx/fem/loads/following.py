"""Pressures that follow the surface: they act on the deformed sides, along their present normals.

With the tangents t₁, t₂ of a deformed side, the force on node a is −∫ p Nₐ (t₁ × t₂) h dξ. Below three dimensions the
missing tangents are unit vectors, and h is the present circumference, thickness or area.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import basix
import numpy as np

from plastx.fem.elements.discretization import Discretization
from plastx.fem.points.state import State


@dataclass(frozen=True)
class _Sides:
    """The loaded sides that have the same number in their cells."""

    rows: np.ndarray  # in the list of all sides
    cells: np.ndarray
    shapes: np.ndarray  # (point, node of the cell)
    slopes: np.ndarray  # (point, tangent, node of the cell)
    fit: np.ndarray  # (point, quadrature point of the cell): extrapolates to the side
    weights: np.ndarray  # (side, point), negative where t₁ × t₂ points outwards
    tangents: np.ndarray  # (side, point, 2, 3), undeformed
    radii: np.ndarray  # (side, point), undeformed


class FollowingPressure:
    """A pressure has a row for each of `sides`, with its value at each node of the side's cell."""

    def __init__(self, discretization: Discretization, state: State, sides: np.ndarray) -> None:
        """`sides` are this rank's, as (cell, number in the cell)."""
        self._discretization, self._state, self.sides = discretization, state, sides
        self.shape = (len(sides), discretization.cell_nodes.shape[1])
        self._groups = [self._tabulate(number) for number in np.unique(sides[:, 1])]

    def gain(self, pressure: np.ndarray, strain: np.ndarray) -> np.ndarray:
        """The nodal forces in the present shape less those at rest. `strain` tells how the body has thinned."""
        (gain, at_rest), turning = self.forces(pressure, strain), self._discretization.turning
        return np.asarray(turning.pull(gain + at_rest) - at_rest if turning else gain)

    def forces(self, pressure: np.ndarray, strain: np.ndarray) -> np.ndarray:
        """Two rows: that gain, before the levers of turned rigid faces are applied, and the forces at rest."""
        discretization = self._discretization
        forces = np.zeros((discretization.size, 2))
        for group in self._groups:
            now, rest = self._surface(group, strain), self._surface(group, None)
            areas = [np.cross(t[:, :, 0], t[:, :, 1]) * depth[..., None] for t, depth in (now, rest)]
            loads = self._intensity(group, pressure)[..., None] * np.array([areas[0] - areas[1], areas[1]])
            unknowns = discretization.unknowns_of(discretization.cell_nodes[group.cells])
            np.add.at(forces, unknowns, np.moveaxis(group.shapes.T @ loads[..., : discretization.dimension], 0, -1))
        discretization.sum_shared(forces)
        return forces.T.copy()

    def cell_matrices(self, pressure: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some cells, and their load stiffness −∂f/∂u in the trial state. It is unsymmetric."""
        discretization = self._discretization
        d, kinematics = discretization.dimension, discretization.kinematics
        for group in self._groups:
            tangents, depth = self._surface(group, self._state.trial.strain)
            first, second, axes = tangents[:, :, None, 0], tangents[:, :, None, 1], np.eye(3)[:d]
            turns = np.stack([np.cross(axes, second), np.cross(first, axes)], axis=2)[:, :, : d - 1, :, :d]
            # The change of (t₁ × t₂) h, with the axes (side, point, its component, node, axis of the node's motion).
            change = np.einsum("qmb,sqmki,sq->sqibk", group.slopes, turns, depth)
            area = np.cross(first, second)[:, :, 0, :d]
            if kinematics.axisymmetric:
                change[..., 0] += 2 * np.pi * area[..., None] * group.shapes[:, None, :]
            elif kinematics.free:
                thinning = (group.fit @ self._thinning(group.cells)).reshape(*depth.shape, 1, -1, d)
                change += (area * depth[..., None])[..., None, None] * thinning
            change *= -self._intensity(group, pressure)[..., None, None, None]
            width = self.shape[1] * d
            yield group.cells, (group.shapes.T @ change.reshape(*depth.shape, -1)).reshape(-1, width, width)

    def by_cell(self, pressure: np.ndarray | float) -> np.ndarray:
        """With the axes (cell, side, node), for a snapshot."""
        discretization = self._discretization
        whole = np.zeros((len(discretization.cells), discretization.mesh.ufl_cell().num_facets, self.shape[1]))
        whole[*self.sides.T] = pressure
        return whole

    def _intensity(self, group: _Sides, pressure: np.ndarray) -> np.ndarray:
        return np.asarray(group.weights * (pressure[group.rows] @ group.shapes.T))

    def _surface(self, group: _Sides, strain: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The tangents and h, in the present shape or, without a strain, at rest."""
        discretization, kinematics = self._discretization, self._discretization.kinematics
        d, tangents, radii = discretization.dimension, group.tangents.copy(), group.radii
        depth = np.full(radii.shape, float(kinematics.section.value))
        if strain is not None:
            assert discretization.deformation
            u = discretization.deformation.displacement.reshape(-1, d)[discretization.cell_nodes[group.cells]]
            tangents[:, :, : d - 1, :d] += group.slopes @ u[:, None]
            radii = radii + u[..., 0] @ group.shapes.T
            across = discretization.by_cell(discretization.deformation.log_thickness(strain))[group.cells]
            depth *= np.exp(len(kinematics.free) * across @ group.fit.T)
        return tangents, 2 * np.pi * radii if kinematics.axisymmetric else depth

    def _thinning(self, cells: np.ndarray) -> np.ndarray:
        """∂ ln h / ∂u at the cells' points, from tr E = tr T / 3K. That is exact unless flow dilates or damages."""
        discretization, state = self._discretization, self._state
        points, size = discretization.points_of(cells), discretization.kinematics.size
        compliance = np.empty((len(points), 1))
        for region in state.regions:
            parameters = state.parameters(region, state.trial_heat)
            moduli = region.law.elastic_tangent(parameters, size)[:, :3, :3].sum(axis=(1, 2)) / 3
            inside = np.isin(points, region.points)
            rows = np.searchsorted(region.points, points[inside]) if len(moduli) > 1 else 0
            compliance[inside, 0] = 1 / moduli[rows]
        rates = compliance * state.tangent[points, :3].sum(axis=1) - (np.arange(size) < discretization.dimension)
        assert discretization.deformation
        rates *= discretization.deformation.thinning_rate(state.trial.strain)[points, None]
        operators = discretization.cell_strain_operators(cells)
        return np.asarray(np.einsum("cpn,cpnw->cpw", rates.reshape(operators.shape[:3]), operators))

    def _tabulate(self, number: int) -> _Sides:
        discretization, rows = self._discretization, np.flatnonzero(self.sides[:, 1] == number)
        mesh, d, cells = discretization.mesh, discretization.dimension, self.sides[rows, 0]
        cell = mesh.basix_cell()
        corners = basix.geometry(cell)[basix.topology(cell)[d - 1][number]]
        edges, local, weights = corners[1:d] - corners[0], np.zeros((1, 0)), np.ones(1)
        if d > 1:
            kind = basix.cell.subentity_types(cell)[d - 1][number]
            local, weights = basix.make_quadrature(kind, 2 * discretization.degree + 1)
        points = corners[0] + local @ edges

        def tabulate(element: basix.finite_element.FiniteElement) -> np.ndarray:
            return np.asarray(element.tabulate(1, points)[..., 0].swapaxes(0, 1))

        shapes = tabulate(discretization.space.element.basix_element)
        geometry = tabulate(mesh.ufl_domain().ufl_coordinate_element().basix_element)
        places = geometry @ mesh.geometry.x[mesh.geometry.dofmaps[0][cells]][:, None]
        tangents = np.tile(np.eye(3)[1:], (len(cells), len(points), 1, 1))
        tangents[:, :, : d - 1] = edges @ places[:, :, 1:]
        outwards = basix.cell.facet_outward_normals(cell)[number] @ places[:, :, 1:]
        sign = np.sign(np.sum(np.cross(tangents[:, :, 0], tangents[:, :, 1]) * outwards, axis=2))

        inside = discretization.reference_points
        terms = 1 + d if len(inside) > d else 1
        basis = [np.hstack([np.ones((len(some), 1)), some])[:, :terms] for some in (points, inside)]
        fit = basis[0] @ np.linalg.pinv(basis[1])
        slopes = edges @ shapes[:, 1:]
        return _Sides(rows, cells, shapes[:, 0], slopes, fit, -sign * weights, tangents, places[:, :, 0, 0])
