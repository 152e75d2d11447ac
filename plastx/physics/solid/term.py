"""The solid as a term, at small and at finite strain."""

import numpy as np
from petsc4py import PETSc

from plastx.fem.elements.cell_forms import CellMatrices
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant, StressIntegrals, StressTerm
from plastx.parallel import anywhere
from plastx.physics.solid.forms import SolidForms
from plastx.physics.solid.hourglass import Hourglass
from plastx.physics.solid.loops import SolidLoops

_NOTABLE = 0.3  # a second-order strain, relative to the strain that a step intended


def solid_of(model: Model) -> "Solid":
    integrals = SolidForms if model.case.solver.assembly == "ufl" else SolidLoops
    return (FiniteSolid if model.finite else Solid)(model, integrals(model.discretization))


class Solid(StressTerm):
    """∫ σ : ε(v). Its Jacobian differs from the elastic one only in the cells that flow."""

    def __init__(self, model: Model, integrals: StressIntegrals) -> None:
        super().__init__(model.assembler, integrals)
        self._state = model.state
        self.symmetric = all(region.law.symmetric for region in model.state.regions)

    def update(self, instant: Instant, *, tangent: bool) -> bool:
        return self._state.update(instant.unknowns, instant.dt, tangent=tangent)

    def nodal_force(self, instant: Instant) -> np.ndarray:
        return self.integrals.force(instant.response.stress)

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> CellMatrices:
        cells = self.discretization.cells if cells is None else cells
        return self.integrals.matrices(cells, self.discretization.by_cell(self._state.tangent)[cells])

    def add_correction(self, matrix: PETSc.Mat, instant: Instant) -> None:
        cells, moduli = self._state.inelastic_moduli()
        if anywhere(self.discretization.comm, len(cells)):
            if instant.unloading is not None:
                moduli *= 1 - self.discretization.by_cell(instant.unloading)[cells, :, None, None]
            self.assembler.add(matrix, self.integrals.matrices(cells, moduli))

    def commit(self) -> None:
        self._state.commit()

    def save(self, snapshot: Snapshot) -> None:
        state = self._state
        snapshot.cellwise.update({name: self.discretization.by_cell(a) for name, a in state.committed.arrays().items()})
        if state.thermal:
            snapshot.cellwise["heating"] = state.thermal.old.rise.copy()

    def restore(self, snapshot: Snapshot) -> None:
        state = self._state
        for name, array in state.committed.arrays().items():
            self.discretization.by_cell(array)[:] = snapshot.cellwise[name]
        if state.thermal:
            state.thermal.old = state.thermal.find(snapshot.cellwise["heating"].copy())


class FiniteSolid(Solid):
    """∫ T : δE, with the finite strain E and the stress T that works on it.

    A straight step stretches what should only turn, by the second-order strain E(u + Δu) − E(u) − B Δu. The next
    iteration removes that strain, but in a slender body its stress can be many times the buckling load, and would spoil
    the Jacobian. So the geometric stiffness takes the stress of the `intended_strain`, as a mixed method would. The two
    differ by the square of the step, so convergence stays quadratic.
    """

    stable = False

    def __init__(self, model: Model, integrals: StressIntegrals) -> None:
        super().__init__(model, integrals)
        self._linearized_at = np.zeros(self.discretization.size)

    def nodal_force(self, instant: Instant) -> np.ndarray:
        return self._force_of(instant.response.stress)

    def face_force(self, instant: Instant) -> np.ndarray:
        return self._force_of(self._intended_stress(instant))

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> CellMatrices:
        discretization, hourglass = self.discretization, self._hourglass()
        chosen = slice(None) if cells is None else cells
        stress = discretization.projected(self._intended_stress(instant), hourglass.stress if hourglass else None)
        moduli = discretization.by_cell(self._state.tangent)
        bulk = hourglass.moduli[chosen] if hourglass else None
        return self.integrals.matrices(discretization.cells[chosen], moduli[chosen], stress[chosen], bulk)

    def linearize(self, instant: Instant) -> bool:
        """A trial state moves B on again."""
        self.discretization.move(instant.unknowns)
        moved = anywhere(self.discretization.comm, not np.array_equal(self._linearized_at, instant.unknowns))
        self._linearized_at[:] = instant.unknowns
        return moved

    def aim(self, step: np.ndarray | None) -> None:
        self._state.intended_strain = None
        if step is not None:
            self._start = self._present_strain()
            self._change = self.discretization.strain(self.discretization.with_ghosts(step))
            self._state.intended_strain = self._start + self._change

    def take(self, length: float) -> None:
        if self._state.intended_strain is not None:
            self._state.intended_strain = self._start + length * self._change

    def keeps_whole_step(self) -> bool:
        """If nothing flows, a second-order strain does no harm, however large its residual."""
        state = self._state
        if state.intended_strain is None or anywhere(self.discretization.comm, state.status.any()):
            return False
        second_order = self._present_strain() - state.intended_strain
        return state.energy_norm(second_order) > _NOTABLE * state.energy_norm(self._change)

    def _force_of(self, stress: np.ndarray) -> np.ndarray:
        hourglass = self._hourglass()
        return self.integrals.force(stress, hourglass.stress if hourglass else None)

    def _intended_stress(self, instant: Instant) -> np.ndarray:
        state = self._state
        if state.intended_strain is None:
            return instant.response.stress
        second_order = self._present_strain() - state.intended_strain
        return np.asarray(instant.response.stress - np.einsum("pij,pj->pi", state.tangent, second_order))

    def _present_strain(self) -> np.ndarray:
        return self.discretization.present_strain(np.empty_like(self._state.trial.strain))

    def _hourglass(self) -> Hourglass | None:
        discretization, by_cell = self.discretization, self.discretization.by_cell
        if not (discretization.deformation and discretization.dilatation):
            return None
        strain = by_cell(discretization.deformation.strain)
        return Hourglass.of(discretization.dilatation, strain, by_cell(self._state.committed.stress))
