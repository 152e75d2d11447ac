"""A deck's temperatures, node by node, as the case's initial temperature and a `[[temperature]]` for each change."""

from functools import partial

import numpy as np

from plastx.decks import initial
from plastx.decks.deck import Deck, Table
from plastx.decks.histories import Change, changes_by_step, timing
from plastx.decks.steps import DeckStep


def temperatures_of(deck: Deck, steps: list[DeckStep], model: Table) -> tuple[float | Table, list[Table]]:
    """The initial temperature, and the tables."""
    cards, start = initial.conditions(deck, "TEMPERATURE"), initial.initial_temperatures(deck)
    # Abaqus takes the temperature from the corners of an element alone.
    nodes = np.unique(deck.connectivity[:, : deck.mesh.blocks[0].shape.vertex_count if deck.is_abaqus else None])
    tables: list[Table] = []
    reached = start.copy()
    changes = changes_by_step(
        deck, steps, ("TEMPERATURE",), partial(initial.listed_temperatures, deck), lambda node: float(start[node])
    )
    for number, step in enumerate(steps):
        moving = {node: change for node, change in changes[number].items() if change.size}
        if not moving:
            continue
        card = (deck.find("TEMPERATURE", among=step.cards) or [step.opening])[0]
        if step.is_modal and (tables or step.procedure == "FREQUENCY"):
            raise card.error("it is not supported in *FREQUENCY, nor in *BUCKLE once the body has been heated.")
        times, history = _history(step, reached, moving)
        reached, field, curve = history[-1], history[-1], None
        if any(change.curve for change in moving.values()):
            field = history[np.abs(history[:, nodes]).sum(axis=1).argmax()]
            factors = history[:, nodes] @ field[nodes] / (field[nodes] @ field[nodes] or 1.0)
            if np.abs(np.outer(factors, field[nodes]) - history[:, nodes]).max() > 1e-9 * np.abs(field).max():
                raise card.error("with an amplitude, the temperatures of all nodes must follow that one.")
            curve = tuple(zip(times.tolist(), factors.tolist(), strict=True))
        tables.append({**timing(steps, number, curve), "value": deck.nodal_field(field, card, nodes)})
        if (model["degree"], model.get("integration")) == (1, "full") and np.ptp(field[nodes]):
            deck.note_difference(card, "temperature varies within each linear element, where CalculiX takes its mean.")
    return deck.nodal_field(start, cards[0], nodes) if cards else 0.0, tables


def _history(step: DeckStep, start: np.ndarray, moving: dict[int, Change]) -> tuple[np.ndarray, np.ndarray]:
    """The times at which any node's curve has a corner, and the temperatures of all nodes at each."""
    curves = {curve: np.array(curve or step.usual_curve).T for curve in {change.curve for change in moving.values()}}
    times = np.unique(np.concatenate([points[0] for points in curves.values()]))
    factors = {curve: np.interp(times, *points) for curve, points in curves.items()}
    history = np.tile(start, (len(times), 1))
    history[:, list(moving)] += np.array([change.size * factors[change.curve] for change in moving.values()]).T
    return times, history
