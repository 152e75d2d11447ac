"""Ties, by the mortar method with dual shape functions: each slave node follows a few nodes of the master.

On each slave facet the master's displacement is projected on the facet's shape functions, and a node takes the mean of
its facets' projections, weighted by ∫ N. The two sides then have the same integral, so a uniform traction passes from
one to the other exactly. A node that has no such weight, or that something else constrains too, takes the master's
value at its own point instead, and its neighbours make up for the difference in the integral.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from plastx.errors import InputError
from plastx.fem.constraints.equations import ConstraintEquations
from plastx.fem.constraints.faces import Face
from plastx.fem.constraints.overlap import Overlap, radii
from plastx.fem.elements.discretization import describe_point
from plastx.fem.elements.kinematics import Kinematics

_COVERED = 0.1  # a facet counts as covered if the master's area over it is within this share of its own
_TOUCHED = 0.01
_LEAST_WEIGHT = 0.02  # of the area of a node's facets
_LEAST_MISFIT = 1e-5  # of the size of the joint; mesh files round their coordinates
_MISFIT_AREA = 0.1  # of the joint's area
_SLACK = 0.02  # a support of both sides' rims outranks the tie there


def tie(
    key: str, on: Face, to: Face, taken: np.ndarray, kinematics: Kinematics, warnings: list[str]
) -> ConstraintEquations:
    """The equations that tie two faces together. `taken` names the nodes that have other constraints."""
    overlap = _choose_slave(on, to)
    slave, master, dimension = overlap.slave, overlap.master, kinematics.dimension
    if not (overlap.coverage > _TOUCHED).any():
        gap = KDTree(to.points.reshape(-1, 3)).query(on.points.reshape(-1, 3))[0].min()
        raise InputError(
            f"{key}: the two places do not lie against each other; their nearest nodes are {gap:.3g} apart. "
            "Choose two faces that touch, and face each other."
        )
    masters, first, columns = np.unique(master.names, return_index=True, return_inverse=True)
    names, facets, reference, outside = overlap.locate_nodes()
    shapes = slave.element.tabulate(reference)[0]
    pointwise = _sparse(shapes, np.arange(len(names))[:, None], columns[facets], (len(names), len(masters)))
    covered = np.flatnonzero(abs(overlap.coverage - 1) < _COVERED)
    rows = np.searchsorted(names, slave.names[covered])
    points = np.zeros((len(names), 3))
    points[np.searchsorted(names, slave.names[overlap.slaves])] = slave.points[overlap.slaves]
    shares = pointwise
    if len(covered):
        others = np.isin(names, taken) | np.isin(names, masters)
        shares = _mortar(overlap, covered, rows, columns, pointwise, others, points)
    tied = np.union1d(rows, np.flatnonzero(outside < _TOUCHED))
    shares, names, points, facets = shares[tied], names[tied], points[tied], facets[tied]
    _warn_of_overhang(key, overlap, dimension, warnings)
    _warn_of_misfit(key, overlap, dimension, warnings)

    shares.data[abs(shares.data) < 1e-12] = 0
    shares.eliminate_zeros()
    entries, axes = shares.tocoo(), np.arange(dimension)
    pivots = (names[:, None] * dimension + axes).ravel()
    gaps = points - shares @ master.points.reshape(-1, 3)[first]
    wide = np.flatnonzero(np.linalg.norm(gaps, axis=1) > 1e-7 * radii(master)[facets])
    turning = _across_gaps(gaps[wide], master.points[facets[wide]], kinematics)
    parts = [
        (np.arange(len(pivots)), pivots, 1.0),
        (
            entries.row[:, None] * dimension + axes,
            masters[entries.col, None] * dimension + axes,
            -entries.data[:, None],
        ),
        (
            (wide[:, None] * dimension + axes)[:, :, None, None],
            master.names[facets[wide]][:, None, :, None] * dimension + axes,
            -turning,
        ),
    ]
    flat = ([array.ravel() for array in np.broadcast_arrays(*part)] for part in parts)
    slack = np.full((len(names), dimension), _SLACK)
    slack[wide] += abs(turning).sum(axis=(2, 3)).max(axis=1, keepdims=True)
    equation, unknown, coefficient = map(np.concatenate, zip(*flat, strict=True))
    of_scalar = ConstraintEquations(
        key,
        np.concatenate([np.arange(len(names)), entries.row]),
        np.concatenate([names, masters[entries.col]]),
        np.concatenate([np.ones(len(names)), -entries.data]),
        points,
        pivots=names,
        slack=_SLACK,
    )
    points = points.repeat(dimension, 0)
    return ConstraintEquations(
        key, equation, unknown, coefficient, points, None, pivots, slack.ravel(), of_scalar=of_scalar
    )


def _choose_slave(on: Face, to: Face) -> Overlap:
    """Overlap the faces with the finer as slave, unless the reverse leaves less area in partly covered facets."""

    def cut(overlap: Overlap) -> float:
        return float(overlap.slave.pressed[1] @ _partly_covered(overlap))

    faces = (to, on) if radii(to).mean() < 0.95 * radii(on).mean() else (on, to)
    overlap = Overlap(*faces)
    return min(overlap, Overlap(*faces[::-1]), key=cut) if cut(overlap) else overlap


def _partly_covered(overlap: Overlap) -> np.ndarray:
    return (overlap.coverage > _TOUCHED) & (abs(overlap.coverage - 1) >= _COVERED)


def _mortar(
    overlap: Overlap,
    covered: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    pointwise: csr_array,
    taken: np.ndarray,
    points: np.ndarray,
) -> csr_array:
    """The weights of the master's nodes in each slave node.

    `rows` numbers the nodes of the `covered` slave facets, and `columns` those of the master's facets.
    """
    pieces = np.isin(overlap.slaves, covered)
    facets, (count, width) = np.searchsorted(covered, overlap.slaves[pieces]), pointwise.shape
    tested = (overlap.weights[..., None] * overlap.slave_shapes)[pieces].swapaxes(1, 2)
    masses = np.zeros((*rows.shape, rows.shape[1]))
    np.add.at(masses, facets, tested @ overlap.slave_shapes[pieces])
    weights = masses.sum(axis=2)
    duals = weights[..., None] * np.linalg.inv(masses)
    entries = np.arange(rows.size).reshape(rows.shape)
    moments = duals[facets] @ tested @ overlap.master_shapes[pieces]
    weighted = _sparse(moments, entries[facets, :, None], columns[overlap.masters[pieces], None], (rows.size, width))

    totals = np.bincount(rows.ravel(), weights.ravel(), count)
    mean = totals > _LEAST_WEIGHT * np.bincount(rows.ravel(), weights.sum(axis=1).repeat(rows.shape[1]), count)
    if (mean & ~taken).any():
        mean &= ~taken
    # What the other nodes leave of a facet's integral goes to those of its nodes that take the mean, or to the nearest.
    errors = weighted - diags_array(weights.ravel()) @ pointwise[rows.ravel()]
    defects = _sparse(~mean[rows], np.arange(len(rows))[:, None], entries, (len(rows), rows.size)) @ errors
    receivers, parts = rows.copy(), weights.clip(0) * mean[rows]
    lacking, candidates = parts.sum(axis=1) <= 0, np.flatnonzero(mean)
    centres = points[rows[lacking]] * (1 + 1e-3 * np.arange(rows.shape[1]))[:, None]  # off centre, to break ties
    centres = centres.sum(axis=1) / (1 + 1e-3 * np.arange(rows.shape[1])).sum()
    receivers[lacking, 0], parts[lacking, 0] = candidates[KDTree(points[candidates]).query(centres)[1]], 1
    redistribution = _sparse(
        parts / parts.sum(axis=1, keepdims=True), receivers, np.arange(len(rows))[:, None], (count, len(rows))
    )
    sums = _sparse(1.0, rows, entries, (count, rows.size)) @ weighted + redistribution @ defects
    return csr_array(diags_array(mean / np.where(mean, totals, 1)) @ sums + diags_array(1.0 * ~mean) @ pointwise)


def _across_gaps(gaps: np.ndarray, nodes: np.ndarray, kinematics: Kinematics) -> np.ndarray:
    """How gaps turn with the master facets of these `nodes`, as (gap, axis, node, axis).

    Two meshes of a curved face never quite coincide. Without this, the tie would resist a rigid rotation.
    """
    dimension = kinematics.dimension
    if dimension == 1 or kinematics.axisymmetric or not len(gaps):
        return np.zeros((len(gaps), dimension, nodes.shape[1], dimension))

    def rotations(arms: np.ndarray) -> np.ndarray:
        motions = kinematics.rigid_motions(arms.reshape(-1, 3))
        return np.stack([motion for name, motion in motions.items() if "rotation" in name], axis=-1)

    fits = np.linalg.pinv(
        rotations(nodes - nodes.mean(axis=1, keepdims=True)).reshape(len(gaps), nodes.shape[1] * dimension, -1)
    )
    return np.asarray(rotations(gaps) @ fits).reshape(len(gaps), dimension, -1, dimension)


def _warn_of_overhang(key: str, overlap: Overlap, dimension: int, warnings: list[str]) -> None:
    partly, areas = _partly_covered(overlap), overlap.slave.pressed[1]
    share = areas @ overlap.coverage.clip(0, 1) / min(areas.sum(), overlap.master.pressed[1].sum())
    if partly.any():
        where = describe_point(overlap.slave.points[partly.argmax()].mean(axis=0)[:dimension])
        warnings.append(
            f"{key}: the faces overlap only in part, and the rim of each cuts through the cells of the other, as near "
            f"{where}. The bond ends at the last nodes inside the overlap. Put nodes on its rim to bond it all."
        )
    elif share < 1 - _COVERED:
        warnings.append(f"{key}: only {share:.0%} of the smaller face lies against the other. The rest is not bonded.")


def _warn_of_misfit(key: str, overlap: Overlap, dimension: int, warnings: list[str]) -> None:
    """Warn of a gap or an overlap between the faces.

    Two meshes of one curved surface are apart too, but by a distance that varies over each facet by its own size.
    """
    count = len(overlap.master.names)
    least, most = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, overlap.masters, overlap.gaps.min(axis=1))
    np.maximum.at(most, overlap.masters, overlap.gaps.max(axis=1))
    size = np.ptp(overlap.slave.points[overlap.slaves], axis=(0, 1)).max() + radii(overlap.slave).min()
    noise = (most - least)[overlap.masters] + _LEAST_MISFIT * size
    areas = abs(overlap.weights.sum(axis=1))
    for sign, what, outcome in (
        (1, "leave a gap of", "The tie bridges it rigidly, as if it were filled"),
        (-1, "overlap by", "The tie bonds them as they lie, so the overlap causes none of the stress of a press fit"),
    ):
        distances = sign * overlap.gaps
        clear = distances.min(axis=1) > noise
        if areas[clear].sum() > _MISFIT_AREA * areas.sum():
            widest = distances[clear].max()
            piece = np.argmax(clear & (distances.max(axis=1) > 0.999 * widest))
            where = describe_point(overlap.slave.points[overlap.slaves[piece]].mean(axis=0)[:dimension])
            remedy = "Draw the faces to touch"
            if sign < 0:
                remedy += ", and model a fit by a thermal strain of one part"
            warnings.append(f"{key}: the faces {what} up to {widest:.3g}, as near {where}. {outcome}. {remedy}.")


def _sparse(values: np.ndarray | float, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """The three arrays are broadcast together, and repeated entries add up."""
    data, rows, columns = (array.ravel() for array in np.broadcast_arrays(values, rows, columns))
    return csr_array((data.astype(float), (rows, columns)), shape)
