"""The damping in proportion to the stiffness: ∫ q : δε dV, with a viscous stress q.

Its forms are the solid's, with q for the stress.

Rayleigh's is q = β ℂ : ε̇. It resists plastic flow too, and so adds to the strength. With the tangent stiffness it is
q = β σ̇, which is the same in an elastic body, and vanishes in perfectly plastic flow.
"""

import numpy as np
from petsc4py import PETSc

from plastx.fem.elements.cell_forms import CellMatrices
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant, Operator, StressTerm
from plastx.parallel import anywhere


class ElasticDamping(StressTerm):
    """q = β ℂ : ε̇"""

    def __init__(self, model: Model, coefficient: float) -> None:
        super().__init__(model.assembler, model.problem.solid.integrals)
        self._model = model
        self._coefficient = coefficient
        self.elastic_gain = 0.0  # ∂q/∂ε in this step, as a multiple of the elastic moduli
        self.tangent_gain = 0.0  # and as a multiple of the law's tangent

    def set_step(self, dt: float, velocity_rate: float) -> None:
        """Begin a step in which ∂v/∂u is `velocity_rate`."""
        self.elastic_gain = self._coefficient * velocity_rate

    def stress(self, velocity: np.ndarray) -> np.ndarray:
        """q in the trial state."""
        return self._coefficient * self._model.state.elastic_stress(self._model.discretization.strain(velocity))

    def resistance(self, velocity: np.ndarray) -> np.ndarray | float:
        """The force in the trial state."""
        return self.discretization.pulled(self.integrals.force(self.stress(velocity))) if self._coefficient else 0.0

    def nodal_force(self, instant: Instant) -> np.ndarray:
        assert instant.velocity is not None
        return self.integrals.force(self.stress(instant.velocity))

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> CellMatrices:
        """How the strain rate itself turns with the body is left out."""
        assert instant.velocity is not None
        discretization, state = self.discretization, self._model.state
        moduli = discretization.by_cell(self.elastic_gain * state.elastic + self.tangent_gain * state.tangent)
        stress = discretization.projected(self.stress(instant.velocity))
        return self.integrals.matrices(discretization.cells, moduli, stress)

    def add_correction(self, matrix: PETSc.Mat, instant: Instant) -> None:
        """All of its Jacobian is in the matrix of an elastic step."""

    def predicted_force(self, velocity: np.ndarray, internal_change: np.ndarray) -> np.ndarray | float:
        """The force in an elastic step that changes the internal force by so much. It needs no trial state."""
        return self.resistance(velocity)

    def begin(self, displacement: np.ndarray, velocity: np.ndarray, dt: float) -> None:
        """Take the initial motion. This may change the trial state."""


class TangentDamping(ElasticDamping):
    """q = β σ̇, with σ̇ from a backward difference of the first or second `order`.

    Newmark's formula for a rate would make σ̇ oscillate for ever after each onset of flow.
    """

    def __init__(self, model: Model, coefficient: float, order: int) -> None:
        super().__init__(model, coefficient)
        self._order = order
        self._last_rate = np.zeros_like(model.state.committed.stress)  # Δσ / Δt of the last step
        self._last_dt = 0.0
        self._dt = 0.0
        self._last_weight = 1.0  # of `_last_rate` in σ̇

    def set_step(self, dt: float, velocity_rate: float) -> None:
        self._dt = dt
        self._last_weight = -dt / (dt + self._last_dt) if self._order == 2 and self._last_dt else 0.0
        self.tangent_gain = self._coefficient * (1 - self._last_weight) / dt

    def stress(self, velocity: np.ndarray) -> np.ndarray:
        return self.tangent_gain * self._stress_change() + self._remembered_stress()

    def add_correction(self, matrix: PETSc.Mat, instant: Instant) -> None:
        cells, moduli = self._model.state.inelastic_moduli()
        if anywhere(self._model.comm, len(cells)):
            self.assembler.add(matrix, self.integrals.matrices(cells, self.tangent_gain * moduli))

    def coupling(self) -> Operator | None:
        of_stress = self._model.problem.coupling()
        return None if of_stress is None else lambda motion: self.tangent_gain * of_stress(motion)

    def predicted_force(self, velocity: np.ndarray, internal_change: np.ndarray) -> np.ndarray:
        return self.tangent_gain * internal_change + self._model.discretization.force(self._remembered_stress())

    def begin(self, displacement: np.ndarray, velocity: np.ndarray, dt: float) -> None:
        """The initial σ̇ is a forward difference, since the body may be flowing already."""
        state = self._model.state
        if state.update(displacement + dt * velocity, dt, tangent=False):
            ahead = state.trial.stress.copy()
            state.update(displacement, 0.0, tangent=False)
            self._last_rate = (ahead - state.trial.stress) / dt

    def commit(self) -> None:
        self._last_rate = self._stress_change() / self._dt
        self._last_dt = self._dt

    def save(self, snapshot: Snapshot) -> None:
        snapshot.cellwise["stress_rate"] = self._model.discretization.by_cell(self._last_rate)
        snapshot.scalars["stress_rate_step"] = self._last_dt

    def restore(self, snapshot: Snapshot) -> None:
        self._last_rate = snapshot.cellwise["stress_rate"].reshape(self._last_rate.shape).copy()
        self._last_dt = snapshot.scalars["stress_rate_step"]

    def _stress_change(self) -> np.ndarray:
        return self._model.state.trial.stress - self._model.state.committed.stress

    def _remembered_stress(self) -> np.ndarray:
        return self._coefficient * self._last_weight * self._last_rate
