"""The constraint map of a scalar field that is continuous across ties."""

from collections.abc import Sequence

import numpy as np
from dolfinx import fem
from petsc4py import PETSc
from scipy.sparse import coo_array, csr_array

from plastx.fem.constraints.elimination import eliminate
from plastx.fem.constraints.equations import ConstraintEquations, Nodes
from plastx.fem.elements.discretization import Discretization


def continuity_map(
    discretization: Discretization, space: fem.FunctionSpace, ties: Sequence[ConstraintEquations], active: np.ndarray
) -> PETSc.Mat:
    """The matrix E that gives the field from its independent values. The columns of the others are zero. Collective.

    `space` has the displacement's shape functions, and `ties` has the equations of a scalar. The field exists only on
    the `active` ones of this rank's nodes, and an equation that names another node is left out.
    """
    nodes, index_map = Nodes(discretization), space.dofmap.index_map
    numbers = np.zeros(len(nodes.names), dtype=np.int64)
    numbers[discretization.cell_nodes.ravel()] = index_map.local_to_global(space.dofmap.list.ravel())
    names = np.unique(np.concatenate([tie.unknowns for tie in ties]))
    numbers = nodes.gather(nodes.find(names)[0], numbers)[1]
    on_any_rank = discretization.comm.allgather(np.intersect1d(nodes.names[active], names))
    pivots, solved = _solve(ties, names, np.isin(names, np.concatenate(on_any_rank)))

    start, end = index_map.local_range
    own = np.arange(start, end)
    rows = np.concatenate([own, numbers[solved.row]])
    columns = np.concatenate([own, numbers[solved.col]])
    values = np.concatenate([~np.isin(own, numbers[pivots]), solved.data])
    here = (start <= rows) & (rows < end)
    local = csr_array((values[here], (rows[here] - start, columns[here])), shape=(len(own), index_map.size_global))
    arrays = local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data
    return PETSc.Mat().createAIJ([(len(own), None)] * 2, csr=arrays, comm=discretization.comm)


def _solve(ties: Sequence[ConstraintEquations], names: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, coo_array]:
    """The dependent ones of the `names`, and a matrix whose rows give them from the others."""
    starts = np.cumsum([0, *(len(tie.points) for tie in ties)])
    rows = np.concatenate([tie.rows + start for tie, start in zip(ties, starts, strict=False)])
    columns = np.searchsorted(names, np.concatenate([tie.unknowns for tie in ties]))
    coefficients = np.concatenate([tie.coefficients for tie in ties])
    coefficients /= np.bincount(rows, abs(coefficients))[rows]
    kept = np.bincount(rows, ~active[columns], starts[-1]) == 0
    matrix = csr_array((coefficients, (rows, columns)), shape=(starts[-1], len(names)))[kept]
    preferred = np.searchsorted(names, np.concatenate([tie.pivots for tie in ties]))[kept]
    slack = np.concatenate([np.full(len(tie.points), tie.slack) for tie in ties])[kept]
    solution = eliminate(matrix, np.zeros(len(names), dtype=bool), np.zeros(len(slack), dtype=bool), preferred, slack)
    return solution.pivots[solution.pivots >= 0], solution.solved[:, : len(names)].tocoo()
