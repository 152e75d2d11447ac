"""The overlap of two faces, cut into simplices on which the shape functions of both are smooth."""

import numpy as np
from scipy.spatial import KDTree

from plastx.fem.constraints.faces import Face, unit

GAP = 0.3  # the widest gap that is bridged, as a share of the radius of the larger facet
_SLIVER = 1e-6


class Overlap:
    """The mortar segments of two faces. Each lies between a `slave` and a `master` facet, and has a quadrature rule.

    The facets are compared in the plane that touches the slave's at its centre.
    """

    def __init__(self, slave: Face, master: Face) -> None:
        self.slave, self.master, element = slave, master, slave.element
        self._centres = slave.points.mean(axis=1)
        tangents = element.tabulate(element.centre)[1] @ (slave.points - self._centres[:, None])
        self._planes = unit(tangents)
        if element.dimension == 2:
            self._planes[:, 1] = np.cross(unit(np.cross(*tangents.swapaxes(0, 1))), self._planes[:, 0])
        (first, own), (second, other) = _simplices(slave, True), _simplices(master, False)
        own = self._project_to_plane(first, own)
        areas = np.bincount(first, _volumes(own))

        slaves, masters = _facing_pairs(slave, master)
        pair, mine = _matching_pairs(slaves, first)
        again, theirs = _matching_pairs(masters[pair], second)
        slaves, masters = slaves[pair[again]], masters[pair[again]]
        kept, pieces = _intersect(own[mine[again]], self._project_to_plane(slaves, other[theirs]))
        slaves, masters, volumes = slaves[kept], masters[kept], _volumes(pieces)
        kept = abs(volumes) > 1e-12 * areas[slaves]
        slaves, masters, volumes, pieces = slaves[kept], masters[kept], volumes[kept], pieces[kept]
        self.slaves, self.masters, self.coverage = slaves, masters, np.zeros(len(areas))
        if not len(slaves):
            return

        # A quadrilateral's shape functions have twice the degree, and are no polynomials unless it is a parallelogram.
        rule, weights = element.quadrature(
            2 * element.degree + 1 if element.simplex else 4 * element.degree + 4, simplex=True
        )
        points = pieces[:, :1] + rule @ (pieces[:, 1:] - pieces[:, :1])
        shapes, slopes = element.tabulate(self._pull_back(slaves, slave.points[slaves], points))
        theirs = element.tabulate(self._pull_back(slaves, master.points[masters], points))[0]
        at, tangents = shapes @ slave.points[slaves], slopes @ slave.points[slaves, None]
        stretch = np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(2, 3)))
        stretch /= abs(np.linalg.det(tangents @ self._planes[slaves, None].swapaxes(2, 3)))
        across = theirs @ master.points[masters] - at
        distances = np.linalg.norm(across, axis=2).mean(axis=1)
        kept = distances <= GAP * np.maximum(radii(slave)[slaves], radii(master)[masters])
        normals = unit(slave.normals(element.centre[None]))[slaves]
        self.gaps = np.vecdot(across, normals)[kept]  # (piece, point), negative where the bodies overlap
        self.slaves, self.masters = slaves[kept], masters[kept]
        self.slave_shapes, self.master_shapes = shapes[kept], theirs[kept]  # (piece, point, node)
        self.weights = (volumes[:, None] * weights * stretch * slave.depths(at))[kept]
        self.coverage = np.bincount(self.slaves, volumes[kept] * weights.sum(), len(areas)) / (areas * weights.sum())

    def locate_nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Locate the overlapping slave nodes. Returns their names, master facets, reference points and distances."""
        slaves, masters = np.unique(np.column_stack([self.slaves, self.masters]), axis=0).T
        points = self._project_to_plane(slaves, self.slave.points[slaves])
        reference = self._pull_back(slaves, self.master.points[masters], points)
        names, outside = self.slave.names[slaves].ravel(), self.slave.element.outside(reference).ravel()
        order = np.lexsort((outside.round(9), names))
        best = order[np.unique(names[order], return_index=True)[1]]
        pair, node = np.divmod(best, points.shape[1])
        return names[best], masters[pair], reference[pair, node], outside[best]

    def _project_to_plane(self, slaves: np.ndarray, points: np.ndarray) -> np.ndarray:
        return np.asarray((points - self._centres[slaves, None]) @ self._planes[slaves].swapaxes(1, 2))

    def _pull_back(self, slaves: np.ndarray, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The reference points at which facets with these `nodes` lie over `points` of the slaves' planes."""
        element, nodes = self.slave.element, self._project_to_plane(slaves, nodes)
        reference = element.centre[None, None]
        for _ in range(12):
            shapes, slopes = element.tabulate(reference)
            step = ((shapes @ nodes - points)[:, :, None] @ _inverses(slopes @ nodes[:, None]))[:, :, 0]
            reference = np.clip(reference - step, -2, 3)
            if abs(step).max(initial=0) < 1e-7:  # so the next is of rounding's size
                break
        return reference


def radii(face: Face) -> np.ndarray:
    """The radius of each facet. The end of a bar takes the radius of its cell."""
    arms = face.points - face.points.mean(axis=1, keepdims=True) if face.element.dimension else face.inward[:, None]
    return np.asarray(np.linalg.norm(arms, axis=2).max(axis=1))


def _facing_pairs(slave: Face, master: Face) -> np.ndarray:
    """The pairs of facets that are near each other and face each other."""
    faces, found = (slave, master), []
    centres, sizes = [face.points.mean(axis=1) for face in faces], [radii(face) for face in faces]
    for own in (0, 1):  # the larger of two finds the smaller
        near = KDTree(centres[1 - own]).query_ball_point(centres[own], 2.2 * sizes[own])
        pairs = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
        found.append(pairs[own] * len(sizes[1]) + pairs[1 - own])
    a, b = np.divmod(np.unique(np.concatenate(found)), len(sizes[1]))
    normals = [unit(face.normals(face.element.centre[None])[:, 0]) for face in faces]
    close = np.linalg.norm(centres[0][a] - centres[1][b], axis=1) <= 1.1 * (sizes[0][a] + sizes[1][b])
    return np.array([a, b])[:, close & ((normals[0][a] * normals[1][b]).sum(axis=1) < -0.5)]


def _simplices(face: Face, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """Split the facets into straight simplices. Returns the facet and the corners of each, in the facets' order.

    Along a curved rim, further simplices correct the area if `exact`, and otherwise enclose the curve.
    """
    element, points = face.element, face.points
    parts = [range(element.dimension + 1)] if element.simplex else [(0, 1, 3), (0, 3, 2)]
    facets, simplices = [np.arange(len(points))] * len(parts), [points[:, list(part)] for part in parts]
    if element.dimension == 2 and element.degree == 2:
        _, node, uses = np.unique(face.names, return_inverse=True, return_counts=True)
        loop = (0, 1, 2) if element.simplex else (0, 1, 3, 2)
        normals = unit(np.cross(*(points[:, 1:3] - points[:, :1]).swapaxes(0, 1)))
        for a, b in zip(loop, (*loop[1:], 0), strict=True):
            middle = np.linalg.norm(element.points - element.points[[a, b]].mean(axis=0), axis=1).argmin()
            start, end = points[:, a], points[:, b]
            chord, bulge = end - start, points[:, middle] - (start + end) / 2
            outward = (np.cross(bulge, chord) * normals).sum(axis=1) / (chord**2).sum(axis=1)
            rim = np.flatnonzero((uses[node[:, middle]] == 1) & ((abs(outward) if exact else outward) > _SLIVER))
            # Four chords miss a sixteenth of a parabola's area, and its two tangents enclose it.
            steps = [(0.25, 0.8), (0.5, 16 / 15), (0.75, 0.8), (1, 0)] if exact else [(0.5, 2), (1, 0)]
            arc = [(start + along * chord + out * bulge)[rim] for along, out in steps]
            simplices += [np.stack([start[rim], arc[k], arc[k + 1]], axis=1) for k in range(len(arc) - 1)]
            facets += [rim] * (len(arc) - 1)
    order = np.argsort(np.concatenate(facets), kind="stable")
    return np.concatenate(facets)[order], np.concatenate(simplices)[order]


def _matching_pairs(wanted: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of an index into `wanted` and one into the sorted `owners` that have the same entry."""
    first, counts = np.searchsorted(owners, wanted), np.bincount(owners)[wanted]
    index = np.repeat(np.arange(len(wanted)), counts)
    return index, np.arange(len(index)) + (first - np.cumsum(counts) + counts)[index]


def _volumes(simplices: np.ndarray) -> np.ndarray:
    """The signed volumes of simplices, in units of the reference simplex."""
    return np.asarray(np.linalg.det(simplices[:, 1:] - simplices[:, :1]))


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """Invert many matrices of up to two rows, for which LAPACK is slow."""
    if matrices.shape[-1] < 2:
        return 1 / matrices
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), (0, 1), (-2, -1))


def _intersect(own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Intersect each pair of simplices. Returns the pieces, oriented like `own`, after the pair that each is from."""
    pairs = np.arange(len(own))
    if own.shape[2] == 0:
        return pairs, own
    if own.shape[2] == 1:
        return pairs, np.clip(own, other.min(axis=1, keepdims=True), other.max(axis=1, keepdims=True))
    other, polygons = np.where(_volumes(other)[:, None, None] > 0, other, other[:, ::-1]), own
    for side in range(3):  # Sutherland and Hodgman's clipping; a polygon with fewer corners repeats its last
        start = other[pairs, side, None]
        edge, arms = other[pairs, (side + 1) % 3, None] - start, polygons - start
        heights = edge[..., 0] * arms[..., 1] - edge[..., 1] * arms[..., 0]
        later = np.roll(heights, -1, axis=1)
        crosses = (heights >= 0) != (later >= 0)
        shares = heights / np.where(crosses, heights - later, np.inf)
        crossings = polygons + shares[..., None] * (np.roll(polygons, -1, axis=1) - polygons)
        width = polygons.shape[1]
        corners = np.stack([polygons, crossings], axis=2).reshape(-1, 2 * width, 2)
        valid = np.stack([heights >= 0, crosses], axis=2).reshape(-1, 2 * width)
        left = valid.any(axis=1)
        slots = np.minimum(np.arange(width + 1), valid[left].sum(axis=1, keepdims=True) - 1)
        chosen = np.take_along_axis(np.argsort(~valid[left], axis=1, kind="stable"), slots, axis=1)
        pairs, polygons = pairs[left], np.take_along_axis(corners[left], chosen[..., None], axis=1)
    return pairs.repeat(4), polygons[:, [[0, k, k + 1] for k in range(1, 5)]].reshape(-1, 3, 2)
