"""The mesh of a small block, with named places, in any position and unit.

    y = 2    +--roof---+-cap-+----+
             |    |    |     |    |
        root +--near---+----far---+ tip
             |    |    |     |    |
    y = 0    +----+----+---floor--+
           x = 2  cut  joint      6

Where the block is divided at `cut` or `joint`, the two faces are named as in `cut_left` and `cut_right`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, permutations, product
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

COLUMNS = (2.0, 2.9, 4.0, 5.1, 6.0)
ROWS = (0.0, 1.4, 2.0)
FINER_ROWS = (0.0, 0.6, 1.4, 2.0)  # beyond a joint, so that its two meshes do not match
DEPTH = 2.4
SEAMS = {"cut": COLUMNS[1], "joint": COLUMNS[2]}

_GMSH_TYPES = {(0, 1): 15, (1, 2): 1, (2, 3): 2, (2, 4): 3, (3, 4): 4, (3, 8): 5}  # by dimension and corners
_GMSH_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]

type Box = list[tuple[float, ...]]  # for each axis, two ends or one coordinate


@dataclass(frozen=True)
class Body:
    dimension: int
    axisymmetric: bool
    simplices: bool
    seams: tuple[str, ...]
    turned: bool
    unit: float

    @property
    def rotation(self) -> np.ndarray:
        """A bar and a body of revolution must keep their axes, so they are only moved."""
        if not self.turned or self.axisymmetric or self.dimension == 1:
            return np.eye(3)
        return Rotation.from_rotvec([0.3, -0.5, 0.6] if self.dimension == 3 else [0, 0, 0.6]).as_matrix()

    @property
    def origin(self) -> np.ndarray:
        shift = np.array([0 if self.axisymmetric else -7.3, 3.1, 1.7]) * (np.arange(3) < self.dimension)
        return self.unit * self.turned * shift

    def position(self, point) -> np.ndarray:
        """Where a point of the block lies in the mesh."""
        padded = np.zeros(3)
        padded[: self.dimension] = point[: self.dimension]
        return self.origin + self.unit * self.rotation @ padded

    def file(self, folder: Path) -> Path:
        path = folder / ("-".join(map(str, vars(self).values())).translate(str.maketrans("", "", "(),' ")) + ".msh")
        if not path.exists():
            path.write_text(self._gmsh_text())
        return path

    def _boxes(self) -> Iterator[tuple[str, int, Box]]:
        """Each cell and named face, with its group and the number of the piece that it belongs to."""
        seams = {SEAMS[name]: name for name in self.seams}
        for left, right in pairwise(COLUMNS):
            piece = sum(left >= x for x in seams)
            near = right <= SEAMS["joint"]
            rows = ROWS if near or "joint" not in self.seams else FINER_ROWS
            for low, high in pairwise(rows if self.dimension > 1 else (0.0, 1.0)):
                across = [(low, high), (0.0, DEPTH)][: self.dimension - 1]
                is_cap = left == SEAMS["joint"] and high == ROWS[-1]
                yield "near" if near else "cap" if is_cap else "far", piece, [(left, right), *across]
                for x, side in ((left, "right"), (right, "left")):
                    name = f"{seams[x]}_{side}" if x in seams else {COLUMNS[0]: "root", COLUMNS[-1]: "tip"}.get(x)
                    if name:
                        yield name, piece, [(x,), *across]
                if self.dimension > 1 and (high == ROWS[-1] if near else low == 0):
                    yield "roof" if near else "floor", piece, [(left, right), (high if near else low,), *across[1:]]

    def _elements(self, box: Box) -> Iterator[list[tuple[float, ...]]]:
        """The corners of a box, or of its simplices by Kuhn's division, which fits that of its neighbours."""
        corners = [corner[::-1] for corner in product(*box[::-1])]
        dimension = len(corners).bit_length() - 1
        if dimension < 2:
            yield corners
        elif not self.simplices:
            yield [corners[i] for i in _GMSH_ORDER[: len(corners)]]
        else:
            for axes in permutations(range(dimension)):
                simplex = [corners[i] for i in np.cumsum([0, *(2**axis for axis in axes)])]
                if np.linalg.det(np.eye(dimension)[list(axes)]) < 0:
                    simplex[:2] = simplex[1::-1]
                yield simplex

    def _gmsh_text(self) -> str:
        nodes, groups, elements = {}, {}, []
        for name, piece, box in self._boxes():
            dimension = sum(len(ends) - 1 for ends in box)
            tag = groups.setdefault((dimension, name), len(groups) + 1)
            for corners in self._elements(box):
                numbers = [nodes.setdefault((piece, corner), len(nodes) + 1) for corner in corners]
                elements.append([len(elements) + 1, _GMSH_TYPES[dimension, len(corners)], 2, tag, tag, *numbers])
        sections = {
            "PhysicalNames": [[dimension, tag, f'"{name}"'] for (dimension, name), tag in groups.items()],
            "Nodes": [[number, *self.position(corner)] for (_, corner), number in nodes.items()],
            "Elements": elements,
        }
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
        for name, rows in sections.items():
            lines += [f"${name}", str(len(rows)), *(" ".join(map(str, row)) for row in rows), f"$End{name}"]
        return "\n".join(lines) + "\n"
