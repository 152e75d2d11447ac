"""A pressure that follows the surface: ∫ p h (cof F N) · v dA.

By Nanson's formula, cof F N dA is the area of the deformed side, along its normal. Below three dimensions, h is the
present circumference, thickness or area.
"""

from collections.abc import Iterator
from functools import cached_property

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from plastx.fem.elements.cell_forms import MatrixForm, cell_space, cell_values
from plastx.fem.elements.compiled import PART
from plastx.fem.loads.forces import Component
from plastx.fem.model import Model
from plastx.fem.term import FollowingLoad, Instant


def terms_of(model: Model) -> list["FollowingPressure"]:
    pressures = [component for component in model.forces.components if component.patch.sides is not None]
    return [FollowingPressure(model, pressures)] if pressures and model.needs_following_loads else []


class FollowingPressure(FollowingLoad):
    """All the pressures of a case. A cell's intensities are the values at its nodes, for each of its sides in turn."""

    symmetric = False

    def __init__(self, model: Model, pressures: list[Component]) -> None:
        discretization = model.discretization
        self._sides = np.unique(np.concatenate([pressure.patch.sides for pressure in pressures]), axis=0)
        super().__init__(model.assembler, np.unique(self._sides[:, 0]))
        self._forces, self._state, self._pressures = model.forces, model.state, pressures
        for pressure in pressures:
            pressure.follows = True
        self._shape = discretization.mesh.ufl_cell().num_facets, discretization.cell_nodes.shape[1]
        self.width = self._shape[0] * self._shape[1]
        scalar = discretization.space.ufl_element().sub_elements[0]
        element = basix.ufl.blocked_element(scalar, self._shape[:1])
        self._by_side = fem.Function(cell_space(fem.functionspace(discretization.mesh, element), self.cells))
        self._log_stretch = self.u.copy()  # ln(h / H) of a plate or a bar, in its first component: see `MatrixForm`
        self._thins = bool(discretization.deformation and discretization.kinematics.free)

    def form(self) -> ufl.Form:
        discretization, u, v = self.discretization, self.u, self.v
        mesh, kinematics = discretization.mesh, discretization.kinematics
        on_side = (
            ufl.conditional(ufl.dot(ufl.classes.ReferenceNormal(mesh), ufl.as_vector(normal)) > 0.99, 1, 0)
            for normal in basix.cell.facet_outward_normals(mesh.basix_cell()).tolist()
        )
        p = ufl.dot(self._by_side, ufl.as_vector(list(on_side)))
        h = kinematics.depth + 2 * np.pi * u[0] if kinematics.axisymmetric else kinematics.depth
        area = ufl.FacetNormal(mesh)
        if discretization.dimension > 1:
            area = ufl.cofac(ufl.Identity(discretization.dimension) + ufl.grad(u)) * area
        ds = ufl.ds(
            PART, domain=mesh, subdomain_data=[(PART, self._sides.ravel())], degree=2 * discretization.degree + 1
        )
        return p * h * ufl.exp(self._log_stretch[0]) * ufl.dot(area, v) * ds

    def intensity(self, t: float, ramp: float, *, preload_only: bool) -> np.ndarray:
        intensity = np.zeros((len(self.discretization.cells), *self._shape))
        for pressure in self._pressures:
            if pressure.value.preload or not preload_only:
                assert pressure.patch.sides is not None
                self._forces.distribute(pressure, t)
                intensity[*pressure.patch.sides.T] += pressure.value.factor(t, ramp) * pressure.by_side
        return intensity.reshape(-1, self.width)

    def set_coefficients(self, instant: Instant) -> None:
        super().set_coefficients(instant)
        cell_values(self._by_side)[:] = self.own_intensity(instant).reshape(-1, *self._shape).swapaxes(1, 2)
        if self._thins:
            discretization = self.discretization
            assert discretization.deformation
            directions = len(discretization.kinematics.free)
            across = discretization.by_cell(discretization.deformation.log_thickness(instant.response.strain))
            cell_values(self._log_stretch)[..., 0] = directions * across[self.cells] @ self._extrapolation.T

    def set_at_rest(self) -> None:
        super().set_at_rest()
        self._log_stretch.x.array[:] = 0

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        yield from super().jacobian(instant)
        if self._thins:
            by_stretch = self._by_stretch.matrices()[..., :: self.discretization.dimension]
            yield self.cells, by_stretch @ self._extrapolation @ self._thinning()

    @cached_property
    def _by_stretch(self) -> MatrixForm:
        return self.derivative(self._log_stretch)[0]

    @cached_property
    def _extrapolation(self) -> np.ndarray:
        """From values at a cell's quadrature points to those at its nodes, by a linear fit."""
        discretization = self.discretization
        points, nodes = discretization.reference_points, discretization.space.element.basix_element.points
        terms = 1 + discretization.dimension if len(points) > discretization.dimension else 1
        at_nodes, at_points = (np.hstack([np.ones((len(some), 1)), some])[:, :terms] for some in (nodes, points))
        return np.asarray(at_nodes @ np.linalg.pinv(at_points))

    def _thinning(self) -> np.ndarray:
        """∂ ln h / ∂u at the cells' points, from tr E = tr T / 3K. That is exact unless flow dilates or damages."""
        discretization, state = self.discretization, self._state
        points, size = discretization.points_of(self.cells), discretization.kinematics.size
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
        operators = discretization.cell_strain_operators(self.cells)
        return np.asarray(np.einsum("cpn,cpnw->cpw", rates.reshape(operators.shape[:3]), operators))
