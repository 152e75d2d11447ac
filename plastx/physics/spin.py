"""The centrifugal force on the deformed body: −∫ ρ ω² P (X + u − c) · v dV.

The axis passes through c, and P projects on the plane across it. The Jacobian −∫ ρ ω² P Δu · v is the spin softening.
"""

import numpy as np
import ufl
from dolfinx import fem

from plastx.fem.cylinder import Cylinder
from plastx.fem.elements.cell_forms import cell_space, cell_values
from plastx.fem.elements.compiled import PART
from plastx.fem.loads.forces import Component
from plastx.fem.model import Model
from plastx.fem.term import FollowingLoad, Instant


def terms_of(model: Model) -> list["Spin"]:
    """At small strain too, where the run warns if it has left out much softening."""
    speeds = [component for component in model.forces.components if component.value.key.startswith("centrifugal")]
    tables = model.case.centrifugal if speeds else []  # the whole mesh of a case in stages has no loads
    axes = [Cylinder(table.axis, model.case.model.hypothesis, model.domain.extent) for table in tables]
    return [Spin(model, speed, axis) for speed, axis in zip(speeds, axes, strict=True)]


class Spin(FollowingLoad):
    """One `[[centrifugal]]`. A cell's intensity is ρ ω²."""

    width = 1

    def __init__(self, model: Model, speed: Component, axis: Cylinder) -> None:
        assert speed.patch.entities is not None
        super().__init__(model.assembler, speed.patch.entities)
        self._forces, self._speed = model.forces, speed
        speed.follows = True
        mesh, d = self.discretization.mesh, self.discretization.dimension
        self._intensity = fem.Function(cell_space(fem.functionspace(mesh, ("DG", 0)), self.cells))
        self._projector = fem.Constant(mesh, np.ascontiguousarray((axis.across.T @ axis.across)[:d]))
        self._centre = fem.Constant(mesh, axis.point)

    def form(self) -> ufl.Form:
        discretization, mesh = self.discretization, self.discretization.mesh
        place = ufl.SpatialCoordinate(mesh) + self.u
        arm = self._projector * (ufl.as_vector([*place, 0, 0][:3]) - self._centre)
        dx = ufl.dx(PART, domain=mesh, subdomain_data=[(PART, self.cells)], degree=2 * discretization.degree + 1)
        return -self._intensity * ufl.dot(arm, self.v) * discretization.kinematics.depth * dx

    def intensity(self, t: float, ramp: float, *, preload_only: bool) -> np.ndarray:
        intensity, value = np.zeros((len(self.discretization.cells), 1)), self._speed.value
        if value.preload or not preload_only:
            squared_speed = value.factor(t, ramp) * value.shape(np.zeros((1, 3)), t)
            intensity[self.cells, 0] = squared_speed * self._forces.densities[self.cells]
        return intensity

    def set_coefficients(self, instant: Instant) -> None:
        super().set_coefficients(instant)
        cell_values(self._intensity)[:, 0] = self.own_intensity(instant)
