"""A viscosity at plastic fronts, as part of the generalized-α method's numerical damping.

The cells ring behind a front that they cannot resolve, and flow makes each overshoot permanent: the plastic strain
under an impact comes out some 30% too large, on any mesh. Such modes are too slow for a scheme in time to damp. So
the weak form gets the term ∫ q : δε dV, with the stress

    q = s τ ℂ : ε̇,    τ = min(Δt / 2, a twentieth of the time that a wave takes to cross it)

where s, from 0 to 1, is how unevenly it flowed in the last step. There is none in elastic or in uniform flow, it is of
second order in the cell size where the flow is smooth, and it vanishes with the step.
"""

import numpy as np
from petsc4py import PETSc

from plastx.fem.elements.cell_forms import CellMatrices
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant, StressTerm
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN
from plastx.parallel import anywhere

_OF_STEP, _OF_CROSSING = 0.5, 0.05


class FrontViscosity(StressTerm):
    def __init__(self, model: Model, strength: float) -> None:
        """`strength` is from 0 to 1."""
        super().__init__(model.assembler, model.problem.solid.integrals)
        self._model, self._strength = model, strength
        self._crossing = _crossing_times(model)
        self.unevenness = np.zeros(len(model.discretization.cells))  # s
        self._ratios: np.ndarray | None = None  # s τ / Δt; None if it is zero on every rank

    def commit(self) -> None:
        """Measure s in the step to the trial state."""
        if self._strength:
            trial, committed = self._model.state.trial.variables, self._model.state.committed.variables
            flow = abs(trial[:, EQUIVALENT_PLASTIC_STRAIN] - committed[:, EQUIVALENT_PLASTIC_STRAIN])
            by_point = np.ascontiguousarray(self._model.discretization.by_cell(flow).T)
            most, least = by_point.max(axis=0), by_point.min(axis=0)
            self.unevenness = (most - least) / np.where(most > 0, most + least, 1.0)

    def set_step(self, dt: float) -> None:
        """Collective."""
        self._ratios = None
        if self._strength and anywhere(self._model.comm, self.unevenness.any()):
            self._ratios = self._strength * self.unevenness * np.minimum(_OF_STEP, _OF_CROSSING * self._crossing / dt)

    def nodal_force(self, instant: Instant) -> np.ndarray:
        if self._ratios is None:
            return np.zeros(self.discretization.size)
        return self.integrals.force(self._stress(instant))

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> CellMatrices:
        assert self._ratios is not None
        discretization, cells = self.discretization, np.flatnonzero(self._ratios).astype(np.int32)
        moduli = self._ratios[cells, None, None, None] * discretization.by_cell(self._model.state.elastic)[cells]
        stress = discretization.projected(self._stress(instant))[cells] if self._model.finite else None
        return self.integrals.matrices(cells, moduli, stress)

    def add_jacobian(self, matrix: PETSc.Mat, instant: Instant) -> None:
        if self._ratios is not None:
            super().add_jacobian(matrix, instant)

    def save(self, snapshot: Snapshot) -> None:
        snapshot.cellwise["unevenness"] = self.unevenness

    def restore(self, snapshot: Snapshot) -> None:
        self.unevenness = snapshot.cellwise["unevenness"].copy()

    def _stress(self, instant: Instant) -> np.ndarray:
        """q, for the step to the trial state."""
        assert self._ratios is not None
        model, state = self._model, self._model.state
        if model.finite:
            strain = state.trial.strain - state.committed.strain
        else:
            strain = model.discretization.strain(instant.unknowns - model.displacement.x.array)
        return state.elastic_stress(self._ratios.repeat(self.discretization.points_per_cell)[:, None] * strain)


def _crossing_times(model: Model) -> np.ndarray:
    """The time that the fastest wave takes between the two nearest vertices of each cell."""
    discretization = model.discretization
    count = discretization.mesh.ufl_cell().num_vertices
    vertices = discretization.node_coordinates[discretization.cell_nodes[:, :count]]
    pairs = zip(*np.triu_indices(count, 1), strict=True)
    sizes = np.min([np.linalg.norm(vertices[:, i] - vertices[:, j], axis=1) for i, j in pairs], axis=0)
    moduli = discretization.by_cell(model.state.elastic[:, 0, 0]).mean(axis=1)
    return np.asarray(sizes * np.sqrt(model.state.cell_densities() / moduli))
