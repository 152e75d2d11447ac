"""Transforms, rigid bodies, couplings, ties and equations: what a deck says of its nodes' directions and links."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plastx.case.sections.values import AXES
from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.mesh.elements import FACES
from plastx.decks.mesh.sets import NODE_SURFACES, NODES, SIDES
from plastx.decks.steps import DeckStep

MOTIONS = (*AXES, "rx", "ry", "rz")  # by degree of freedom, from 0


@dataclass(frozen=True, eq=False)
class LocalAxes:
    """The local axes of a *TRANSFORM, by its two points."""

    card: Card
    cylindrical: bool
    a: np.ndarray
    b: np.ndarray

    def axes(self, point: np.ndarray) -> np.ndarray:
        """The three local axes at a point, as rows."""
        if self.cylindrical:
            third = _unit(self.b - self.a)
            first = point - self.a - third * ((point - self.a) @ third)
            if np.linalg.norm(first) <= 1e-9 * np.linalg.norm(self.b - self.a):
                first = np.cross(third, np.eye(3)[np.abs(third).argmin()])  # on the axis, any will do
        else:
            first, third = self.a, _unit(np.cross(self.a, self.b))
        first = _unit(first)
        return np.array([first, np.cross(third, first), third])


class Connections:
    """A deck's local axes, rigid bodies, couplings, ties and equations, as tables of the case.

    `references` has, for each reference or rotation node, its table's name and the motion of its first freedom.
    """

    def __init__(self, deck: Deck, steps: list[DeckStep], *, axisymmetric: bool) -> None:
        self._deck = deck
        self.local_axes: dict[int, LocalAxes] = {}
        self.references: dict[int, tuple[str, int]] = {}
        self.followers: dict[str, list[int]] = {}  # the nodes of each rigid body and kinematic coupling, by its name
        self._cards: dict[int, Card] = {}  # that define each reference node
        self.unlinked: dict[int, set[int]] = {}  # the rotations that each distributing coupling leaves out
        self.tables: dict[str, list[Table]] = defaultdict(list)
        self.motions = range(6) if deck.dimension == 3 else (0, 1) if axisymmetric else (0, 1, 5)
        readers = {"TRANSFORM": self._transform, "RIGIDBODY": self._rigid_body, "TIE": self._tie}
        for card, following in zip(deck.cards, [*deck.cards[1:], None], strict=True):
            with deck.collecting_errors():
                if card.keyword in readers:
                    readers[card.keyword](card)
                elif card.keyword == "COUPLING":
                    self._coupling(card, following)
        self._equations(steps)
        if deck.dimension == 2 and not deck.is_abaqus and any(step.finite for step in steps):
            for card in deck.find("RIGIDBODY")[:1]:
                deck.note_difference(
                    card, "with NLGEOM, a rigid body of plane elements changes its size in CalculiX as it turns."
                )

    def components(self, node: int, freedom: int, card: Card) -> dict[int, float]:
        """A node's degree of freedom, from 0, as a sum of the global `MOTIONS` of it or of its reference point."""
        first = self.references[node][1] if node in self.references else 0
        if first + freedom >= (6 if node in self.references else 3):
            return {}
        if freedom > 2 and not self._has_rotation(node, freedom, card):
            return {}
        frame, point = self.local_axes.get(node), self._deck.mesh.points[node]
        shares = frame.axes(point)[freedom % 3] if frame else np.eye(3)[freedom % 3]
        start = first + freedom // 3 * 3
        moving = {start + axis: float(share) for axis, share in enumerate(shares) if abs(share) > 1e-12}
        kept = {motion: share for motion, share in moving.items() if motion in self.motions}
        if frame and kept and kept != moving:
            raise frame.card.error("its axes are oblique to the plane of the model.")
        return kept

    def check_support(self, node: int, card: Card) -> None:
        if node in self.unlinked and not self._deck.is_abaqus:
            self._deck.note_difference(
                card, "CalculiX ignores a support on the reference node of a distributing coupling."
            )

    def _has_rotation(self, node: int, freedom: int, card: Card) -> bool:
        """Whether a reference node has this one of its degrees of freedom 4 to 6."""
        deck, source = self._deck, self._cards[node]
        if source.keyword != "RIGIDBODY" or deck.is_abaqus:
            return freedom not in self.unlinked.get(node, ())
        if "ROTNODE" in source.options:
            deck.warn(card, "a REF NODE has no degrees of freedom 4 to 6. The rotations are 1 to 3 of the ROT NODE.")
            return False
        deck.note_difference(
            card, "CalculiX ignores degrees of freedom 4 to 6 of a REF NODE. Give the rigid body a ROT NODE."
        )
        return True

    def _transform(self, card: Card) -> None:
        rows, cylindrical = keywords.number_rows(card, 6), keywords.choice(card, "TYPE", "R", "C") == "C"
        a, b = np.reshape(rows[0] if rows else np.zeros(6), (2, 3))
        if not np.any(b - a if cylindrical else np.cross(a, b)):
            raise card.error("its two points do not define axes.")
        self.local_axes |= dict.fromkeys(
            self._deck.nodes(card.option("NSET"), card), LocalAxes(card, cylindrical, a, b)
        )

    def _reference(self, card: Card, table: str, on: str, more: Table) -> str:
        deck = self._deck
        name, at = deck.unused_name(f"{table}_{len(self.tables[table]) + 1}"), np.zeros(3)
        for option, first in (("REFNODE", 0), ("ROTNODE", 3)):
            if option in card.options:
                node = deck.node(card.option(option), card)
                if deck.in_element[node] or node in self.references:
                    raise card.error("its reference nodes must belong to no element, and to no other such card.")
                self.references[node] = name, first
                self._cards[node] = card
                at = at if first else deck.mesh.points[node]
        self.tables[table].append({"name": name, "on": on, "at": at[: deck.dimension].tolist(), **more})
        return name

    def _rigid_body(self, card: Card) -> None:
        deck = self._deck
        sets = [card.option(option) for option in ("NSET", "PINNSET", "TIENSET") if option in card.options]
        nodes = [node for name in sets for node in deck.nodes(name, card) if deck.in_element[node]]
        if "ELSET" in card.options:
            nodes += deck.connectivity[deck.elements(card.option("ELSET"), card)].ravel().tolist()
        if not nodes:
            raise card.error("it has no node of an element. Give NSET or ELSET.")
        self.followers[self._reference(card, "rigid", deck.group_name(NODES, nodes), {})] = nodes

    def _coupling(self, card: Card, kind: Card | None) -> None:
        if kind is None or kind.keyword not in ("KINEMATIC", "DISTRIBUTING"):
            raise card.error("*KINEMATIC or *DISTRIBUTING must follow it.")
        card.option("REFNODE")
        on, freedoms = self._deck.surface(card.option("SURFACE"), card), set()
        for first, *rest in kind.lines():
            low, high = (keywords.degree_of_freedom(kind, word) for word in (first, *rest, first)[:2])
            freedoms |= set(range(low - 1, high))
        axes = [axis for index, axis in enumerate(AXES[: self._deck.dimension]) if index in freedoms or not freedoms]
        if kind.keyword == "KINEMATIC":
            more = {"components": axes} if len(axes) < self._deck.dimension else {}
            self.followers[self._reference(card, "rigid", on, more)] = self._nodes_of_surface(card)
            return
        keywords.choice(kind, "WEIGHTINGMETHOD", "UNIFORM")
        self._reference(card, "coupling", on, {})
        node = self._deck.node(card.option("REFNODE"), card)
        self.unlinked[node] = {3, 4, 5} - freedoms if freedoms else set()  # both programs couple all translations
        self._check_printed(node)

    def _check_printed(self, node: int) -> None:
        """Report a print of a distributing coupling's reference node, which CalculiX leaves at rest."""
        deck, text = self._deck, "CalculiX prints no displacement for the reference node of a distributing coupling."
        for card in [] if deck.is_abaqus else deck.find("NODEPRINT"):
            if "NSET" in card.options and any(word.upper() == "U" for line in card.lines() for word in line):
                nodes = deck.nodes(card.option("NSET"), card)
                if node in nodes:
                    (deck.warn if deck.in_element[nodes].any() else deck.note_difference)(card, text)

    def _nodes_of_surface(self, card: Card) -> list[int]:
        deck, name = self._deck, card.option("SURFACE")
        if named := deck.mesh.scope.sets.get((NODE_SURFACES, name.casefold())):
            return named.members.tolist()
        shape = deck.mesh.blocks[0].shape
        layout = shape.nodes[: deck.connectivity.shape[1]]
        columns = [[index for index, amid in enumerate(layout) if {*amid} <= {*face}] for face in FACES[shape]]
        elements, sides = np.divmod(deck.faces(name, card), SIDES)
        return np.unique(deck.connectivity[elements[:, None], np.array(columns)[sides - 1]]).tolist()

    def _tie(self, card: Card) -> None:
        if not card.lines() or any(len(line) != 2 for line in card.lines()):
            raise card.error("each line names two surfaces.")
        if "POSITIONTOLERANCE" in card.options:
            self._deck.warn(card, "the surfaces are bonded wherever they meet, whatever the POSITION TOLERANCE.")
        for line in card.lines():
            self.tables["tie"].append(
                {key: self._deck.surface(word, card) for key, word in zip(("on", "to"), line, strict=True)}
            )

    def _equations(self, steps: list[DeckStep]) -> None:
        deck = self._deck
        step_of = {id(card): number for number, step in enumerate(steps) for card in step.cards}
        standing: dict[tuple[int, int], Table] = {}  # by the first node and freedom, which the deck eliminates
        tables: list[Table] = []
        for card in deck.find("EQUATION"):
            number = step_of.get(id(card), 0)
            with deck.collecting_errors():
                if not card.options:
                    if number:
                        raise card.error("an equation that starts after the first step is not supported.")
                    for first, terms in self._terms(card):
                        tables.append({"terms": terms})
                        standing[first] = tables[-1]
                    continue
                if "REMOVEALL" in card.options and (self.local_axes or self.tables):
                    raise card.error("REMOVE ALL is not supported together with transforms, ties or rigid bodies.")
                for key in list(standing) if "REMOVEALL" in card.options else self._listed(card):
                    if table := standing.pop(key, None):
                        table["until" if number else "terms"] = steps[number].name if number else []
        self.tables["equation"] = [table for table in tables if table["terms"]]

    def _listed(self, card: Card) -> Iterator[tuple[int, int]]:
        for word, *rest in card.lines():
            low, high = (keywords.degree_of_freedom(card, each, 3) for each in [*rest, *rest, "", ""][:2])
            yield from ((node, freedom) for node in self._deck.nodes(word, card) for freedom in range(low - 1, high))

    def _terms(self, card: Card) -> Iterator[tuple[tuple[int, int], list[Table]]]:
        """The first node and freedom of each equation, with its terms. Only the first term may name a set."""
        deck, words, at = self._deck, [word for line in card.lines() for word in line], 0
        while at < len(words):
            end = at + 1 + 3 * keywords.integer(card, words[at], range(1, 1001), "the number of terms")
            if end > len(words):
                raise card.error("it ends amid an equation.")
            names, freedoms, factors = (words[at + column : end : 3] for column in (1, 2, 3))
            sets, at = [deck.nodes(name, card) for name in names], end
            if any(len(nodes) != 1 for nodes in sets[1:]):
                raise card.error("a set of several nodes is supported only in the first term.")
            for first in sets[0]:
                terms = []
                for node, word, factor in zip(
                    [first, *(nodes[0] for nodes in sets[1:])], freedoms, factors, strict=True
                ):
                    shares = self.components(node, keywords.degree_of_freedom(card, word) - 1, card)
                    if not (deck.in_element[node] or node in self.references):
                        raise card.error(
                            f"node {deck.mesh.node_numbers[node]} belongs to no element, which is not supported."
                        )
                    place = (
                        {"on": self.references[node][0]}
                        if node in self.references
                        else {"node": int(deck.mesh.node_numbers[node])}
                    )
                    if shares and card.real(factor):
                        terms.append(
                            place | {MOTIONS[motion]: card.real(factor) * share for motion, share in shares.items()}
                        )
                yield (first, int(freedoms[0]) - 1), terms


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
