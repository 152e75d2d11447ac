"""The cells that hold a point. Every test is in reference coordinates, so it is free of units."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from plastx.fem.elements.discretization import Discretization

INSIDE = 1e-5
_REACH = 0.05  # a point of a true arc lies a little outside the cells that stand for it
_ITERATIONS = 20


@dataclass(frozen=True)
class Location:
    """This rank's cells at a point: several, if it lies on their common boundary."""

    cells: np.ndarray
    reference_points: np.ndarray
    outside: float  # how far the point lay outside the mesh, in cell widths


def locate(discretization: Discretization, point: np.ndarray) -> Location | None:
    """Find the cells at a point. Returns None on every rank if the point is outside the body."""
    dimension = discretization.dimension
    nodes = discretization.present_node_coordinates()[:, :dimension] - point[:dimension]
    cells = discretization.cells
    for axis in range(dimension):
        along = nodes[:, axis][discretization.cell_nodes[cells]]
        low, high = along.min(axis=1), along.max(axis=1)
        cells = cells[np.abs(low + high) <= 2 * (high - low)]
    reference = _pull_back(discretization, nodes[discretization.cell_nodes[cells]])
    nearest = np.clip(reference, 0, 1)
    if discretization.simplex:
        nearest /= np.maximum(nearest.sum(axis=1, keepdims=True), 1)
    distances = np.nan_to_num(np.abs(reference - nearest).max(axis=1), nan=np.inf)
    outside = discretization.comm.allreduce(float(distances.min(initial=np.inf)), MPI.MIN)
    if outside > _REACH:
        return None
    found = distances <= outside + INSIDE
    return Location(cells[found], nearest[found], outside)


def _pull_back(discretization: Discretization, nodes: np.ndarray) -> np.ndarray:
    """The reference point that each cell maps to the origin, by Newton's method; NaN where it finds none."""
    element = discretization.space.element.basix_element
    reference = np.tile(element.points.mean(axis=0), (len(nodes), 1))
    step = np.zeros_like(reference)
    for _ in range(_ITERATIONS if len(nodes) else 0):
        mapped = np.einsum("kcn,cni->cik", element.tabulate(1, reference)[..., 0], nodes)
        step = (np.linalg.pinv(mapped[:, :, 1:]) @ mapped[:, :, :1])[:, :, 0]
        reference = np.clip(reference - step, -1, 2)
    reference[np.abs(step).max(axis=1) > INSIDE] = np.nan
    return reference
