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
from plastx.decks.mesh.assembly import assemble, labelled
from plastx.decks.mesh.elements import FACES, element_shape, is_left_out
from plastx.decks.mesh.sets import ELEMENTS, FREE, NODE_SURFACES, NODES, SIDES, SURFACES
from plastx.errors import InputError
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import joined
from plastx.plaintext import decode

MAX_REFUSALS = 50  # in the message
type Table = dict[str, Any]


class Deck:
    """Nodes and elements go by their index in `mesh`, and a face by its element's times SIDES plus its own number."""

    def __init__(self, path: Path, *, as_calculix: bool = False) -> None:
        """Raises InputError if the mesh cannot be read, and otherwise only notes what it refuses."""
        self.path = path
        self.cards = read_cards(path)
        self.as_calculix = as_calculix
        self.warnings: list[str] = []
        self._by_keywords: dict[tuple[str, ...], list[Card]] = {}
        self._refusals = [*keywords.faults(self.cards), *commas.faults(self.cards)]
        sound = len(self._refusals)
        for card in self.of("ELEMENT"):
            with self.noting():
                if is_left_out(card):
                    raise card.error(f"elements of type {card.option('TYPE').upper()[:20]} are not supported.")
                element_shape(card)
        if len(self._refusals) == sound:
            with self.noting():
                self.mesh = assemble(self.cards)
                if not len(self.mesh.element_numbers):
                    raise self.of("ELEMENT")[0].error("it lists no element.")
        if len(self._refusals) > sound:
            self.refuse_if_any()
        # Where the two programs differ, a deck is read as CalculiX does unless Abaqus/CAE has written it.
        self.abaqus = any(self.of("PART", "ASSEMBLY", "PREPRINT"))
        self.dimension = max(block.shape.dimension for block in self.mesh.blocks)
        self.groups: list[Table] = []  # those that the case adds to the mesh
        self._found: dict[tuple[str, str], list[int]] = {}
        self._names: dict[tuple[str, bytes], str] = {}
        self._members: dict[tuple[str, str], Indices] = {}
        self._taken: Counter[str] = Counter()
        sets = list(labelled(self.mesh.scope))
        self._taken.update(name.casefold() for _, label, *_ in sets for name in (label.name, *label.aliases))
        for kind, label, named, _ in sets:
            if self._taken[label.name.casefold()] == 1:
                self._names.setdefault((NODES if kind == NODE_SURFACES else kind, named.members.tobytes()), label.name)

    def of(self, *wanted: str, among: list[Card] | None = None) -> list[Card]:
        """The cards with these keywords, in the whole deck or `among` some."""
        if among is not None:
            return [card for card in among if card.keyword in wanted]
        if wanted not in self._by_keywords:
            self._by_keywords[wanted] = self.of(*wanted, among=self.cards)
        return list(self._by_keywords[wanted])

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note a refusal and go on, so that one message can give them all."""
        try:
            yield
        except InputError as error:
            self._refusals.append(error)

    def refuse_if_any(self) -> None:
        places = defaultdict(list)
        for message in dict.fromkeys(map(str, self._refusals)):
            place, _, cause = message.partition(": ") if message.startswith("line ") else ("", "", message)
            places[cause].append(place)
        lines = [
            f"{at[0]}{f' and {len(at) - 1} more' * (len(at) > 1)}{': ' * bool(at[0])}{cause}"
            for cause, at in places.items()
        ]
        if len(lines) > 1:
            raise InputError("\n  ".join([f"{len(lines)} things keep this deck from running:", *lines[:MAX_REFUSALS]]))
        if lines:
            raise InputError(lines[0])

    def warn(self, card: Card, text: str) -> None:
        self.warnings.append(str(card.error(text)))

    def differ(self, card: Card, text: str) -> None:
        """The case is sound, but is known to give another answer than the deck's program. A stand-in refuses that."""
        if self.as_calculix:
            self._refusals.append(card.error(f"{text} So the answer would not be CalculiX's. plastx run solves it."))
        else:
            self.warn(card, text)

    @property
    def heading(self) -> list[str]:
        lines = [line.strip() for card in self.of("HEADING") for line in decode(b"".join(card.chunks)).splitlines()]
        return [line[:200] for line in lines if line]

    @cached_property
    def connectivity(self) -> Indices:
        """The nodes of each element. Only for a deck whose elements are of one kind."""
        return np.concatenate([block.nodes for block in self.mesh.blocks])

    @cached_property
    def attached(self) -> np.ndarray:
        """Which nodes belong to an element."""
        return np.bincount(self.connectivity.ravel(), minlength=len(self.mesh.points)) > 0

    def nodes(self, word: str, card: Card) -> list[int]:
        return self._named(NODES, word, card)

    def elements(self, word: str, card: Card) -> list[int]:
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
        """The place of a surface of faces or of nodes."""
        if named := self.mesh.scope.sets.get((NODE_SURFACES, word.casefold())):
            return self.place(NODES, named.members)
        return self.place(SURFACES, self.faces(word, card))

    @property
    def face_count(self) -> int:
        return len(FACES[self.mesh.blocks[0].shape])

    def place(self, kind: str, members: Iterable[int], *, new: bool = False) -> str:
        """The name of a group with just these nodes, elements or faces: a set of the deck's, or else a `new` one."""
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

    def members(self, kind: str, place: str) -> list[int]:
        """The nodes, elements or faces of a name that `place` has given; none for any other name."""
        return self._members.get((kind, place), joined([])).tolist()

    def region(self, elements: Iterable[int]) -> Table:
        """The key that puts a table in these elements; none if they are all."""
        chosen = set(elements)
        return {} if len(chosen) == len(self.connectivity) else {"region": self.place(ELEMENTS, chosen)}

    def unused_name(self, name: str) -> str:
        while name.casefold() in self._taken:
            name += "_"
        self._taken[name.casefold()] = 1
        return name

    def at_nodes(self, values: dict[int, float]) -> float | Table:
        """A value of the case that is this at each of these nodes."""
        if len(distinct := set(values.values())) == 1:
            return distinct.pop()
        points = self.mesh.points[list(values), : self.dimension]
        return {"points": np.column_stack([points, list(values.values())]).tolist()}

    def field(self, values: np.ndarray, card: Card, nodes: Indices | None = None) -> float | Table:
        """A value of the case from one for each node of the deck, of which some `nodes` may be all that count."""
        nodes = np.flatnonzero(self.attached) if nodes is None else nodes
        if np.ptp(values[nodes]) and np.diff(values[nodes[self._twins(nodes)]]).any():
            raise card.error("nodes at one point differ in their values, which is not supported.")
        return self.at_nodes(dict(zip(nodes.tolist(), values[nodes].tolist(), strict=True)))

    def layers(self, nodes: Iterable[int]) -> list[list[int]]:
        """The nodes, divided so that no two of one layer are at one point, where they could not differ in value."""
        listed = np.fromiter(nodes, np.int64)
        depth = np.bincount(self._twins(listed)[:, 1], minlength=len(listed))
        return [listed[depth == layer].tolist() for layer in np.unique(depth)]

    def _twins(self, nodes: Indices) -> Indices:
        """The pairs of these nodes that are at one point, by their positions in `nodes`."""
        from scipy.spatial import KDTree

        near = 1e-6 * np.ptp(self.mesh.points[self.attached], axis=0).max()
        return KDTree(self.mesh.points[nodes]).query_pairs(near, output_type="ndarray")

    @cached_property
    def _by_number(self) -> dict[str, dict[str, int]]:
        """Most fields are plain numbers, and a dictionary finds those far faster."""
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
