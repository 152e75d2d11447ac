"""A mesh as its file has it: what every reader returns, on one rank."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plastx.errors import InputError, suggest
from plastx.meshing.serial.shapes import Shape

MAX_CELLS = 10_000_000  # on one rank, where a short input could ask for any number

type Indices = NDArray[Any]  # integers, of whichever width their source has


@dataclass(frozen=True)
class Label:
    """The name, number and aliases by which a case may refer to a group."""

    name: str
    number: int | None = None
    aliases: tuple[str, ...] = ()
    any_case: bool = False

    def matches(self, word: str) -> bool:
        names = (self.name, *self.aliases)
        return word.casefold() in map(str.casefold, names) if self.any_case else word in names


@dataclass(frozen=True)
class Block:
    """Elements of one shape and order."""

    shape: Shape
    nodes: Indices  # a row per element: rows of the points, in the order of `shape.nodes`
    numbers: Indices  # as in the file, for messages


@dataclass(frozen=True)
class RawGroup:
    """A group of elements, numbered through all blocks in turn, or a group of nodes."""

    label: Label
    members: Indices
    of_nodes: bool = False


@dataclass(frozen=True)
class RawMesh:
    """Elements of any shapes and dimensions, with their groups."""

    points: NDArray[np.float64]  # (nodes, 3)
    blocks: list[Block]
    groups: list[RawGroup] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    hint: str = ""  # why a group may be missing, for the error about one that is
    numbers: tuple[Indices, Indices] | None = None  # of the points and of the first elements, if a case may use them


class Numbering:
    """Finds rows by the numbers that a file gave them, which may be sparse and in any order."""

    def __init__(self, numbers: Indices, what: str) -> None:
        self.numbers, self._what = numbers, what
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]
        repeated = self._sorted[1:][self._sorted[1:] == self._sorted[:-1]]
        if repeated.size:
            raise InputError(f"{what} {repeated[0]} is defined twice. Give each {what} a number of its own.")

    def find(self, numbers: Indices) -> Indices:
        """The row of each number, or -1."""
        count = len(self._sorted)
        if count == 0:
            return np.full(numbers.shape, -1)
        gapless = int(self._sorted[-1]) - int(self._sorted[0]) == count - 1
        at = (numbers - self._sorted[0] if gapless else np.searchsorted(self._sorted, numbers)).clip(0, count - 1)
        return np.where(self._sorted[at] == numbers, self._order[at], -1)

    def between(self, first: int, last: int, step: int) -> Indices:
        """The rows of those numbers from `first` to `last` in steps that exist."""
        span = slice(np.searchsorted(self._sorted, first), np.searchsorted(self._sorted, last, side="right"))
        return self._order[span][(self._sorted[span] - first) % step == 0]

    def rows(self, numbers: Indices) -> Indices:
        """The row of each number, all of which must exist."""
        rows = self.find(numbers)
        if (rows < 0).any():
            raise InputError(
                f"{self._what} {numbers[rows < 0][0]} is used but never defined. "
                "The file may be truncated: export it again."
            )
        return rows


def choose_mesh(names: list[str], wanted: str | None) -> int:
    """Which of the meshes in a file `mesh.name` asks for."""
    if wanted in names:
        return names.index(wanted)
    if wanted is None and len(names) == 1:
        return 0
    listed = ", ".join(names)
    if wanted is None:
        raise InputError(f'it holds {len(names)} meshes: {listed}. Choose one, as with mesh.name = "{names[0]}".')
    raise InputError(f'mesh.name: the file has no mesh "{wanted}". {suggest(wanted, names)}Its meshes are: {listed}.')
