"""Where the nodes of added cells start, at finite strain."""

from mpi4py import MPI

import numpy as np

from plastx.fem.model import Model

_DISTORTED = 0.05  # a strain


def place_new_nodes(model: Model, added: np.ndarray, *, may_move: bool = True) -> None:
    """Leave the new nodes where they are, unless that distorts the `added` cells and following the body does less so.

    Warns if they follow the body, and if the cells are distorted all the same. Collective.
    """
    displacement = model.displacement.x.array
    distortion = _distortion(model, added, displacement)
    if may_move and distortion > _DISTORTED:
        carried = _carried_along(model, added)
        if (less := _distortion(model, added, carried)) < distortion:
            displacement[:], distortion = carried, less
            model.warnings.append(
                "The body has moved too far for added cells to be placed where the mesh has them. They are placed "
                "where it would have carried them, and the displacement of their nodes includes that motion."
            )
    if distortion > _DISTORTED:
        model.warnings.append(
            f"The added cells are placed with a strain of up to {distortion:.2g}, but keep the volume and mass that "
            "they have in the mesh. Their stiffness and stress may be off by that share."
        )


def _distortion(model: Model, added: np.ndarray, displacement: np.ndarray) -> float:
    """The most by which a stretch of the added cells differs from 1. A point that is inverted counts as 1 or more."""
    discretization, dimension = model.discretization, model.discretization.dimension
    gradient = discretization.gradient.of(displacement)[discretization.points_of(added)]
    deformation = np.eye(dimension) + gradient[:, :dimension]
    stretches = np.linalg.svd(deformation, compute_uv=False)
    stretches[:, -1] *= np.sign(np.linalg.det(deformation))
    hoop = np.abs(gradient[:, dimension:, 0]).max(initial=0)
    return float(model.comm.allreduce(max(np.abs(stretches - 1).max(initial=0), hoop), MPI.MAX))


def _carried_along(model: Model, added: np.ndarray) -> np.ndarray:
    """The displacement if each new node moves and turns with the nearest node that joins added cells to old ones."""
    from scipy.spatial import KDTree

    discretization, dimension = model.discretization, model.discretization.dimension
    assert discretization.deformation
    displacement = model.displacement.x.array.reshape(-1, dimension).copy()
    places = discretization.node_coordinates[:, :dimension]
    held = model.supports.held.reshape(-1, dimension)

    def sum_at_nodes(cells: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        sums = np.zeros((len(places), dimension, dimension))
        np.add.at(sums, discretization.cell_nodes[cells], values)
        discretization.sum_shared(sums.reshape(-1, dimension))
        return sums

    old = np.setdiff1d(discretization.cells, added)
    old_count = sum_at_nodes(old, 1.0)[:, 0, 0]
    joints = np.flatnonzero((old_count > 0) & (sum_at_nodes(added, 1.0)[:, 0, 0] > 0))
    joints = joints[joints < discretization.owned // dimension]
    rotations = discretization.by_cell(discretization.deformation.rotation(displacement.ravel()))
    rotations = sum_at_nodes(old, rotations[old, :, :dimension, :dimension].mean(axis=1, keepdims=True))
    own = places[joints], displacement[joints], rotations[joints] / old_count[joints, None, None], held[joints]
    origins, moved, turned, fixed = (np.concatenate(model.comm.allgather(each)) for each in own)
    if len(origins):
        new = np.flatnonzero(old_count == 0)
        aside = 1e-7 * model.domain.extent * np.sqrt([2, 3, 5][:dimension])  # decides between equally near nodes
        nearest = KDTree(origins).query(places[new] + aside)[1]
        swing = np.einsum("nij,nj->ni", turned[nearest] - np.eye(dimension), places[new] - origins[nearest])
        swing[held[new] & fixed[nearest] & (moved[nearest] == 0)] = 0  # these stay on a plane of symmetry
        displacement[new] = moved[nearest] + swing
    return np.asarray(displacement.ravel())
