"""The sum of the terms: all that Newton's method, the eigensolver and an ensemble need of them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain

import numpy as np
from petsc4py import PETSc

from plastx.fem.elements.cell_forms import CellMatrices
from plastx.fem.term import FollowingLoad, Instant, Operator, StressTerm, Term


class Problem:
    """The solid and any further terms. Every method is collective."""

    def __init__(self, solid: StressTerm, further: Sequence[Term] = ()) -> None:
        self.solid = solid
        self.assembler = solid.assembler
        self._discretization = solid.discretization
        self.following = [term for term in further if isinstance(term, FollowingLoad)]
        ends = accumulate(load.width for load in self.following)
        for load, end in zip(self.following, ends, strict=True):
            load.columns = slice(end - load.width, end)
        idle = () if self._discretization.deformation else self.following
        self.further = [term for term in further if term not in idle]
        self.terms = [solid, *self.further]

    def plus(self, terms: Sequence[Term]) -> "Problem":
        """With some more terms, such as those of a dynamic step."""
        return Problem(self.solid, [*self.following, *self._holding(), *terms])

    @property
    def symmetric(self) -> bool:
        return all(term.symmetric for term in self.terms)

    @property
    def stable(self) -> bool:
        """Whether an equilibrium is sure to be stable while no material softens."""
        return all(term.stable for term in self.terms)

    def update(self, instant: Instant, *, tangent: bool = True) -> bool:
        """Find the trial state. False if a term has none."""
        return all(term.update(instant, tangent=tangent) for term in self.terms)

    def further_force(self, instant: Instant) -> np.ndarray | float:
        """The force of all terms but the solid."""
        return sum((term.force(instant) for term in self.further), 0.0)

    def load_gain(self, instant: Instant) -> np.ndarray | float:
        """What the shape adds to the loads that follow it. It is linear in the intensities."""
        return -sum((load.force(instant) for load in self.following if load in self.further), 0.0)

    def refresh(self, instant: Instant) -> np.ndarray | None:
        """Take up what the caller has changed since the last step. Gives the jump of the force, if there is one."""
        jumps = [jump for term in self.terms if (jump := term.refresh(instant)) is not None]
        return np.sum(jumps, axis=0) if jumps else None

    def coupling(self) -> Operator | None:
        """The part of the trial state's Jacobian that no matrix holds."""
        products = [product for term in self.terms if (product := term.coupling())]
        return (lambda motion: np.sum([product(motion) for product in products], axis=0)) if products else None

    def face_forces(self, instant: Instant) -> np.ndarray:
        """The nodal forces that stiffen the rigid faces."""
        return np.asarray(sum(term.face_force(instant) for term in self.terms))

    def jacobian_times(self, instant: Instant, displacement: np.ndarray) -> np.ndarray:
        """The Jacobian, with its held rows and columns, times a displacement that moves few cells."""
        discretization = self._discretization

        def times(motion: np.ndarray) -> np.ndarray:
            moved = motion.reshape(-1, discretization.dimension).any(axis=1)[discretization.cell_nodes].any(axis=1)
            parts = (term.jacobian(instant, discretization.cells[moved]) for term in self.terms)
            return self.assembler.multiply(chain.from_iterable(parts), motion)

        if turning := discretization.turning:
            return np.asarray(turning.product(times, self.face_forces(instant), displacement))
        return times(displacement)

    def restraint(self, factor: float = 1.0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """A multiple of the further terms' elastic parts."""
        for term in self.further:
            yield from ((cells, factor * matrices) for cells, matrices in term.elastic_part())

    def restraint_force(self, displacement: np.ndarray) -> np.ndarray | float:
        """`restraint` times a displacement, with the held rows and columns."""
        if not any(term.elastic_part() for term in self.further):
            return 0.0
        discretization = self._discretization
        return discretization.pulled(self.assembler.multiply(self.restraint(), discretization.pushed(displacement)))

    def restraint_energy(self, displacement: np.ndarray) -> float:
        """u · `restraint` u"""
        force = self.restraint_force(displacement)
        return max(self._discretization.dot(displacement, force), 0.0) if isinstance(force, np.ndarray) else 0.0

    def holding_matrices(self, instant: Instant) -> list[tuple[np.ndarray, np.ndarray]]:
        """The whole Jacobian of the further terms that are no loads."""
        return [part for term in self._holding() for part in term.jacobian(instant)]

    def stiffness(
        self, moduli: np.ndarray, matrix: PETSc.Mat | None = None, further: CellMatrices | None = None
    ) -> PETSc.Mat:
        """That of a solid with these moduli at its points, in `matrix` or a new one. `further` replaces `restraint`."""
        discretization = self._discretization
        own = self.solid.integrals.matrices(discretization.cells, discretization.by_cell(moduli))
        parts = chain(own, self.restraint() if further is None else ((cells, part.copy()) for cells, part in further))
        return self.assembler.add(self.assembler.empty(matrix), parts)

    def stress_stiffness(
        self, stress: np.ndarray, instant: Instant, loads: Iterable[FollowingLoad]
    ) -> tuple[PETSc.Mat, np.ndarray]:
        """The stiffness of a stress and of some following loads, and the forces by which they stiffen rigid faces.

        Held unknowns get zeros.
        """
        discretization, integrals = self._discretization, self.solid.integrals
        parts = [integrals.matrices(discretization.cells, None, discretization.projected(stress))]
        forces = integrals.force(stress)
        for load in loads:
            parts.append(load.jacobian(instant))
            forces += load.face_force(instant)
        return self.assembler.add(self.assembler.empty(), chain(*parts), diagonal=False), forces

    def _holding(self) -> list[Term]:
        return [term for term in self.further if term not in self.following]
