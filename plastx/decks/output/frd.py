"""The `.frd` file: the mesh and its nodal fields, in the long text format of CalculiX GraphiX."""

from dataclasses import dataclass
from typing import TextIO

import numpy as np

import plastx
from plastx.decks.deck import Deck
from plastx.decks.output.dat import flush_tiny
from plastx.meshing.serial import shapes

# By dimension and nodes.
_TYPES = {(3, 8): 1, (3, 4): 3, (3, 20): 4, (3, 10): 6, (2, 3): 7, (2, 6): 8, (2, 4): 9, (2, 8): 10}
_ORDERS = {
    4: shapes.layout("0 1 2 3 4 5 6 7 01 12 23 30 04 15 26 37 45 56 67 74"),
    6: shapes.layout("0 1 2 3 01 12 20 03 13 23"),
}
_FIELDS = {
    "U": ("DISP", "D"),
    "V": ("VELO", "V"),
    "NT": ("NDTEMP", "T"),
    "S": ("STRESS", "S"),
    "E": ("TOSTRAIN", "E"),
    "RF": ("FORC", "F"),
    "PEEQ": ("PE", "PE"),
}
KEYS = tuple(_FIELDS)  # in the order in which they are written
_TENSOR = {"XX": 0, "YY": 1, "ZZ": 2, "XY": 3, "YZ": 5, "ZX": 4}  # with their columns in a reading
_KINDS = {"STATIC": 0, "VISCO": 0, "DYNAMIC": 1, "FREQUENCY": 2, "BUCKLE": 4}


@dataclass(frozen=True)
class ResultFrame:
    """An increment or a mode. `value` is its time, frequency or buckling factor."""

    procedure: str
    step: int
    increment: int
    value: float
    mode: int = 0


class FrdWriter:
    """Writes the mesh and then its fields. Nodes that belong to no element are left out, as in CalculiX."""

    def __init__(self, file: TextIO, deck: Deck) -> None:
        self._file, self._deck = file, deck
        self._frames = self._blocks = 0
        self._last: ResultFrame | None = None
        mesh, cells = deck.mesh, deck.connectivity
        nodes = self._sorted(np.flatnonzero(deck.in_element))
        # PrePoMax reads its units from the heading.
        file.writelines(["    1C\n", *(f"    1U{line[:66]}\n" for line in deck.heading)])
        file.write(f"    1UPGM               plastx\n    1UVERSION           Version {plastx.__version__}\n")
        file.write(f"    2C{len(nodes):30d}{1:38d}\n")
        self._rows(nodes, mesh.points)
        shape, kind = mesh.blocks[0].shape, _TYPES[deck.dimension, cells.shape[1]]
        order = shapes.columns(_ORDERS.get(kind, shape.nodes[: cells.shape[1]]), shape.nodes)
        lines = [" -2" + "%10d" * len(order[start : start + 10]) + "\n" for start in range(0, len(order), 10)]
        form: str = " -1%10d" + f"{kind:5d}    0    1\n" + "".join(lines)
        rows = np.column_stack([mesh.element_numbers, mesh.node_numbers[cells[:, order]]])
        file.write(f"    3C{len(cells):30d}{1:38d}\n")
        file.writelines(form % tuple(row) for row in rows[rows[:, 0].argsort()].tolist())
        file.write(" -3\n")

    def write(self, frame: ResultFrame, key: str, nodes: np.ndarray, values: np.ndarray) -> None:
        """One field at some nodes. `values` has a row for every node of the deck."""
        self._frames += frame != self._last
        self._blocks += 1
        self._last = frame
        nodes, file = self._sorted(nodes[self._deck.in_element[nodes]]), self._file
        file.write(f"    1PSTEP{self._blocks:26d}{frame.increment:12d}{frame.step:12d}\n")
        modal = frame.procedure == "FREQUENCY"
        if modal:
            file.write(f"    1PGM{1:28.6E}\n    1PGK{(2 * np.pi * frame.value) ** 2:28.6E}\n")
            file.write(f"    1PHID{-1:27d}\n    1PSUBC{0:26d}\n    1PMODE{frame.mode:26d}\n")
        value = f"{frame.value:.9f}"[:11] if 1 <= frame.value < 1e9 else f"{frame.value:.5E}"
        file.write(
            f"  100CL{100 + self._frames:5d}{value:>12}{len(nodes):12d}{_KINDS[frame.procedure]:22d}"
            f"{self._frames:5d}{'MODAL' * modal:10}{1:2d}\n"
        )
        name, letter = _FIELDS[key]
        parts: list[tuple[str, int, int, int]]
        if values.shape[1] == 6:
            values = values[:, list(_TENSOR.values())]
            parts = [(letter + part, 4, "XYZ".index(part[0]) + 1, "XYZ".index(part[1]) + 1) for part in _TENSOR]
        else:
            parts = [(letter, 1, 0, 0)] if values.shape[1] == 1 else [(f"{letter}{i}", 2, i, 0) for i in (1, 2, 3)]
        magnitude = [" -5  ALL         1    2    0    0    1ALL\n"] * (len(parts) == 3)
        file.write(f" -4  {name:8}{len(parts) + len(magnitude):5d}    1\n")
        file.writelines([*(" -5  {:8}    1{:5d}{:5d}{:5d}\n".format(*part) for part in parts), *magnitude])
        self._rows(nodes, values)

    def close(self) -> None:
        self._file.write(" 9999\n")

    def _sorted(self, nodes: np.ndarray) -> np.ndarray:
        return nodes[self._deck.mesh.node_numbers[nodes].argsort()]

    def _rows(self, nodes: np.ndarray, values: np.ndarray) -> None:
        form, numbers = " -1%10d" + "%12.5E" * values.shape[1] + "\n", self._deck.mesh.node_numbers[nodes].tolist()
        self._file.writelines(
            form % (number, *row) for number, row in zip(numbers, flush_tiny(values[nodes]), strict=True)
        )
        self._file.write(" -3\n")
