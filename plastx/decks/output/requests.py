"""What the print and file requests of a deck ask for in each step."""

from dataclasses import dataclass, replace

import numpy as np

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck
from plastx.decks.mesh.parts import is_number
from plastx.decks.mesh.sets import ELEMENTS, NODES
from plastx.decks.steps import DeckStep
from plastx.meshing.serial.raw import Indices

_NODAL = ("U", "V", "RF", "NT")
_AT_POINTS = ("S", "E", "PEEQ")
_WRITTEN = {"NODEPRINT": _NODAL, "ELPRINT": (*_AT_POINTS, "EVOL"), "NODEFILE": _NODAL, "ELFILE": _AT_POINTS}
_SYNONYMS = {"NODEOUTPUT": "NODEFILE", "ELEMENTOUTPUT": "ELFILE", "CEEQ": "PEEQ", "TS": "NT", "LE": "E"}
_OPTIONS = ("NSET", "ELSET", "TOTALS", "GLOBAL", "FREQUENCY", "TIMEPOINTS", "OUTPUT")
_MOST_UNUSED = 10**6  # a longer range gives only the nodes that exist
_PRESELECTED = {"NODEFILE": ("U", "RF"), "ELFILE": _AT_POINTS}


@dataclass(frozen=True)
class Request:
    """One print or file card. `members` are the numbers in its set, in the deck's order; None for all."""

    keys: tuple[str, ...]
    name: str = ""
    members: Indices | None = None
    totals: str = "NO"
    local: bool = False


@dataclass(frozen=True)
class Requests:
    """The cards in force in a step, by keyword. Every `frequency`-th increment is written, and the last; none if 0."""

    cards: dict[str, list[Request]]
    frequency: int = 1

    def keys(self, *wanted: str) -> list[str]:
        return list(dict.fromkeys(key for name in wanted for each in self.cards.get(name, ()) for key in each.keys))


def read_requests(deck: Deck, steps: list[DeckStep]) -> list[Requests]:
    """The requests of each step. A step keeps the last one's cards of each keyword that it does not have itself."""
    found = [Requests({})]
    for step in steps:
        cards: dict[str, list[Request]] = {}
        frequency = found[-1].frequency
        for card in deck.find(*keywords.REQUESTS, among=step.cards):
            with deck.collecting_errors():
                if "FREQUENCY" in card.options and "HISTORY" not in card.options:
                    frequency = keywords.integer(card, card.option("FREQUENCY"), range(10**9), "a frequency")
                if card.keyword != "OUTPUT":
                    keyword = _SYNONYMS.get(card.keyword, card.keyword)
                    cards.setdefault(keyword, []).append(_request(deck, card, keyword))
                    if step.finite and not deck.is_abaqus and "EVOL" in cards[keyword][-1].keys:
                        deck.warn(card, "EVOL is the present volume, where CalculiX 2.20 gives the undeformed one.")
                elif "FIELD" in card.options and "VARIABLE" in card.options:
                    cards |= {keyword: [Request(keys)] for keyword, keys in _PRESELECTED.items()}
        for card in deck.find(*keywords.UNWRITTEN, among=step.cards):
            deck.warn(card, "this output is not written.")
        found.append(Requests(found[-1].cards | cards, frequency))
    return found[1:]


def _request(deck: Deck, card: Card, keyword: str) -> Request:
    asked = [_SYNONYMS.get(word.upper(), word.upper()) for line in card.lines() for word in line]
    unknown = [key[:20] for key in asked if key not in (*_WRITTEN[keyword], "NOE")]
    unknown += [f"the parameter {option[:40]}" for option in card.options if option not in _OPTIONS]
    if unknown:
        deck.warn(card, f"left out of the output: {', '.join(unknown)}.")
    if deck.dimension == 2 and card.options.get("OUTPUT", "").upper() == "3D":
        deck.warn(card, "results are written on the plane elements, as with OUTPUT=2D.")
    request = Request(
        tuple(key for key in asked if key in _WRITTEN[keyword]),
        totals=keywords.choice(card, "TOTALS", "NO", "YES", "ONLY"),
        local=keywords.choice(card, "GLOBAL", *(("NO", "YES") if "PRINT" in keyword else ("YES", "NO"))) == "NO",
    )
    option = "ELSET" if keyword == "ELPRINT" else "NSET"
    if option not in card.options:
        return replace(request, name="ALL")
    name, mesh = card.option(option), deck.mesh
    named = mesh.scope.sets.get((ELEMENTS if option == "ELSET" else NODES, name.casefold()))
    if request.totals != "NO" and named and len(named.repeats) and not deck.is_abaqus:
        deck.warn(card, f'"{name}" lists a member twice. The total counts it once, and CalculiX\'s twice.')
    if option == "ELSET":
        return replace(request, name=name.upper(), members=mesh.element_numbers[deck.elements(name, card)])
    members = mesh.node_numbers[deck.nodes(name, card)]
    return replace(
        request, name=name.upper(), members=members if deck.is_abaqus or is_number(name) else _listed(deck, name)
    )


def _listed(deck: Deck, name: str) -> Indices:
    """A node set as CalculiX prints it: in the order given, and with the unused numbers that GENERATE runs over."""
    sets: dict[str, list[int]] = {}
    highest = int(deck.mesh.node_numbers.max())
    for card in deck.find("NODE", "NSET"):
        members = sets.setdefault(card.options.get("NSET", "").casefold(), [])
        if card.keyword == "NODE":
            values, counts = card.numbers(np.float64)
            members += values[np.cumsum(counts) - counts].astype(int).tolist()
            continue
        for line in card.lines():
            if "GENERATE" in card.options:
                first, last, stride = map(int, [*line, "1"][:3])
                numbers = range(first, min(last, highest) + 1, stride or 1)
                members += (
                    numbers
                    if len(numbers) <= _MOST_UNUSED
                    else [n for n in deck.mesh.node_numbers.tolist() if n in numbers]
                )
            else:
                members += [n for word in line for n in ([int(word)] if is_number(word) else sets[word.casefold()])]
        members[:] = dict.fromkeys(members)
    return np.array([number for number in dict.fromkeys(sets[name.casefold()]) if number <= highest], dtype=np.int64)
