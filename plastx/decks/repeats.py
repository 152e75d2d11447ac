"""Loads on sets that list a member twice. CalculiX loads such a member twice, and Abaqus and plastx once."""

from plastx.decks.deck import Deck
from plastx.decks.mesh.sets import ELEMENTS, NODES, SIDES, SURFACES

_KINDS = {"CLOAD": (NODES,), "DLOAD": (ELEMENTS, SURFACES), "DSLOAD": (SURFACES,)}


def note_repeated_loads(deck: Deck) -> None:
    mesh = deck.mesh
    repeating = {key: named for key, named in mesh.scope.sets.items() if len(named.repeats)}
    for card in deck.find(*_KINDS) if repeating and not deck.is_abaqus else ():
        for word, *rest in card.lines():
            on_mass = bool(rest) and rest[0].upper() in ("GRAV", "CENTRIF")  # CalculiX counts each element once
            for kind in () if on_mass else _KINDS[card.keyword]:
                if named := repeating.get((kind, word.casefold())):
                    first = named.repeats[0]
                    if kind == NODES:
                        member = f"node {mesh.node_numbers[first]}"
                    elif kind == ELEMENTS:
                        member = f"element {mesh.element_numbers[first]}"
                    else:
                        member = f"face S{first % SIDES} of element {mesh.element_numbers[first // SIDES]}"
                    deck.note_difference(
                        card, f'"{word}" lists {member} twice. It is loaded once here, and twice in CalculiX.'
                    )
