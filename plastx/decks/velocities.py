"""*INITIAL CONDITIONS of velocity, on the nodes of elements and on reference nodes."""

from collections import defaultdict

import numpy as np

from plastx.case.sections.values import AXES
from plastx.decks import initial, keywords
from plastx.decks.cards import Card
from plastx.decks.connections import Connections
from plastx.decks.deck import Deck, Table
from plastx.decks.steps import DeckStep


def velocity_of(deck: Deck, steps: list[DeckStep], connections: Connections) -> Table:
    """The case's `initial.velocity`. It is along the global axes, whatever the *TRANSFORM."""
    cards = initial.conditions(deck, "VELOCITY")
    if not cards:
        return {}
    values = np.zeros((len(deck.mesh.points), 3))
    motions: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(6))  # of the reference points
    for card in cards:
        for word, *rest in card.rows():
            field, size, *_ = [*rest, "", ""]
            freedom = keywords.degree_of_freedom(card, field) - 1
            value = card.real(size)
            for node in deck.nodes(word, card):
                name, first = connections.references.get(node, ("", 0))
                if name and first + freedom in connections.motions:
                    motions[name][first + freedom] = value
                elif freedom < deck.dimension and not name:
                    values[node, freedom] = value
                elif value:
                    raise card.error(f"node {deck.mesh.node_numbers[node]} has no degree of freedom {freedom + 1}.")
    if next((step.procedure for step in steps if not step.is_modal), "") != "DYNAMIC":
        deck.warn(cards[0], "the velocities have no effect, since the first step that takes time is not *DYNAMIC.")
        return {}
    _follow_references(deck, connections, values, motions, cards[0])
    _check_equations(deck, connections, values, cards[0])
    columns = zip(AXES[: deck.dimension], values.T, strict=False)
    return {axis: deck.nodal_field(column, cards[0]) for axis, column in columns if column[deck.in_element].any()}


def _follow_references(
    deck: Deck, connections: Connections, values: np.ndarray, motions: dict[str, np.ndarray], card: Card
) -> None:
    """Give the nodes of each rigid body or kinematic coupling the velocity v + ω × r of its reference point."""
    for table in connections.tables.get("rigid", ()):
        name = table["name"]
        axes = [AXES.index(axis) for axis in table.get("components", AXES)]
        nodes = connections.followers[name]
        block = np.ix_(nodes, axes)
        if name not in motions:
            if values[block].any() and not deck.is_abaqus:
                deck.note_difference(
                    card, "CalculiX takes a rigid face's velocity from its reference node, which has none."
                )
            continue
        arms = deck.mesh.points[nodes] - [*table["at"], 0.0][:3]
        rigid = (motions[name][:3] + np.cross(motions[name][3:], arms))[:, axes]
        if values[block].any() and np.abs(values[block] - rigid).max() > 1e-6 * np.abs(rigid).max():
            deck.warn(card, "a rigid face takes the velocity of its reference node, and not those of its own nodes.")
        values[block] = rigid
    for table in connections.tables.get("coupling", ()):
        if motions[table["name"]].any() and not values[deck.in_element].any():
            raise card.error(
                "the reference node of a distributing coupling has no mass. Give the body's nodes a velocity."
            )


def _check_equations(deck: Deck, connections: Connections, values: np.ndarray, card: Card) -> None:
    for table in [] if deck.is_abaqus else connections.tables.get("equation", ()):
        if all("node" in term for term in table["terms"]):
            rates = [
                term.get(axis, 0.0) * values[deck.node(str(term["node"]), card), index]
                for term in table["terms"]
                for index, axis in enumerate(AXES)
            ]
            if abs(sum(rates)) > 1e-4 * np.abs(rates).max():
                deck.note_difference(
                    card, "the velocities violate an *EQUATION, whose first node CalculiX then sets in motion."
                )
