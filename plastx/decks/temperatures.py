"""A deck's temperatures, node by node, as the case's initial temperature and a `[[temperature]]` for each change."""

from functools import partial

import numpy as np

from plastx.decks import initial
from plastx.decks.deck import Deck, Table
from plastx.decks.histories import Change, follow, timing
from plastx.decks.steps import Step


def temperatures_of(deck: Deck, steps: list[Step], model: Table) -> tuple[float | Table, list[Table]]:
    """The initial temperature, and the tables."""
    cards, start = initial.conditions(deck, "TEMPERATURE"), initial.temperatures_of(deck)
    # Abaqus takes the temperature from the corners of an element alone.
    nodes = np.unique(deck.connectivity[:, : deck.mesh.blocks[0].shape.vertex_count if deck.abaqus else None])
    tables: list[Table] = []
    reached = start.copy()
    changes = follow(
        deck, steps, ("TEMPERATURE",), partial(initial.temperatures_in, deck), lambda node: float(start[node])
    )
    for number, step in enumerate(steps):
        moving = {node: change for node, change in changes[number].items() if change.size}
        if not moving:
            continue
        card = (deck.of("TEMPERATURE", among=step.cards) or [step.opening])[0]
        if step.is_modal and (tables or step.procedure == "FREQUENCY"):
            raise card.error("it is not supported in *FREQUENCY, nor in *BUCKLE once the body has been heated.")
        times, course = _course(step, reached, moving)
        reached, field, curve = course[-1], course[-1], None
        if any(change.curve for change in moving.values()):
            field = course[np.abs(course[:, nodes]).sum(axis=1).argmax()]
            factors = course[:, nodes] @ field[nodes] / (field[nodes] @ field[nodes] or 1.0)
            if np.abs(np.outer(factors, field[nodes]) - course[:, nodes]).max() > 1e-9 * np.abs(field).max():
                raise card.error("with an amplitude, the temperatures of all nodes must follow that one.")
            curve = tuple(zip(times.tolist(), factors.tolist(), strict=True))
        tables.append({**timing(steps, number, curve), "value": deck.field(field, card, nodes)})
        if (model["degree"], model.get("integration")) == (1, "full") and np.ptp(field[nodes]):
            deck.differ(card, "temperature varies within each linear element, where CalculiX takes its mean.")
    return deck.field(start, cards[0], nodes) if cards else 0.0, tables


def _course(step: Step, start: np.ndarray, moving: dict[int, Change]) -> tuple[np.ndarray, np.ndarray]:
    """The times at which any node's temperature bends, and a row of all nodes' for each."""
    curves = {curve: np.array(curve or step.usual_curve).T for curve in {change.curve for change in moving.values()}}
    times = np.unique(np.concatenate([points[0] for points in curves.values()]))
    factors = {curve: np.interp(times, *points) for curve, points in curves.items()}
    course = np.tile(start, (len(times), 1))
    course[:, list(moving)] += np.array([change.size * factors[change.curve] for change in moving.values()]).T
    return times, course
