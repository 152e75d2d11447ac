"""Linear equations between unknowns. They involve only surfaces, so every rank keeps all of them."""

from dataclasses import dataclass

import numpy as np
from dolfinx import la
from petsc4py import PETSc

from plastx.fem.elements.discretization import Discretization
from plastx.fem.loads.prescribed import Value

AGREEMENT = 1e-7  # between two supports, relative to their motion; mesh files round their coordinates
EXACT = 1e-9
ROUNDED = 1e-4  # a direction that was taken from a mesh file's rounded coordinates


@dataclass(frozen=True, eq=False)
class ConstraintEquations:
    """Rows of Σ coefficient · unknown = value. An unknown's number is dimension · its node's name + its axis."""

    key: str
    rows: np.ndarray
    unknowns: np.ndarray
    coefficients: np.ndarray
    points: np.ndarray  # where each row acts
    value: Value | None = None  # with none the sum is zero, and the forces are internal: no reactions
    pivots: np.ndarray | None = None  # the unknown that each row should best be solved for
    slack: np.ndarray | float = EXACT  # a row that differs by less from the earlier ones is redundant
    angle_error: np.ndarray | float = 0.0  # the angle by which a row's direction may be off
    of_points: bool = False  # whether the rows constrain reference points rather than the nodes themselves
    absolute: bool = False  # in a later stage, whether the value counts from the undeformed body
    of_scalar: "ConstraintEquations | None" = None  # a tie's equations for a scalar field, with nodes as unknowns


class Nodes:
    """Node numbers, the `names`, that do not depend on the number of ranks. Collective."""

    def __init__(self, discretization: Discretization) -> None:
        self.discretization, cell_nodes = discretization, discretization.cell_nodes
        width = cell_nodes.shape[1]
        places = discretization.mesh.topology.original_cell_index[:, None] * width + np.arange(width)
        self.names = greatest_at_nodes(discretization, cell_nodes, places)
        self._owned = discretization.owned // discretization.dimension

    def gather(self, nodes: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        """Gather all ranks' `nodes`. Returns their sorted names, then each per-node array in that order."""
        nodes = nodes[nodes < self._owned]
        return self.merge(self.names[nodes], *(array[nodes] for array in arrays))

    def merge(self, keys: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        """Join all ranks' keys and arrays, sorted by key."""
        parts = [
            np.concatenate(part) for part in zip(*self.discretization.comm.allgather((keys, *arrays)), strict=True)
        ]
        order = np.argsort(parts[0], kind="stable")
        return [part[order] for part in parts]

    def find(self, names: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """This rank's nodes among some sorted names, and their positions in the names."""
        nodes = np.flatnonzero(np.isin(self.names, names))
        return nodes, np.searchsorted(names, self.names[nodes])


def greatest_at_nodes(discretization: Discretization, nodes: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """For each node, the greatest of the whole `numbers` that any rank gives it."""
    greatest = la.vector(discretization.space.dofmap.index_map)
    np.maximum.at(greatest.array, nodes.ravel(), numbers.ravel().astype(float))
    greatest.petsc_vec.ghostUpdate(PETSc.InsertMode.MAX_VALUES, PETSc.ScatterMode.REVERSE)
    greatest.scatter_forward()
    return greatest.array.astype(np.int64)
