"""A term: one line of the weak form. The residual is the sum of the terms' forces, less the loads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from plastx.fem.assembler import Assembler
from plastx.fem.elements.cell_forms import (
    CellMatrices,
    MatrixForm,
    cell_space,
    cell_values,
    cell_vectors,
    compile_parts,
)
from plastx.fem.points.state import Response
from plastx.fem.snapshot import Snapshot

type Operator = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Instant:
    """The state at which terms are evaluated."""

    unknowns: np.ndarray  # the displacement, but for the finite turn of rigid faces
    response: Response  # of the materials: the trial or the committed one
    intensities: np.ndarray | float = 0.0  # of the loads that follow the body
    dt: float = 0.0
    unloading: np.ndarray | None = None  # at each point, the share of the elastic moduli to put in the Jacobian
    velocity: np.ndarray | None = None  # in a dynamic step
    acceleration: np.ndarray | None = None


class Term(ABC):
    """Forces are arrays over unknowns, and count positive if they resist the motion. Every method is collective.

    The Jacobian is split into an elastic part and a correction. The elastic part is positive semi-definite and stays
    the same through a step, so that one factorization can serve many solves.
    """

    linear = False  # whether its force is linear in the displacement, but for a constant
    symmetric = True  # whether its Jacobian is
    stable = True  # false if its Jacobian may be indefinite, but for the softening of a material

    def __init__(self, assembler: Assembler) -> None:
        self.assembler = assembler
        self.discretization = assembler.discretization

    def update(self, instant: Instant, *, tangent: bool) -> bool:
        """Find its trial state. False if it has none. With `tangent`, prepare for the Jacobian too."""
        return True

    @abstractmethod
    def nodal_force(self, instant: Instant) -> np.ndarray:
        """Its residual."""

    def force(self, instant: Instant) -> np.ndarray:
        """Its residual for the unknowns, which differs on a rigid face that has turned."""
        return self.discretization.pulled(self.nodal_force(instant))

    def face_force(self, instant: Instant) -> np.ndarray | float:
        """The nodal forces by which it stiffens a rigid face that turns."""
        return self.nodal_force(instant)

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> CellMatrices:
        """The derivative of `nodal_force`, in the given cells at least."""
        return ()

    def add_jacobian(self, matrix: PETSc.Mat, instant: Instant) -> None:
        self.assembler.add(matrix, self.jacobian(instant))

    def add_correction(self, matrix: PETSc.Mat, instant: Instant) -> None:
        """Add the Jacobian less its elastic part. If that is zero, the matrix should be left untouched."""
        self.add_jacobian(matrix, instant)

    def coupling(self) -> Operator | None:
        """The part of the trial state's Jacobian that reaches beyond single cells, as a product."""
        return None

    def elastic_part(self) -> CellMatrices:
        return ()

    def linearize(self, instant: Instant) -> bool:
        """Take the elastic part at a converged state. True if it has changed."""
        return False

    def refresh(self, instant: Instant) -> np.ndarray | None:
        """Take up what the caller has changed since the last step. Gives the jump of the force, if there is one."""
        return None

    def commit(self) -> None:
        """Accept the trial state. The solid is the last to do so."""
        return

    def save(self, snapshot: Snapshot) -> None:
        """Add views of the committed state."""
        return

    def restore(self, snapshot: Snapshot) -> None:
        """Take up what `save` added."""
        return

    def aim(self, step: np.ndarray | None) -> None:
        """See `Equations.aim`."""
        return

    def keeps_whole_step(self) -> bool:
        """See `Equations.keeps_whole_step`."""
        return False

    def take(self, length: float) -> None:
        """See `Equations.take`."""
        return


class StressIntegrals(ABC):
    """The integrals of a stress and of moduli at the quadrature points, in the present shape."""

    @abstractmethod
    def force(self, stress: np.ndarray, mean_stress: np.ndarray | None = None) -> np.ndarray:
        """∫ σ : δε, as nodal forces. A further `mean_stress` works on the dilatation that B-bar discards too."""

    @abstractmethod
    def matrices(
        self,
        cells: np.ndarray,
        moduli: np.ndarray | None,
        stress: np.ndarray | None = None,
        bulk: np.ndarray | None = None,
    ) -> CellMatrices:
        """∫ δε : C : Δε + σ : δΔε. The arrays have the axes (one of `cells`, point, ...), and the stress is projected.

        `bulk` is each cell's modulus against the dilatation that B-bar discards.
        """


class StressTerm(Term):
    """A term ∫ σ : δε."""

    def __init__(self, assembler: Assembler, integrals: StressIntegrals) -> None:
        super().__init__(assembler)
        self.integrals = integrals


class FormTerm(Term):
    """A term that is its UFL `form` and no more. The Jacobian is the form's derivative."""

    def __init__(
        self,
        assembler: Assembler,
        cells: np.ndarray,
        space: fem.FunctionSpace | None = None,
        numbers: np.ndarray | None = None,
    ) -> None:
        """It acts in `cells`. The form may belong to the `space` of another mesh, where they have these `numbers`."""
        super().__init__(assembler)
        self.cells = cells
        own = cell_space(space or self.discretization.space, cells if numbers is None else numbers)
        self.u = fem.Function(own)
        self.v = ufl.TestFunction(own)

    @abstractmethod
    def form(self) -> ufl.Form:
        """The residual, in `u` and `v`."""

    def set_coefficients(self, instant: Instant) -> None:
        """Give the form's functions their values."""
        discretization = self.discretization
        nodal = discretization.displaced(instant.unknowns).reshape(-1, discretization.dimension)
        cell_values(self.u)[:] = nodal[discretization.cell_nodes[self.cells]]

    def nodal_force(self, instant: Instant) -> np.ndarray:
        self.set_coefficients(instant)
        return self._assemble_force()

    def jacobian(self, instant: Instant, cells: np.ndarray | None = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        self.set_coefficients(instant)
        for form in self._jacobian_forms:
            yield self.cells[form.cells], form.matrices()

    def derivative(self, coefficient: fem.Function) -> list[MatrixForm]:
        """The form's derivative by a function of a `cell_space`, in parts."""
        form = ufl.algorithms.expand_derivatives(ufl.derivative(self.form(), coefficient))
        return [MatrixForm(part) for part in compile_parts(form)]

    def _assemble_force(self) -> np.ndarray:
        return self.assembler.vector(self.cells, np.sum([cell_vectors(form) for form in self._residual_forms], axis=0))

    @cached_property
    def _residual_forms(self) -> list[fem.Form]:
        return compile_parts(self.form())

    @cached_property
    def _jacobian_forms(self) -> list[MatrixForm]:
        return self.derivative(self.u)


class FollowingLoad(FormTerm):
    """A load that depends on the shape. `Loads.force` has it at rest, and this term adds what the motion changes.

    It is linear in its `width` columns of `Loads.intensities`, which has a row for each cell. At small strain it stays
    out of the residual, and gives only its stiffness, to frequencies and buckling loads.
    """

    stable = False
    width: int
    columns: slice  # set by the problem

    @abstractmethod
    def intensity(self, t: float, ramp: float, *, preload_only: bool) -> np.ndarray:
        """Its columns at a time. `ramp` is the factor of a load that says nothing of time."""

    def own_intensity(self, instant: Instant) -> np.ndarray:
        """With the axes (one of `cells`, column)."""
        if isinstance(instant.intensities, np.ndarray):
            return instant.intensities[self.cells, self.columns]
        return np.zeros((len(self.cells), self.width))

    def force(self, instant: Instant) -> np.ndarray:
        present = super().force(instant)
        self.set_at_rest()
        return np.asarray(present - self._assemble_force())

    def set_at_rest(self) -> None:
        """Put the form's functions in the undeformed shape."""
        self.u.x.array[:] = 0
