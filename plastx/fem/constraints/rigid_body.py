"""Find the rigid motions that the supports leave free.

Each piece of the mesh (cells joined through their sides) can only move rigidly without strain. The supports, the
connections and the nodes at which pieces touch constrain those few motions; the stiffness is singular if one survives.
"""

from mpi4py import MPI

import numpy as np

from plastx.errors import InputError
from plastx.fem.constraints.equations import greatest_at_nodes
from plastx.fem.constraints.supports import Supports
from plastx.fem.elements.cell_forms import CellMatrices
from plastx.fem.elements.discretization import Discretization, describe_point

MAX_PIECES = 500
_ROUNDING = 1e-12  # in the energy of a rigid motion, relative to a cell matrix's largest entry
_SINGULAR = 1e-13  # for the squares of the constraints: a lever of 3e-7 of a piece's size holds nothing


def refuse_rigid_motion(
    discretization: Discretization, supports: Supports, restraint: CellMatrices, labels: np.ndarray, count: int
) -> None:
    """Raise an InputError if a piece of the body can move rigidly.

    `labels` gives each cell's piece, of `count` in all. `restraint` is the stiffness of further terms, such as springs.
    """
    shares, names, centres = _free_motions(discretization, supports, restraint, labels, count)
    if shares.any():
        piece = int(shares.sum(axis=1).round(6).argmax())
        body = "the body" if count == 1 else f"the part of the body around {describe_point(centres[piece])}"
        or_tie = ", or a [[tie]] to the rest" if count > 1 else ""
        terms = " A term holds the body only as far as it has stiffness at u = 0." if restraint else ""
        raise InputError(
            f"displacement: {body} is free to move as a rigid body: {_name_motions(names, shares[piece])}. "
            f"Add a [[displacement]] that stops this motion{or_tie}.{terms}"
        )


def count_rigid_motions(
    discretization: Discretization, supports: Supports, restraint: CellMatrices, labels: np.ndarray, count: int
) -> int:
    """The number of independent motions that strain no cell."""
    return round(float(_free_motions(discretization, supports, restraint, labels, count)[0].sum()))


def _free_motions(
    discretization: Discretization, supports: Supports, restraint: CellMatrices, labels: np.ndarray, count: int
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The share of each piece's rigid motions that is free, the names of those motions, and the pieces' centres."""
    if count > MAX_PIECES:
        raise InputError(
            f"mesh: it falls into {count} pieces that share no side, and the limit is {MAX_PIECES}. "
            "Merge its duplicate nodes."
        )
    comm, dimension, coordinates = discretization.comm, discretization.dimension, discretization.node_coordinates
    pairs = np.unique(labels.astype(np.int64)[:, None] * len(coordinates) + discretization.cell_nodes)
    pieces, nodes = np.divmod(pairs, max(len(coordinates), 1))
    centres, sizes = _boxes(comm, coordinates[nodes], pieces, count)
    names = list(discretization.kinematics.rigid_motions(np.zeros((0, 3))))

    def motions(pieces: np.ndarray, points: np.ndarray) -> np.ndarray:
        arms = (points - centres[pieces]) / sizes[pieces, None]
        return np.stack(list(discretization.kinematics.rigid_motions(arms).values()), axis=-1)

    squares = np.zeros((count, count, len(names), len(names)))

    def add(first: np.ndarray, a: np.ndarray, second: np.ndarray, b: np.ndarray) -> None:
        np.add.at(squares, (first, second), a.transpose(0, 2, 1) @ b)

    axes = supports.held.reshape(-1, dimension)[nodes]
    supported = axes.any(axis=1)
    stopped = motions(pieces[supported], coordinates[nodes[supported]]) * axes[supported, :, None]
    add(pieces[supported], stopped, pieces[supported], stopped)

    for cells, matrices in restraint:
        cell_nodes, owners = discretization.cell_nodes[cells], labels[cells]
        rigid = motions(owners.repeat(cell_nodes.shape[1]), coordinates[cell_nodes.ravel()])
        rigid = rigid.reshape(*matrices.shape[:2], len(names))
        scale = np.abs(matrices).max(axis=(1, 2), keepdims=True)
        energies = rigid.swapaxes(1, 2) @ matrices @ rigid / np.where(scale > 0, scale, 1.0)
        np.add.at(squares, (owners, owners), np.where(np.abs(energies) > _ROUNDING, energies, 0.0))

    last = greatest_at_nodes(discretization, nodes, pieces)
    partners = last[nodes]
    joint = partners != pieces
    sides = [
        (side[joint], sign * motions(side[joint], coordinates[nodes[joint]]))
        for side, sign in ((pieces, 1), (partners, -1))
    ]
    for first in sides:
        for second in sides:
            add(*first, *second)

    comm.Allreduce(MPI.IN_PLACE, squares)
    exact_resistance = squares.transpose(0, 2, 1, 3).reshape(count * len(names), -1)
    inexact_resistance = np.zeros_like(exact_resistance)
    if links := supports.links:
        linked = links.gather(last.repeat(dimension))[::dimension].astype(int)
        exact, inexact_resistance = links.squares(motions(linked, links.points), linked, count)
        exact_resistance = exact_resistance + exact
    values, vectors = np.linalg.eigh(exact_resistance)
    free = vectors[:, values <= _SINGULAR * max(values[-1], 1.0)]  # a rigid face alone leaves only rounding
    # A faceted surface slightly resists sliding along the true surface. That does not count as a support.
    values, vectors = np.linalg.eigh(free.T @ inexact_resistance @ free)
    free = free @ vectors[:, values <= _SINGULAR * abs(inexact_resistance).max()]
    shares = comm.bcast((free**2).sum(axis=1).reshape(count, -1))
    return shares, names, centres[:, :dimension]


def _name_motions(names: list[str], shares: np.ndarray) -> str:
    """Name the free motions. A translation that is only part of an off-centre rotation is left out."""
    free = [
        name for name, share in zip(names, shares, strict=True) if share > (1e-6 if "rotation" in name else 1 - 1e-6)
    ]
    return ", ".join(free or [names[int(shares.argmax())]])


def _boxes(comm: MPI.Comm, points: np.ndarray, pieces: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the diagonal of each piece's bounding box."""
    reach = np.full((count, 6), -np.inf)
    np.maximum.at(reach, pieces, np.hstack([points, -points]))
    comm.Allreduce(MPI.IN_PLACE, reach, MPI.MAX)
    high, low = reach[:, :3], -reach[:, 3:]
    return (low + high) / 2, np.linalg.norm(high - low, axis=1)
