"""What the linear solvers are told of a matrix beyond its entries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc


@dataclass(frozen=True)
class Structure:
    """The unknowns of a matrix with one block for each pair of nodes. A function is called only if it is needed."""

    # This rank's nodes, as (node, axis).
    coordinates: np.ndarray
    # Marks this rank's unknowns whose row and column hold only a diagonal entry.
    constrained: np.ndarray
    # The mean distance between the numbers of the unknowns that a cell couples. Collective.
    bandwidth: Callable[[], float]
    # For each node, the vertices that it lies between, as the `starts` and `columns` of CSR.
    vertices_around: Callable[[], tuple[np.ndarray, np.ndarray]]
    # The interpolation from a coarse space on the vertices, and this rank's vertices. None if there is no such space.
    coarse_space: Callable[[], tuple[PETSc.Mat, np.ndarray]] | None

    @property
    def dimension(self) -> int:
        return self.coordinates.shape[1]
