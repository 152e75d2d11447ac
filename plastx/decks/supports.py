"""*BOUNDARY as `[[displacement]]` tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.connections import MOTIONS, Connections, LocalAxes
from plastx.decks.deck import Deck, Table
from plastx.decks.histories import MOST_TABLES, Change, changes_by_step, timing
from plastx.decks.mesh.sets import NODES
from plastx.decks.steps import DeckStep

type History = tuple[Change | None, ...]  # by step; None where the freedom is free

_TYPES = {
    **{"ENCASTRE": "123456", "PINNED": "123"},
    **{"XSYMM": "156", "YSYMM": "246", "ZSYMM": "345", "XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}


def supports_of(deck: Deck, steps: list[DeckStep], connections: Connections) -> list[Table]:
    """The supports. Nodes with the same history of a freedom share a group, so that later steps can move it on."""
    changes = changes_by_step(deck, steps, ("BOUNDARY",), partial(_boundary_values, deck, connections))
    _check_motions(deck, steps, changes)
    if steps[-1].procedure == "BUCKLE" and not deck.is_abaqus:
        _check_buckling(deck, steps[-1], changes)
    keys = dict.fromkeys(key for step in changes for key in step)
    histories = {key: tuple(step.get(key) for step in changes) for key in keys}
    by_point = len(set(histories.values())) > MOST_TABLES
    classes: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for (node, freedom), history in histories.items():
        alone = node if node in connections.references else None
        classes[_pattern(history) if by_point else history, freedom, connections.local_axes.get(node), alone].append(
            node
        )
    tables: dict[str, Table] = {}
    for (history, freedom, frame, alone), members in classes.items():
        name, first = connections.references.get(alone, ("", 0))
        for nodes in deck.split_coincident(members) if by_point else [members]:
            with deck.collecting_errors():
                component, axis = _direction(frame, first + freedom)
                # Each oblique direction goes by `axial`, and so needs a place of its own.
                on = name or deck.group_name(NODES, nodes, new=bool(frame and not frame.cylindrical))
                for number, when in _entries(steps, history):
                    head = {"on": on, **axis, **when}
                    sizes = {node: changes[number][node, freedom].size for node in nodes}
                    tables.setdefault(repr(head), head)[component] = deck.nodal_value(sizes)
    return list(tables.values())


def _pattern(history: History) -> History:
    """A history without its distances: only when, and by what curve, the freedom moves."""
    return tuple(change and replace(change, size=float(change.size != 0)) for change in history)


def _check_motions(deck: Deck, steps: list[DeckStep], changes: list[dict[tuple[int, int], Change]]) -> None:
    """Refuse to move a node whose elements are all absent, and a motion that Abaqus/Explicit would leave out."""
    was_present = np.zeros_like(deck.in_element)
    for step, changed in zip(steps, changes, strict=True):
        card = (deck.find("BOUNDARY", among=step.cards) or [step.opening])[0]
        absent = deck.in_element.copy()
        absent[np.delete(deck.connectivity, list(step.absent), axis=0) if step.absent else slice(None)] = False
        with deck.collecting_errors():
            for (node, _), change in changed.items():
                if absent[node] and (change.size or (change.absolute and was_present[node])):
                    raise card.error(f"it moves node {deck.mesh.node_numbers[node]}, whose elements are removed.")
            cards = deck.find("BOUNDARY", among=step.cards) if step.analysis.get("scheme") == "explicit" else []
            for each in cards if deck.is_abaqus else ():
                if "AMPLITUDE" not in each.options and any(each.real(word) for row in each.rows() for word in row[3:]):
                    raise each.error("in an explicit step, a displacement other than zero needs an AMPLITUDE.")
        was_present |= ~absent


def _check_buckling(deck: Deck, step: DeckStep, changes: list[dict[tuple[int, int], Change]]) -> None:
    moved: set[tuple[int, int]] = set()
    for changed in changes[:-1]:
        moved = {key for key, change in changed.items() if change.size or key in moved}
    if moved & changes[-1].keys():
        deck.note_difference(
            step.opening, "CalculiX takes the displacements prescribed before for a part of the buckling load."
        )


def _boundary_values(
    deck: Deck, connections: Connections, card: Card
) -> Iterator[tuple[tuple[int, int], float | None]]:
    keywords.choice(card, "TYPE", "DISPLACEMENT")
    for word, *rest in card.rows():
        first, last, size, *_ = [*rest, "", "", ""]
        if first.upper() in _TYPES:
            freedoms = [int(digit) - 1 for digit in _TYPES[first.upper()]]
        else:
            low, high = (keywords.degree_of_freedom(card, each) for each in (first, last or first))
            if high < low:
                raise card.error(f"its degrees of freedom run backwards, from {low} to {high}.")
            freedoms = list(range(low - 1, high))
        value = None if "FIXED" in card.options else card.real(size)
        for node in deck.nodes(word, card):
            plain = node not in connections.local_axes and node not in connections.references
            in_model = deck.in_element[node] or node in connections.references
            for freedom in freedoms:
                if in_model and (freedom < deck.dimension if plain else connections.components(node, freedom, card)):
                    connections.check_support(node, card)
                    yield (node, freedom), value
                elif value:
                    cause = f"has no degree of freedom {freedom + 1}" if in_model else "belongs to no element"
                    raise card.error(f"node {deck.mesh.node_numbers[node]} {cause}, so it cannot be moved.")


def _direction(frame: LocalAxes | None, motion: int) -> tuple[str, Table]:
    """The key of a component, and the axis that it needs."""
    if frame is None:
        return MOTIONS[motion], {}
    if motion > 2:
        raise frame.card.error("rotations cannot be held along its axes. Leave the reference nodes out of its set.")
    if frame.cylindrical:
        axis = {"point": frame.a.tolist(), "direction": (frame.b - frame.a).tolist()}
        return ("radial", "hoop", "axial")[motion], {"axis": axis}
    return "axial", {"axis": {"direction": frame.axes(frame.a)[motion].round(15).tolist()}}


def _entries(steps: list[DeckStep], history: History) -> Iterator[tuple[int, Table]]:
    """Each step in which the support starts or moves, with the keys that say when."""
    for number, change in enumerate(history):
        if change and (change.size or change.absolute or number == 0 or history[number - 1] is None):
            end = next((later for later in range(number, len(history)) if history[later] is None), None)
            when = timing(steps, number, change.curve) | ({"until": steps[end].name} if end else {})
            yield number, when | ({"absolute": True} if change.absolute else {})
