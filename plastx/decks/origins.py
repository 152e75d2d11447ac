"""The cards that each key of a translated case came from, so that messages can name them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.mesh.sets import NODES
from plastx.decks.steps import DeckStep
from plastx.decks.wording import Wording
from plastx.errors import InputError

_MOST_LINES = 3  # that are named for one key
_KEYWORDS = {
    "displacement": ("BOUNDARY",),
    "force": ("CLOAD",),
    "pressure": ("DLOAD", "DSLOAD"),
    "gravity": ("DLOAD",),
    "centrifugal": ("DLOAD",),
    "temperature": ("TEMPERATURE",),
    "rigid": ("RIGIDBODY", "KINEMATIC"),
    "coupling": ("DISTRIBUTING",),
    "tie": ("TIE",),
    "equation": ("EQUATION",),
    "initial": ("INITIALCONDITIONS",),
    "initial_stress": ("INITIALCONDITIONS",),
    "material": ("MATERIAL",),
    "mesh": ("ELEMENT",),
    "model": ("ELEMENT",),
    "model.thickness": ("SOLIDSECTION",),
    "model.strain": ("STEP",),
    "stage": ("STEP",),
    "analysis": tuple(keywords.PROCEDURES),
    "solver": tuple(keywords.PROCEDURES),
}
_STRENGTH = ("PLASTIC", "MOHRCOULOMBHARDENING", "DRUCKERPRAGERHARDENING")
_OF_MATERIAL = {
    **dict.fromkeys(("young", "poisson"), ("ELASTIC",)),
    **dict.fromkeys(("yield_stress", "cohesion", "isotropic"), ("CYCLICHARDENING", *_STRENGTH)),
    **dict.fromkeys(("friction_angle", "dilatancy_angle"), ("MOHRCOULOMB", "DRUCKERPRAGER")),
    "kinematic": ("PLASTIC",),
    "density": ("DENSITY",),
    "expansion": ("EXPANSION",),
    "viscosity": ("CREEP",),
}


def wording_of(
    deck: Deck, steps: list[DeckStep], tables: Table, materials: list[dict[str, Card]], settings: Iterable[str]
) -> Wording:
    """Find the card behind each key of the `tables`.

    `materials` has the cards of each `[[material]]`, and `settings` are the user's overrides.
    """
    origins = {key: _named(deck.find(*wanted)) or f"*{wanted[0]}" for key, wanted in _KEYWORDS.items()}
    for number, step in enumerate(steps):
        origins[f"stage[{number}]"] = _named(deck.find(*keywords.PROCEDURES, among=step.cards))
        for key in ("add", "remove"):
            origins[f"stage[{number}].{key}"] = _named(deck.find("MODELCHANGE", among=step.cards))
    for number, cards in enumerate(materials):
        origins[f"material[{number}]"] = _named([cards["MATERIAL"]])
        for key, wanted in _OF_MATERIAL.items():
            origins[f"material[{number}].{key}"] = _named([cards[each] for each in wanted if each in cards][:1])
    for name in ("rigid", "coupling", "tie", "equation"):
        given = deck.find(*_KEYWORDS[name])
        if len(given) == len(tables.get(name, ())):
            owners = [_owner(deck, card) for card in given]
            origins |= {f"{name}[{number}]": _named([card]) for number, card in enumerate(owners)}
    loads = _LoadCards(deck, steps)
    for name in ("displacement", "force", "pressure", "gravity", "centrifugal", "temperature"):
        for number, table in enumerate(tables.get(name, ())):
            origins[f"{name}[{number}]"] = _named(loads.behind(_KEYWORDS[name], table))
    own = (re.sub(r"\.(\d+)", r"[\1]", setting.partition("=")[0].strip()) for setting in settings)
    return Wording({key: origin for key, origin in origins.items() if origin}, tuple(own))


def _owner(deck: Deck, card: Card) -> Card:
    """The *COUPLING above a *KINEMATIC or *DISTRIBUTING; any other card stands for itself."""
    if card.keyword not in ("KINEMATIC", "DISTRIBUTING"):
        return card
    return next(above for above, below in zip(deck.cards, deck.cards[1:], strict=False) if below is card)


def _named(cards: list[Card]) -> str:
    """The lines and keywords of some cards, such as "line 12 or line 40: *BOUNDARY"; empty if there are none."""
    if not cards:
        return ""
    places = [card.place for card in cards[:_MOST_LINES]] + ["a later line"] * (len(cards) > _MOST_LINES)
    return f"{' or '.join(places)}: {' or '.join(dict.fromkeys(f'*{card.title}' for card in cards))}"


class _LoadCards:
    """Finds the cards of a load or a support."""

    def __init__(self, deck: Deck, steps: list[DeckStep]) -> None:
        self._deck = deck
        self._numbers = {step.name: number for number, step in enumerate(steps)}
        step_of = {id(card): number for number, step in enumerate(steps) for card in step.cards}
        self._cards: dict[int, list[Card]] = defaultdict(list)
        for card in deck.find("BOUNDARY", "CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE"):
            self._cards[step_of.get(id(card), 0)].append(card)
        self._nodes: dict[int, set[int]] = {}

    def behind(self, wanted: tuple[str, ...], table: Table) -> list[Card]:
        """The cards that act on a table's nodes, from its own step or else the nearest earlier one."""
        for number in range(self._numbers.get(table.get("stage", ""), 0), -1, -1):
            cards = self._deck.find(*wanted, among=self._cards[number])
            if len(cards) > 1 and wanted[0] in ("BOUNDARY", "CLOAD"):
                place = self._deck.group_members(NODES, table["on"])
                cards = [card for card in cards if not self._nodes_of(card).isdisjoint(place)] or cards
            if cards:
                return cards
        return []

    def _nodes_of(self, card: Card) -> set[int]:
        if id(card) not in self._nodes:
            nodes = self._nodes[id(card)] = set()
            for word, *_ in card.lines():
                with suppress(InputError):
                    nodes.update(self._deck.nodes(word, card))
        return self._nodes[id(card)]
