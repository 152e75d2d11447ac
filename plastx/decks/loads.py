"""*CLOAD, *DLOAD and *DSLOAD as forces, pressures, gravity and centrifugal loads."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from plastx.case.sections.values import AXES
from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.connections import Connections
from plastx.decks.deck import Deck, Table
from plastx.decks.histories import MOST_TABLES, Change, Curve, changes_by_step, timing
from plastx.decks.mesh.sets import NODES, SIDES, SURFACES
from plastx.decks.steps import DeckStep

_FORCES = (*AXES, "mx", "my", "mz")


def forces_of(deck: Deck, steps: list[DeckStep], connections: Connections) -> Iterator[Table]:
    for number, changes in enumerate(
        changes_by_step(deck, steps, ("CLOAD",), partial(_concentrated, deck, connections))
    ):
        _check_couplings(deck, steps[number], connections, changes)
        by_curve: dict[Curve | None, dict[int, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(6)))
        for (node, shares), change in changes.items():
            for motion, share in shares if change.size else ():
                by_curve[change.curve][node][motion] += share * change.size
        for curve, forces in by_curve.items():
            when = timing(steps, number, curve)
            for node in sorted(forces.keys() & connections.references.keys()):
                values = {key: float(value) for key, value in zip(_FORCES, forces.pop(node), strict=True) if value}
                yield from [{"on": connections.references[node][0], **values, **when}] if values else []
            for nodes in deck.split_coincident(forces) if forces else ():
                columns = {axis: {node: float(forces[node][i]) for node in nodes} for i, axis in enumerate(AXES)}
                if given := {
                    axis: deck.nodal_value(column) for axis, column in columns.items() if any(column.values())
                }:
                    yield {"on": deck.group_name(NODES, nodes), "per_node": True, **when, **given}


def _check_couplings(deck: Deck, step: DeckStep, connections: Connections, changes: dict[Any, Change]) -> None:
    """CalculiX spreads a load on a distributing coupling over its nodes, in place of all that they had."""
    cards = deck.find("CLOAD", among=step.cards)
    if deck.is_abaqus or not cards or not connections.unlinked or cards[0].options.get("OP", "").upper() == "NEW":
        return
    with deck.collecting_errors():
        given = {key for card in cards for key, _ in _concentrated(deck, connections, card)}
        if {node for node, _ in changes.keys() - given} & {node for node, _ in given} & connections.unlinked.keys():
            deck.note_difference(
                cards[0], "CalculiX drops the earlier loads on its distributing coupling. Restate them all."
            )


def distributed_of(deck: Deck, steps: list[DeckStep]) -> dict[str, list[Table]]:
    """The pressures, gravity and centrifugal loads, by their tables."""
    # Abaqus keeps a list of loads for each keyword, and CalculiX one for both.
    lists = [("DLOAD",), ("DSLOAD",)] if deck.is_abaqus else [("DLOAD", "DSLOAD")]
    loads = [changes_by_step(deck, steps, wanted, partial(_distributed, deck)) for wanted in lists]
    _check_loads_on_mass(deck, steps)
    return {
        "pressure": [table for each in loads for table in _pressures(deck, steps, each)],
        "gravity": _gravity_loads(deck, steps, loads[0]),
        "centrifugal": _centrifugal_loads(deck, steps, loads[0]),
    }


def _changes_of_type(loads: list[dict[Any, Change]], label: str) -> Iterator[tuple[int, Any, Change]]:
    """The changes in one type of load, each with its step and the rest of its key."""
    for number, changes in enumerate(loads):
        yield from ((number, key[1:], change) for key, change in changes.items() if key[0] == label and change.size)


def _pressures(deck: Deck, steps: list[DeckStep], loads: list[dict[Any, Change]]) -> Iterator[Table]:
    sizes: dict[tuple[int, Curve | None], dict[float, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, (face,), change in _changes_of_type(loads, "P"):
        sizes[number, change.curve][change.size].append(face)
    for (number, curve), faces in sizes.items():
        if steps[number].procedure == "BUCKLE" and any(step.finite for step in steps) and not deck.is_abaqus:
            deck.note_difference(
                steps[number].opening, "after NLGEOM its pressure follows the surface, and CalculiX's does not."
            )
        values = _listed_by_node(deck, faces) if len(faces) > MOST_TABLES else faces.items()
        for value, members in values:
            yield {"on": deck.group_name(SURFACES, members), "value": value, **timing(steps, number, curve)}


def _listed_by_node(deck: Deck, faces: dict[float, list[int]]) -> Iterator[tuple[float | Table, list[int]]]:
    """Many pressures in a few tables. The elements of a table do not touch, so each face has one value at its nodes."""
    points = deck.mesh.points
    places = np.unique((points / np.ptp(points, axis=0).max()).round(9), axis=0, return_inverse=True)[1].ravel()
    tables: list[tuple[set[int], dict[int, float], list[int]]] = []
    for size, members in faces.items():
        for face in members:
            nodes = deck.connectivity[face // SIDES]
            own = set(places[nodes].tolist())
            if not any(own.isdisjoint(table[0]) for table in tables):
                tables.append((set(), {}, []))
            taken, values, chosen = next(table for table in tables if own.isdisjoint(table[0]))
            taken |= own
            values |= dict.fromkeys(nodes.tolist(), size)
            chosen.append(face)
    return ((deck.nodal_value(values), chosen) for _, values, chosen in tables)


def _gravity_loads(deck: Deck, steps: list[DeckStep], loads: list[dict[Any, Change]]) -> list[Table]:
    tables: dict[Any, Table] = {}
    for number, (elements, name, direction, axis), change in _changes_of_type(loads, "GRAV"):
        head = deck.region(elements) | timing(steps, number, change.curve)
        tables.setdefault((number, elements, name, direction, change.curve), head)[axis] = change.size
    return list(tables.values())


def _centrifugal_loads(deck: Deck, steps: list[DeckStep], loads: list[dict[Any, Change]]) -> list[Table]:
    """The centrifugal loads. Speeds do not add up, so each change replaces the load before it."""
    tables: list[Table] = []
    acting: dict[Any, Table] = {}
    for number, key, change in _changes_of_type(loads, "CENTRIF"):
        step = steps[number]
        elements, _, point, direction = key
        times, factors = np.array(change.curve or step.usual_curve).T
        squares = change.size * factors
        if not step.is_modal and (old := acting.pop(key, None)):
            old["until"] = step.name
            released = 1.0 if step.analysis.get("sudden") else times / times[-1]
            squares += released * old["speed"] ** 2 * old.get("curve", [[0, 1]])[-1][1]
        if squares.min() < -1e-9 * abs(change.size):
            more = ", nor fall faster than a ramp while supports or elements go" * (not step.analysis.get("sudden"))
            raise step.opening.error(f"a centrifugal load cannot be negative{more * bool(number)}.")
        if squares.max() > 1e-9 * abs(change.size):
            curve = tuple(zip(times.tolist(), (squares.clip(0) / squares.max()).tolist(), strict=True))
            spin = {"axis": {"point": list(point), "direction": list(direction)}, "speed": float(squares.max() ** 0.5)}
            acting[key] = (
                deck.region(elements) | spin | timing(steps, number, None if curve == step.usual_curve else curve)
            )
            tables.append(acting[key])
            if not deck.is_abaqus and any(each.procedure == "BUCKLE" for each in steps[number:]):
                deck.note_difference(step.opening, "its spin softens the body in *BUCKLE here, and not in CalculiX.")
    return tables


def _check_loads_on_mass(deck: Deck, steps: list[DeckStep]) -> None:
    """Refuse two loads of one type on an element, where the deck's program would not add them."""
    seen: set[Any] = set()
    for step in steps:
        cards = deck.find("DLOAD", among=step.cards)
        if deck.is_abaqus and cards and cards[0].options.get("OP", "").upper() == "NEW":
            seen.clear()
        earlier = seen.copy()
        seen.update(key for card in cards for key in _loads_on_mass(deck, card))
        for first, second in _overlaps(seen) if seen != earlier else ():
            restated = (first in earlier) != (second in earlier)
            with deck.collecting_errors():
                if deck.is_abaqus and restated and (first[0] == "CENTRIF" or first[1] != second[1]):
                    raise cards[0].error(f"its {first[0]} overlaps an earlier step's. Restate them all with OP=NEW.")
                if not deck.is_abaqus and first[0] == "CENTRIF":
                    raise cards[0].error(
                        "it gives an element a second CENTRIF, and CalculiX applies only one, even after OP=NEW. "
                        "To change the speed, repeat the name of the set and the numbers of the axis."
                    )


def _overlaps(keys: set[Any]) -> set[tuple[Any, Any]]:
    """The pairs of loads of one type that share an element."""
    by_element = defaultdict(list)
    for key in keys:
        for element in key[1]:
            by_element[key[0], element].append(key)
    return {pair for shared in by_element.values() for pair in combinations(shared, 2)}


def _loads_on_mass(deck: Deck, card: Card) -> Iterator[Any]:
    with deck.collecting_errors():
        rows = [row for row in card.rows() if row[1:] and row[1].upper() in ("GRAV", "CENTRIF")]
        yield from (key for row in rows for key, _ in _distributed_row(deck, card, row))


def _concentrated(deck: Deck, connections: Connections, card: Card) -> Iterator[tuple[tuple[int, Any], float]]:
    for word, *rest in card.rows():
        freedom, size, *_ = [*rest, "", ""]
        index, value = keywords.degree_of_freedom(card, freedom) - 1, card.real(size)
        for node in deck.nodes(word, card):
            plain = node not in connections.local_axes and node not in connections.references and index < deck.dimension
            shares = ((index, 1.0),) if plain else tuple(connections.components(node, index, card).items())
            if shares and (deck.in_element[node] or node in connections.references):
                yield (node, shares), value
            elif value:
                cause = "belongs to no element" if shares else f"has no degree of freedom {index + 1}"
                raise card.error(f"node {deck.mesh.node_numbers[node]} {cause}, so it cannot take this load.")


def _distributed(deck: Deck, card: Card) -> Iterator[tuple[Any, float]]:
    for row in card.rows():
        yield from _distributed_row(deck, card, row)


def _distributed_row(deck: Deck, card: Card, row: list[str]) -> Iterator[tuple[Any, float]]:
    """The loads of one line, each with a key: a pressure's face, or a body load's elements and direction.

    For CalculiX, the key of a body load also has the name of its set.
    """
    word, label, *fields = [*row, ""]
    label = label.upper()
    side = int(label[1]) if re.fullmatch(r"P[1-6]", label) else 0
    on_elements = 0 < side <= deck.face_count or label in ("GRAV", "CENTRIF")
    if label != "P" and not (on_elements and card.keyword == "DLOAD"):
        raise card.error(f'the type of load "{label[:20]}" is not supported here.')
    size, *numbers = [card.real(field) for field in [*fields, *[""] * 7]]
    if label == "P":
        yield from ((("P", face), size) for face in deck.faces(word, card))
        return
    elements = deck.elements(word, card) if word else range(len(deck.connectivity))
    if side:
        yield from ((("P", element * SIDES + side), size) for element in elements)
        return
    direction = np.array(numbers[:3] if label == "GRAV" else numbers[3:6])
    if not direction.any():
        raise card.error(f"a line of {label} has no direction.")
    direction /= np.linalg.norm(direction)
    load = label, frozenset(elements), None if deck.is_abaqus else word.upper()
    if label == "CENTRIF":
        yield (*load, tuple(numbers[:3]), tuple(direction.tolist())), size
        return
    if size and direction[deck.dimension :].any():
        raise card.error("gravity points out of the plane of the model.")
    along = None if deck.is_abaqus else tuple(direction.round(9).tolist())  # CalculiX keeps one load for each
    for axis, share in zip(AXES[: deck.dimension], direction.tolist(), strict=False):
        yield (*load, along, axis), size * share
