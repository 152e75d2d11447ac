"""A matrix on the independent unknowns alone, where supports or connections link some unknowns to others."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from petsc4py import PETSc
from scipy.sparse import bsr_array, csr_array

from plastx.native import library
from plastx.solvers.linear.blocks import parts_of
from plastx.solvers.linear.reduction.plan import Places, Plan


@dataclass(frozen=True)
class ConstraintMap:
    """The map u = E x from the independent unknowns to all. Each function is collective."""

    restrict: Callable[[np.ndarray], np.ndarray]  # gives Eᵀ b
    expand: Callable[[np.ndarray], object]  # overwrites x with E x
    # Where E changes as the body moves: its present value, and the stiffness that the change gives to nodal forces.
    present_expansion: Callable[[], csr_array] | None = None
    stiffness: Callable[[np.ndarray], csr_array] | None = None


class Reduction:
    """`matrix` is Eᵀ A E for the `source` A, with `diagonal` on the linked unknowns, as of the last `update`.

    E differs from the identity only at a few nodes. So most blocks are copied, and only the rest are multiplied.
    """

    def __init__(self, source: PETSc.Mat, plan: Plan, constraints: ConstraintMap, diagonal: float) -> None:
        self._source = source
        self._plan = plan
        self._constraints = constraints
        self._diagonal = diagonal
        self._state = -1
        self._parts = parts_of(source)
        self.matrix = self._plan.new_matrix()
        self._targets = parts_of(self.matrix)
        self._loops = library(Path(__file__).with_suffix(".c"), N=source.getBlockSize())
        self._added: tuple[int, csr_array] | None = None  # with the state of the source that it belongs to

    def stiffen(self, forces: np.ndarray) -> None:
        """Add the stiffness that these nodal forces have on rigid faces, until the source changes. Collective."""
        if self._constraints.stiffness:
            self._added = self._source.stateGet(), self._constraints.stiffness(forces)
            self.forget()
            self.update()

    def update(self) -> PETSc.Mat:
        """Follow the source if it has changed. Collective."""
        if self._state == self._source.stateGet():
            return self.matrix
        self._state = self._source.stateGet()
        plan = self._plan
        for part, target, (sources, cleared) in zip(self._parts, self._targets, plan.copies, strict=True):
            with part.borrow() as old, target.borrow() as new:
                if len(old):
                    np.take(old, sources, axis=0, out=new, mode="clip")
                new[cleared] = 0
        self._multiply()
        self._add(plan.product, plan.product_places)
        self._add(self._diagonal * plan.diagonal, plan.diagonal_places)
        if self._added and self._added[0] == self._state and self.matrix.comm.rank == 0:
            stiffness = plan.spread(self._added[1])
            self._add(stiffness, plan.places_of(stiffness))
        self.matrix.assemble()
        return self.matrix

    def _multiply(self) -> None:
        """Put Eᵀ A E of the linked blocks into the plan's `product`, which is work space that its matrices share."""
        plan, product, expansion = self._plan, self._plan.product, self._constraints.present_expansion
        right, left = plan.maps(expansion()) if expansion else plan.fixed_maps
        count = len(product.indptr) - 1
        work = np.full(count, -1, np.int32), np.empty(count, np.int32), np.empty((count, *product.blocksize))
        with ExitStack() as stack:
            blocks = [stack.enter_context(part.borrow()) for part in self._parts]
            if len(blocks) == 1:
                middle = plan.chosen[0][plan.order], blocks[0]
            else:
                taken = [part.take(chosen, axis=0) for part, chosen in zip(blocks, plan.chosen, strict=True)]
                middle = plan.order, np.concatenate(taken)
            arrays = *_arrays(left), *plan.pattern, *middle, *_arrays(right), *_arrays(product)
            self._loops.multiply(count, *arrays, *work)

    def _add(self, blocks: bsr_array, places: Places) -> None:
        own, foreign, nodes = places
        for target, (chosen, entries) in zip(self._targets, own, strict=True):
            with target.borrow() as values:
                self._loops.add(len(chosen), chosen, _arrays(blocks)[2], entries, values)
        if len(foreign):
            self.matrix.setValuesBlockedRCV(*nodes, blocks.data[foreign].reshape(len(foreign), -1), addv=True)

    def forget(self) -> None:
        """Have the next `update` undo what was done to `matrix` itself."""
        self._state = -1

    def around[T](self, solve: Callable[[PETSc.Vec, PETSc.Vec], T], b: PETSc.Vec, x: PETSc.Vec) -> T:
        """x = E y, where `solve` gives y from Eᵀ b."""
        force = b.duplicate()
        force.array_w[:] = self._constraints.restrict(b.array_r)
        result = solve(force, x)
        force.destroy()
        self._constraints.expand(x.array)
        return result

    def expanded(self, inverse: PETSc.PC) -> PETSc.PC:
        """The preconditioner E M Eᵀ, for a preconditioner M of `matrix`."""
        pc = PETSc.PC().createPython(_Expanded(self, inverse), self.matrix.comm)
        pc.setOperators(self.matrix)
        return pc


def _arrays(matrix: bsr_array) -> tuple[np.ndarray, ...]:
    indices = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
    return *indices, np.ascontiguousarray(matrix.data)


class _Expanded:
    def __init__(self, reduction: Reduction, inverse: PETSc.PC) -> None:
        self._reduction = reduction
        self._inverse = inverse

    def apply(self, _: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        self._reduction.around(self._inverse.apply, b, x)

    def view(self, _: PETSc.PC, viewer: PETSc.Viewer) -> None:
        self._inverse.view(viewer)
