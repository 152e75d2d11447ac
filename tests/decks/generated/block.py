"""A block of 3 × 2 (× 2) cells in any kind of element, with the sets and surfaces that generated decks use."""

import re
from itertools import permutations, product

import numpy as np

LENGTH = 3.0
_SQUARE = [(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0)]
# By dimension and number of corners: the corners of each edge in the order of the middle nodes, and of each face.
_EDGES = {
    (2, 3): "01 12 20",
    (2, 4): "01 12 23 30",
    (3, 4): "01 12 20 03 13 23",
    (3, 8): "01 12 23 30 45 56 67 74 04 15 26 37",
}
_FACES = _EDGES | {(3, 4): "012 013 123 023", (3, 8): "0123 4567 0154 1265 2376 3047"}


class Block:
    """Nodes lie on a grid of half cells. The block runs along x, from the set ROOT to the set END."""

    def __init__(self, kind):
        self.kind = kind
        self.dimension = 3 if kind.startswith("C3D") else 2
        self.axisymmetric = kind.startswith("CAX")
        self.start = 2.0 if self.axisymmetric else 0.0
        count = int(re.search(r"\d+", kind[3:])[0])
        pieces = _pieces(self.dimension, simplex=count in ((3, 6) if self.dimension == 2 else (4, 10)))
        shape = self.dimension, len(pieces[0])
        edges = _EDGES[shape].split() if count > shape[1] else []
        self._faces = [[int(corner) for corner in face] for face in _FACES[shape].split()]
        self.elements = {}
        for cell, piece in product(product(range(3), range(2), range(self.dimension - 1)), pieces):
            corners = 2 * np.array(cell) + piece
            middles = [(corners[int(a)] + corners[int(b)]) // 2 for a, b in edges]
            self.elements[len(self.elements) + 1] = np.array([*corners, *middles])
        places = sorted({tuple(node) for nodes in self.elements.values() for node in nodes.tolist()})
        self.numbers = {place: number for number, place in enumerate(places, start=1)}

    def point(self, place):
        return self.start + place[0] / 2, place[1] / 4, place[2] / 4

    def nodes(self, axis, at):
        return [number for place, number in self.numbers.items() if place[axis] == at]

    def faces(self, axis, at):
        """Those in a plane of the grid, as (element, number of the face)."""
        return [
            (element, side)
            for element, nodes in self.elements.items()
            for side, corners in enumerate(self._faces, start=1)
            if (nodes[corners, axis] == at).all()
        ]

    def lines(self):
        lines = ["*NODE, NSET=NALL", *(row(number, *self.point(place)) for place, number in self.numbers.items())]
        lines.append(f"*ELEMENT, TYPE={self.kind}, ELSET=EALL")
        for element, nodes in self.elements.items():
            numbers = [element, *(self.numbers[tuple(node)] for node in nodes.tolist())]
            lines += [row(*numbers)] if len(numbers) <= 16 else [row(*numbers[:16]) + ",", row(*numbers[16:])]
        for name, nodes in {"ROOT": self.nodes(0, 0), "END": self.nodes(0, 6), "TIP": [len(self.numbers)]}.items():
            lines += [f"*NSET, NSET={name}", *map(str, nodes)]
        lowest = {element: nodes.min(axis=0) for element, nodes in self.elements.items()}
        for name, (x, y) in {"WHOLE": (0, 0), "OUTER": (4, 0), "NOTCH": (4, 2)}.items():
            lines += [
                f"*ELSET, ELSET={name}",
                *(str(key) for key, low in lowest.items() if low[0] >= x and low[1] >= y),
            ]
        for name, faces in {"SEND": self.faces(0, 6), "STOP": self.faces(1, 4)}.items():
            lines += [f"*SURFACE, NAME={name}", *(row(element, f"S{side}") for element, side in faces)]
        return lines


def row(*fields):
    """A data line. CalculiX reads only 20 characters of a number."""
    return ", ".join(f"{field:.8g}" if isinstance(field, float) else str(field) for field in fields)


def _pieces(dimension, simplex):
    """The corners of the elements that fill one cell."""
    if not simplex:
        return [np.array(_SQUARE + [(i, j, 2) for i, j, _ in _SQUARE if dimension == 3])]
    pieces = []
    for axes in permutations(range(dimension)):
        corners = np.cumsum([np.zeros(3, int), *(2 * np.eye(3, dtype=int)[list(axes)])], axis=0)
        if np.linalg.det((corners[1:] - corners[0])[:, :dimension]) < 0:
            corners[[1, 2]] = corners[[2, 1]]
        pieces.append(corners)
    return pieces
