"""A deck while it is being translated: its cards, its mesh, and what has been refused so far."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from plastx.decks import commas, keywords
from plastx.decks.cards import Card, read_cards
from plastx.decks.mesh.assembly import assemble, labelled_sets
from plastx.decks.mesh.elements import FACES, element_shape, is_left_out
from plastx.decks.mesh.sets import ELEMENTS, FREE, NODE_SURFACES, NODES, SIDES, SURFACES
from plastx.errors import InputError
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import joined
from plastx.plaintext import decode

MAX_ERRORS = 50  # in the message
type Table = dict[str, Any]


class Deck:
    """A deck's cards and mesh, the groups that its case needs, and the errors and warnings found so far.

    Nodes and elements go by their index in `mesh`. A face is its element's index times SIDES, plus its own number.
    """

    def __init__(self, path: Path, *, as_calculix: bool = False) -> None:
        """Read the deck. Raise InputError if its mesh cannot be read, and collect any other errors."""
        self.path = path
        self.cards = read_cards(path)
        self.as_calculix = as_calculix
        self.warnings: list[str] = []
        self._by_keywords: dict[tuple[str, ...], list[Card]] = {}
        self._errors = [*keywords.unsupported_cards(self.cards), *commas.comma_errors(self.cards)]
        keyword_errors = len(self._errors)
        for card in self.find("ELEMENT"):
            with self.collecting_errors():
                if is_left_out(card):
                    raise card.error(f"elements of type {card.option('TYPE').upper()[:20]} are not supported.")
                element_shape(card)
        if len(self._errors) == keyword_errors:
            with self.collecting_errors():
                self.mesh = assemble(self.cards)
                if not len(self.mesh.element_numbers):
                    raise self.find("ELEMENT")[0].error("it lists no element.")
        if len(self._errors) > keyword_errors:
            self.raise_errors()
        # Where the two programs differ, a deck is read as CalculiX does unless Abaqus/CAE has written it.
        self.is_abaqus = any(self.find("PART", "ASSEMBLY", "PREPRINT"))
        self.dimension = max(block.shape.dimension for block in self.mesh.blocks)
        self.groups: list[Table] = []  # those that the case adds to the mesh
        self._found: dict[tuple[str, str], list[int]] = {}
        self._names: dict[tuple[str, bytes], str] = {}
        self._members: dict[tuple[str, str], Indices] = {}
        self._taken: Counter[str] = Counter()
        sets = list(labelled_sets(self.mesh.scope))
        self._taken.update(name.casefold() for _, label, *_ in sets for name in (label.name, *label.aliases))
        for kind, label, named, _ in sets:
            if self._taken[label.name.casefold()] == 1:
                self._names.setdefault((NODES if kind == NODE_SURFACES else kind, named.members.tobytes()), label.name)

    def find(self, *wanted: str, among: list[Card] | None = None) -> list[Card]:
        """The cards with these keywords, in the whole deck or `among` some."""
        if among is not None:
            return [card for card in among if card.keyword in wanted]
        if wanted not in self._by_keywords:
            self._by_keywords[wanted] = self.find(*wanted, among=self.cards)
        return list(self._by_keywords[wanted])

    @contextmanager
    def collecting_errors(self) -> Iterator[None]:
        """Collect an InputError and go on, so that one message can give them all."""
        try:
            yield
        except InputError as error:
            self._errors.append(error)

    def raise_errors(self) -> None:
        """Raise one InputError that lists the errors collected so far, if there are any."""
        places = defaultdict(list)
        for message in dict.fromkeys(map(str, self._errors)):
            place, _, cause = message.partition(": ") if message.startswith("line ") else ("", "", message)
            places[cause].append(place)
        lines = [
            f"{at[0]}{f' and {len(at) - 1} more' * (len(at) > 1)}{': ' * bool(at[0])}{cause}"
            for cause, at in places.items()
        ]
        if len(lines) > 1:
            raise InputError("\n  ".join([f"{len(lines)} things keep this deck from running:", *lines[:MAX_ERRORS]]))
        if lines:
            raise InputError(lines[0])

    def warn(self, card: Card, text: str) -> None:
        self.warnings.append(str(card.error(text)))

    def note_difference(self, card: Card, text: str) -> None:
        """Report that a valid deck gives another answer here than in its own program.

        This is an error where plastx stands in for CalculiX, and otherwise a warning.
        """
        if self.as_calculix:
            self._errors.append(card.error(f"{text} So the answer would not be CalculiX's. plastx run solves it."))
        else:
            self.warn(card, text)

    @property
    def heading(self) -> list[str]:
        lines = [line.strip() for card in self.find("HEADING") for line in decode(b"".join(card.chunks)).splitlines()]
        return [line[:200] for line in lines if line]

    @cached_property
    def connectivity(self) -> Indices:
        """The nodes of each element. Only for a deck whose elements are of one kind."""
        return np.concatenate([block.nodes for block in self.mesh.blocks])

    @cached_property
    def in_element(self) -> np.ndarray:
        """Which nodes belong to an element."""
        return np.bincount(self.connectivity.ravel(), minlength=len(self.mesh.points)) > 0

    def nodes(self, word: str, card: Card) -> list[int]:
        """The nodes that a field names, by a number or as a set."""
        return self._named(NODES, word, card)

    def elements(self, word: str, card: Card) -> list[int]:
        """The elements that a field names, by a number or as a set."""
        return self._named(ELEMENTS, word, card)

    def node(self, word: str, card: Card) -> int:
        if len(nodes := self.nodes(word, card)) != 1:
            raise card.error(f'"{word[:80]}" must be one node, and is {len(nodes)}.')
        return nodes[0]

    def faces(self, word: str, card: Card) -> list[int]:
        """The faces of a surface."""
        instance, _, name = word.casefold().rpartition(".")
        scope = self.mesh.scope
        named = scope.sets.get((SURFACES, word.casefold())) or scope.instances.get(instance, scope).sets.get(
            (SURFACES, name if instance in scope.instances else word.casefold())
        )
        if named is None or not len(named.members):
            raise card.error(f'there is no surface "{word[:80]}" of element faces.')
        if not ((named.members % SIDES > 0) & (named.members % SIDES < FREE)).all():
            raise card.error(f'the surface "{word[:80]}" must name the side of each element, from S1 to S6.')
        return named.members.tolist()

    def surface(self, word: str, card: Card) -> str:
        """The name of the case's group for a surface of faces or of nodes."""
        if named := self.mesh.scope.sets.get((NODE_SURFACES, word.casefold())):
            return self.group_name(NODES, named.members)
        return self.group_name(SURFACES, self.faces(word, card))

    @property
    def face_count(self) -> int:
        return len(FACES[self.mesh.blocks[0].shape])

    def group_name(self, kind: str, members: Iterable[int], *, new: bool = False) -> str:
        """The name of a group with exactly these nodes, elements or faces.

        An existing set or group is used if there is one, unless `new` is true.
        """
        indices = np.unique(np.fromiter(members, np.int64))
        if not new and (name := self._names.get((kind, indices.tobytes()))):
            self._members[kind, name] = indices
            return name
        key, numbers = {
            NODES: lambda: ("nodes", self.mesh.node_numbers[indices]),
            ELEMENTS: lambda: ("elements", self.mesh.element_numbers[indices]),
            SURFACES: lambda: (
                "faces",
                np.column_stack([self.mesh.element_numbers[indices // SIDES], indices % SIDES]),
            ),
        }[kind]()
        self.groups.append({"name": (name := self.unused_name(f"{key}_{len(self.groups) + 1}")), key: numbers.tolist()})
        self._names.setdefault((kind, indices.tobytes()), name)
        self._members[kind, name] = indices
        return name

    def group_members(self, kind: str, place: str) -> list[int]:
        """The members of a group that `group_name` has named; empty for any other name."""
        return self._members.get((kind, place), joined([])).tolist()

    def region(self, elements: Iterable[int]) -> Table:
        """The `region` key for these elements; empty if they are the whole mesh."""
        chosen = set(elements)
        return {} if len(chosen) == len(self.connectivity) else {"region": self.group_name(ELEMENTS, chosen)}

    def unused_name(self, name: str) -> str:
        while name.casefold() in self._taken:
            name += "_"
        self._taken[name.casefold()] = 1
        return name

    def nodal_value(self, values: dict[int, float]) -> float | Table:
        """Values by node, as a case takes them: one number if all are equal, and otherwise a list of points."""
        if len(distinct := set(values.values())) == 1:
            return distinct.pop()
        points = self.mesh.points[list(values), : self.dimension]
        return {"points": np.column_stack([points, list(values.values())]).tolist()}

    def nodal_field(self, values: np.ndarray, card: Card, nodes: Indices | None = None) -> float | Table:
        """As `nodal_value`, from an array over all nodes of the deck. Only `nodes` are read, if they are given."""
        nodes = np.flatnonzero(self.in_element) if nodes is None else nodes
        if np.ptp(values[nodes]) and np.diff(values[nodes[self._coincident_pairs(nodes)]]).any():
            raise card.error("nodes at one point differ in their values, which is not supported.")
        return self.nodal_value(dict(zip(nodes.tolist(), values[nodes].tolist(), strict=True)))

    def split_coincident(self, nodes: Iterable[int]) -> list[list[int]]:
        """Split the nodes into lists in which no two coincide, since a list of points has one value at each point."""
        listed = np.fromiter(nodes, np.int64)
        depth = np.bincount(self._coincident_pairs(listed)[:, 1], minlength=len(listed))
        return [listed[depth == layer].tolist() for layer in np.unique(depth)]

    def _coincident_pairs(self, nodes: Indices) -> Indices:
        """The pairs of these nodes that coincide, by their positions in `nodes`."""
        from scipy.spatial import KDTree

        near = 1e-6 * np.ptp(self.mesh.points[self.in_element], axis=0).max()
        return KDTree(self.mesh.points[nodes]).query_pairs(near, output_type="ndarray")

    @cached_property
    def _by_number(self) -> dict[str, dict[str, int]]:
        """The index of each node and element, by its number as text. Most fields are such numbers."""
        scope = self.mesh.scope
        return {
            kind: {str(number): start + row for row, number in enumerate(numbering.numbers.tolist())}
            for kind, (numbering, start) in scope.numberings.items()
        }

    def _named(self, kind: str, word: str, card: Card) -> list[int]:
        if (index := self._by_number[kind].get(word)) is not None:
            return [index]
        if (kind, word) not in self._found:
            self._found[kind, word] = self.mesh.scope.named(kind, word, card).tolist()
        return self._found[kind, word]
