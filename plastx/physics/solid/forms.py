"""The solid's integrals as UFL forms. The stress σ and the moduli C are coefficients at the quadrature points.

    r(v) = ∫ σ : ε(v) dV,    J(u, v) = ∫ ε(v) : C : ε(u) dV + ∫ ∇v : G : ∇u dV

At finite strain ε(v) = D : ∇v, where D = ∂E/∂F is one more coefficient, and G = σ : ∂²E/∂F∂F. B-bar adds a field θ to
the mean strain. It is a projection of the displacement's within each cell, and is condensed there.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from plastx.fem.elements.cell_forms import MatrixForm, cell_space
from plastx.fem.elements.compiled import Integral
from plastx.fem.elements.discretization import Discretization
from plastx.fem.term import StressIntegrals

type Expr = ufl.core.expr.Expr


class SolidForms(StressIntegrals):
    """Tensors are Mandel vectors, and gradients are flattened."""

    def __init__(self, discretization: Discretization) -> None:
        self._discretization = discretization
        kinematics = discretization.kinematics
        size, slopes = kinematics.size, len(kinematics.gradient(ufl.TestFunction(discretization.space)))
        self.stress = discretization.quadrature_function(size)[0]
        self.moduli = discretization.quadrature_function(size, size)[0]
        self.strain_slopes = discretization.quadrature_function(slopes, size)[0]
        self.stress_moduli = discretization.quadrature_function(slopes, slopes)[0]
        self.bulk = discretization.quadrature_function()[0]
        self._displacements = cell_space(discretization.space, discretization.cells)
        vectors = discretization.quadrature_function(discretization.dimension)[0].function_space
        self._dilatations = cell_space(vectors, discretization.cells)  # θ is the first component: see `MatrixForm`

    def strain(self, u: Expr) -> Expr:
        kinematics = self._discretization.kinematics
        return ufl.dot(kinematics.gradient(u), self.strain_slopes) if kinematics.finite else kinematics.strain(u)

    def residual(self, v: Expr) -> Expr:
        return ufl.dot(self.stress, self.strain(v))

    def material_jacobian(self, strain: Expr, test_strain: Expr) -> Expr:
        return ufl.dot(test_strain, self.moduli * strain)

    def geometric_jacobian(self, u: Expr, v: Expr) -> Expr:
        gradient = self._discretization.kinematics.gradient
        return ufl.dot(gradient(v), self.stress_moduli * gradient(u))

    def force(self, stress: np.ndarray, mean_stress: np.ndarray | None = None) -> np.ndarray:
        discretization = self._discretization
        if stress.ndim > 2:
            return np.stack([self.force(stress[..., column]) for column in range(stress.shape[2])], axis=1)
        self._take_shape()
        self._values(self.stress)[:] = discretization.projected(stress, mean_stress)
        force = np.zeros(discretization.size)
        fem.assemble_vector(force, self._residual.over(discretization.cells))
        discretization.sum_shared(force)
        return force

    def matrices(
        self,
        cells: np.ndarray,
        moduli: np.ndarray | None,
        stress: np.ndarray | None = None,
        bulk: np.ndarray | None = None,
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        discretization = self._discretization
        self._take_shape()
        if stress is not None:
            values = self._values(self.stress_moduli)
            values[cells] = discretization.stress_moduli(cells, stress).reshape(-1, *values.shape[1:])
            yield cells, _in_cells(self._geometric, cells)
        if moduli is None:
            return
        self._values(self.moduli)[cells] = moduli
        self._values(self.bulk)[cells] = 0.0 if bulk is None else bulk[:, None]
        matrices, *others = (_in_cells(block, cells) for block in self._material)
        if discretization.dilatation:
            first = slice(None, None, discretization.dimension)
            u_theta, theta_theta = others[0][:, :, first], others[2][:, first, first]
            theta_u, weighted_mean = others[1][:, first], others[3][:, first]
            mean = weighted_mean / discretization.by_cell(discretization.weights)[cells, :, None]
            theta = discretization.dilatation.change(mean, cells)  # for each unknown of the cell
            matrices += u_theta @ theta + theta.swapaxes(1, 2) @ (theta_u + theta_theta @ theta)
        yield cells, matrices

    @cached_property
    def _residual(self) -> Integral:
        return self._integral(self.residual(ufl.TestFunction(self._discretization.space)))

    @cached_property
    def _geometric(self) -> Integral:
        u, v = ufl.TrialFunction(self._displacements), ufl.TestFunction(self._displacements)
        return self._integral(self.geometric_jacobian(u, v))

    @cached_property
    def _material(self) -> list[Integral]:
        """The blocks of the material Jacobian and, with B-bar, the mean strain at each point."""
        u, v = ufl.TrialFunction(self._displacements), ufl.TestFunction(self._displacements)
        theta, q = ufl.TrialFunction(self._dilatations)[0], ufl.TestFunction(self._dilatations)[0]
        strain, test_strain = self.strain(u), self.strain(v)
        integrands = [self.material_jacobian(strain, test_strain)]
        if self._discretization.dilatation:
            unit = ufl.as_vector([1, 1, 1, 0, 0, 0][: len(strain)])
            integrands += [
                self.material_jacobian(theta * unit, test_strain),
                self.material_jacobian(strain, q * unit),
                self.material_jacobian(theta * unit, q * unit) + 9 * self.bulk * theta * q,
                ufl.dot(strain, unit) / 3 * q,
            ]
        return [self._integral(integrand) for integrand in integrands]

    def _integral(self, integrand: Expr) -> Integral:
        discretization = self._discretization
        return Integral(integrand * discretization.kinematics.depth * discretization.dx, discretization.mesh)

    def _take_shape(self) -> None:
        if deformation := self._discretization.deformation:
            self.strain_slopes.x.array[:] = deformation.slopes.ravel()

    def _values(self, function: fem.Function) -> np.ndarray:
        """A view, with the axes (cell, point, ...)."""
        return self._discretization.by_cell(function.x.array.reshape(-1, *function.ufl_shape))


def _in_cells(integral: Integral, cells: np.ndarray) -> np.ndarray:
    """`cells` are in ascending order."""
    return MatrixForm(integral.over(cells)).matrices()
