"""The warning of a small-strain run whose strains or rotations are large enough to change its answer.

With the displacement gradient H, small strain leaves out the strain ½ HᵀH and the work σ : HᵀH. The means are weighted,
so that the singular strain at a corner or under a punch counts for little.
"""

import math

import numpy as np

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.errors import InputError
from plastx.fem.elements.gradient import Gradient, as_mandel, whole_gradient
from plastx.fem.model import Model
from plastx.fem.plastic_flow import energy_norm, work
from plastx.solvers.counters import Counters

_SHARE = 0.05  # of the answer, or of a length
_ROTATION = 0.15  # radians, in the mean: a cantilever then deflects 3% too far
_POINTS = 8000  # about this many are looked at
_KEY = "model.strain: "


class LargeMotion:
    """Keeps the step with the largest displacement, and judges that one. Collective."""

    def __init__(self, model: Model) -> None:
        self._model, self._size = model, 0.0
        self._displacement = self._stress = np.empty(0)
        self._intensities: np.ndarray | float = 0.0

    def note(self) -> None:
        """After a step has been committed."""
        model = self._model
        if not model.finite and (size := model.discretization.norm(model.displacement.x.array)) > self._size:
            self._size, self._displacement = size, model.displacement.x.array.copy()
            self._stress = model.state.committed.stress.copy()
            self._intensities = model.intensities

    def warn(self) -> None:
        warnings = self._model.warnings
        if self._size and not any(warning.startswith(_KEY) for warning in warnings) and (cause := self._cause()):
            warnings.append(f'{_KEY}{cause}, which small strain does not describe. Set model.strain = "finite".')

    def _cause(self) -> str | None:
        model, discretization = self._model, self._model.discretization
        stride = 1 + model.comm.allreduce(len(discretization.weights)) // _POINTS
        # A multiplier that scatters the choice over a structured mesh, alike on any number of ranks.
        numbers = np.asarray(discretization.mesh.topology.original_cell_index)[discretization.cells]
        cells = discretization.cells[numbers * 0.6180339887 % 1 * stride < 1]
        points = discretization.points_of(cells)
        weights, stress = discretization.weights[points], self._stress[points]
        strain, square, spin = self._measures(cells)

        size, power = np.linalg.norm(strain, axis=1), np.linalg.norm(strain, axis=1) * np.linalg.norm(stress, axis=1)
        terms = [power, power * size, 2 * np.vecdot(stress, square), np.ones_like(size), spin, size**2]
        sums = model.comm.allreduce(np.array([*terms, np.vecdot(square, square)]) @ weights)
        total, strains, second_order, volume, spins, first, second = sums.tolist()
        if volume and math.sqrt(spins / volume) > _ROTATION:
            return f"the body turns by {math.degrees(math.sqrt(spins / volume)):.0f}° in the mean"
        if not total or first <= 1e-12 * spins:  # a rigid motion, in which the stress is rounding
            return None
        if strains > _SHARE * total:
            return f"the strain is {strains / total:.0%} in the mean where the body works"
        if abs(second_order) > _SHARE * total:
            return f"the stress changes the body's stiffness by about {abs(second_order) / total:.0%} as it deflects"
        if (share := self._softening()) > _SHARE:
            return f"the spin grows with the deflection, and takes away about {share:.0%} of the body's stiffness"
        if 2 * second > _SHARE * first and (share := self._stretching()) > _SHARE:
            return f"the deflection stretches the body between its supports, and stiffens it by about {share:.0%}"
        return None

    def _measures(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The small strain, ½ HᵀH, and the square of the rotation."""
        discretization = self._model.discretization
        kinematics = discretization.kinematics
        gradient = Gradient(kinematics, discretization.space, discretization.reference_points, cells)
        h = whole_gradient(gradient.of(self._displacement))
        spin = ((h - h.swapaxes(1, 2)) ** 2).sum(axis=(1, 2)) / 8
        return as_mandel(h, kinematics.size), as_mandel(h.swapaxes(1, 2) @ h / 2, kinematics.size), spin

    def _softening(self) -> float:
        """The share of the stiffness against the displacement that conservative following loads take away."""
        model, discretization, u = self._model, self._model.discretization, self._displacement
        instant = model.converged(self._intensities)
        if not (
            parts := [part for load in model.problem.following if load.symmetric for part in load.jacobian(instant)]
        ):
            return 0.0
        held = work(model, self._stress, discretization.strain(u)) + model.problem.restraint_energy(u)
        return -discretization.dot(u, model.assembler.multiply(parts, u)) / held if held > 0 else 0.0

    def _stretching(self) -> float:
        """The stiffening by what is left of ½ HᵀH once the body has shortened as far as its supports allow."""
        model, discretization = self._model, self._model.discretization
        try:
            model.refuse_rigid_motion()
        except InputError:  # a body in flight
            return 0.0
        _, square, _ = self._measures(discretization.cells)
        if discretization.dilatation:
            discretization.dilatation.project(discretization.by_cell(square)[..., None])
        equilibrium = Equilibrium(model, Counters())
        equilibrium.use_elastic_matrix()
        force = discretization.force(model.state.elastic_stress(square))
        shortening = equilibrium.solve(model.supports.free(force), 1e-8)
        if shortening is None:
            return 0.0
        rest = energy_norm(model, square - discretization.strain(shortening))
        return 2 * (rest / energy_norm(model, discretization.strain(self._displacement))) ** 2
