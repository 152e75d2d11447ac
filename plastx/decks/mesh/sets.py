"""Node sets, element sets and surfaces, which may name each other and reach into instances."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from plastx.decks.cards import Card
from plastx.decks.mesh.parts import is_number
from plastx.errors import suggest
from plastx.meshing.serial.raw import Indices, Numbering
from plastx.meshing.serial.rows import joined

NODES, ELEMENTS, SURFACES, NODE_SURFACES = "node", "element", "surface", "node surface"
# A side is an element's index times SIDES, plus its face's number or one of these.
SIDES, WHOLE, FREE = 16, 0, 7
EDGE = 8  # is added to the number where the deck says E1 rather than S1


@dataclass
class NamedSet:
    """Indices in the whole mesh: of nodes, elements or sides. A set may be added to by later cards."""

    name: str
    members: Indices
    hidden: bool = False  # an internal set that only serves to define a surface
    internal: bool = False
    repeats: Indices = field(default_factory=lambda: joined([]))  # the members that are listed more than once


@dataclass(frozen=True)
class Scope:
    """The numbers and names that mean something within one instance, or in the deck outside them."""

    name: str
    numberings: dict[str, tuple[Numbering, int]]  # each with the index in the whole mesh at which it starts
    skipped: Indices
    instances: dict[str, "Scope"] = field(default_factory=dict)
    sets: dict[tuple[str, str], NamedSet] = field(default_factory=dict)
    undefined: dict[str, str] = field(default_factory=dict)  # a set, and the first member of it that does not exist

    def define(self, cards: list[tuple[Card, Indices | None]]) -> None:
        """Fill the sets, and then the surfaces, which take their sets whole wherever in the deck those stand."""
        for card, numbers in cards:
            if card.keyword == "SURFACE":
                self._add(_surface_kind(card), card.option("NAME"), joined([]))
            else:
                self._define_set(card, numbers)
        for card, _ in cards:
            if card.keyword == "SURFACE":
                self._define_surface(card)

    def named(self, kind: str, word: str, card: Card) -> Indices:
        """The nodes or elements that a field names, by a number or as a set. They must exist."""
        instance, _, number = word.casefold().rpartition(".")
        if not is_number(number) or (instance and instance not in self.instances):
            return np.unique(self._listed(kind, [word], card, ""))
        numbering, start = self.instances.get(instance, self).numberings[kind]
        if (row := numbering.find(np.array([int(number)])))[0] < 0:
            raise card.error(f"there is no {kind} {word}.")
        return start + row

    def _define_set(self, card: Card, numbers: Indices | None) -> None:
        kind, option = (NODES, "NSET") if card.keyword in ("NODE", "NSET") else (ELEMENTS, "ELSET")
        if numbers is not None and option not in card.options:
            return
        name, source = card.option(option), self._instance(card)
        if numbers is not None:
            members = self._indices(kind, numbers, name)
        elif kind == NODES and "ELSET" in card.options:
            raise card.error("a node set made from ELSET=... is not read. List its nodes, or use the element set.")
        elif "GENERATE" in card.options:
            members = source._generated(kind, card)
        else:
            members = source._listed(kind, [word for line in card.lines() for word in line], card, name)
        self._add(kind, name, members, "INTERNAL" in card.options)

    def _add(self, kind: str, name: str, members: Indices, internal: bool = False) -> None:
        named = self.sets.setdefault((kind, name.casefold()), NamedSet(name, joined([]), internal=internal))
        named.members, counts = np.unique(joined([named.members, named.repeats, members]), return_counts=True)
        named.repeats = named.members[counts > 1]

    def _instance(self, card: Card) -> "Scope":
        name = card.options.get("INSTANCE", self.name).casefold()
        if name != self.name.casefold() and name not in self.instances:
            raise card.error(f'there is no instance "{card.options["INSTANCE"]}".')
        return self.instances.get(name, self) if "INSTANCE" in card.options else self

    def _indices(self, kind: str, numbers: Indices, owner: str) -> Indices:
        numbering, start = self.numberings[kind]
        rows = numbering.find(numbers)
        missing = np.setdiff1d(numbers[rows < 0], self.skipped if kind == ELEMENTS else [])
        if missing.size:
            self.undefined.setdefault(owner, f"{kind} {missing[0]:.0f}")
        return start + rows[rows >= 0]

    def _generated(self, kind: str, card: Card) -> Indices:
        numbering, start = self.numberings[kind]
        members = []
        for line in card.lines():
            if len(line) not in (2, 3) or not all(map(is_number, line)) or int(line[1]) < int(line[0]):
                raise card.error(f'"{", ".join(line)[:60]}" is not a first number, a last one and a step.')
            first, last, step = map(int, [*line, "1"][:3])
            members.append(start + numbering.between(first, last, step or 1))
        return joined(members)

    def _listed(self, kind: str, words: list[str], card: Card, owner: str) -> Indices:
        """The members that some fields name. One that is listed more than once is repeated here too."""
        return joined(list(self._resolved(kind, words, card, owner)))

    def _resolved(self, kind: str, words: list[str], card: Card, owner: str) -> Iterator[Indices]:
        numbers, elsewhere = [], defaultdict(list)
        for word in (word for word, count in Counter(words).items() for _ in range(min(count, 2))):
            instance, _, rest = word.casefold().partition(".")
            if is_number(word):
                numbers.append(int(word))
            elif named := self.sets.get((kind, word.casefold())):
                named.hidden |= named.internal and card.keyword == "SURFACE"
                yield from (named.members, named.repeats)
            elif rest and instance in self.instances:
                elsewhere[instance].append(word.partition(".")[2])
            else:
                known = [named.name for (other, _), named in self.sets.items() if other == kind]
                raise card.error(f'no {kind} set "{word[:80]}" is defined above it. {suggest(word[:80], known)}')
        yield self._indices(kind, np.array(numbers, np.int64), owner)
        for instance, inner in elsewhere.items():
            yield from self.instances[instance]._resolved(kind, inner, card, owner)

    def _define_surface(self, card: Card) -> None:
        name, kind = card.option("NAME"), card.options.get("TYPE", "ELEMENT").lower()
        if kind not in (NODES, ELEMENTS) or "COMBINE" in card.options or "CROP" in card.options:
            return  # analytical and derived surfaces stay empty
        by_side = defaultdict(list)
        for word, *rest in card.lines():
            by_side[rest[0].upper() if rest and kind == ELEMENTS else ""].append(word)
        for side, words in by_side.items():
            members = self._listed(kind, words, card, name)
            if kind == ELEMENTS:
                self._add(SURFACES, name, members * SIDES + _side_number(card, side))
            else:
                self._add(NODE_SURFACES, name, members)


def _surface_kind(card: Card) -> str:
    return NODE_SURFACES if card.options.get("TYPE", "").lower() == NODES else SURFACES


def _side_number(card: Card, side: str) -> int:
    if re.fullmatch(r"[SE][1-6]", side):
        return int(side[1]) + EDGE * (side[0] == "E")
    if side not in ("", "SPOS", "SNEG", "SP", "SN"):
        raise card.error(f'"{side[:20]}" is no face of an element. Faces are S1 to S6.')
    return WHOLE if side else FREE
