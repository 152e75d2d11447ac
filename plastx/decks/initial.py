"""*INITIAL CONDITIONS of temperature and stress."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.mesh.sets import ELEMENTS
from plastx.decks.steps import named_card

_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # of those


def conditions(deck: Deck, kind: str) -> list[Card]:
    """The cards of one type. Those of a type that is not supported are refused."""
    cards = []
    for card in deck.find("INITIALCONDITIONS"):
        with deck.collecting_errors():
            card.option("TYPE")
            cards += [card] * (keywords.choice(card, "TYPE", "TEMPERATURE", "VELOCITY", "STRESS") == kind)
    return cards


def initial_temperatures(deck: Deck) -> np.ndarray:
    """The initial temperature of each node."""
    values = np.zeros(len(deck.mesh.points))
    for card in conditions(deck, "TEMPERATURE"):
        for node, value in listed_temperatures(deck, card):
            values[node] = value
    return values


def listed_temperatures(deck: Deck, card: Card) -> Iterator[tuple[int, float]]:
    """The nodes that a card lists, each with its temperature."""
    for word, *rest in card.rows():
        value = card.real([*rest, ""][0])
        yield from ((node, value) for node in deck.nodes(word, card))


def stresses_of(deck: Deck, model: Table) -> list[Table]:
    """The `[[initial_stress]]` tables. CalculiX gives a stress at each point, and Abaqus in each element."""
    stresses: dict[int, tuple[float, ...]] = {}
    points = defaultdict(set)
    cards = conditions(deck, "STRESS")
    for card in cards:
        for word, *rest in card.rows():
            values = [card.real(field) for field in rest[not deck.is_abaqus :]]
            if any(values[6:]):
                raise card.error("a line has more than six components. Decimals take a point, not a comma.")
            if deck.is_abaqus and model["hypothesis"] == "plane_stress":
                values.insert(2, 0.0)
            stress = tuple([*values, *[0.0] * 6][:6])
            for element in deck.elements(word, card):
                if stresses.setdefault(element, stress) != stress:
                    raise card.error("a stress that varies within an element is not supported.")
                points[element].add(rest[0] if rest else "")
    if not deck.is_abaqus and any(len(given) != _point_count(deck, model) for given in points.values()):
        raise cards[0].error(f"a stress must be given at all {_point_count(deck, model)} points of its element.")
    if stresses and model.get("strain") == "finite" and deck.find("PLASTIC", "CREEP") and not deck.is_abaqus:
        deck.note_difference(
            cards[0], "with NLGEOM, CalculiX's plasticity and creep take an initial stress another way."
        )
    if deck.is_abaqus and stresses:
        _turn_to_global_axes(deck, stresses)
    regions = defaultdict(list)
    for element, stress in stresses.items():
        regions[stress].append(element)
    return [
        deck.region(elements) | {key: value for key, value in zip(_COMPONENTS, stress, strict=True) if value}
        for stress, elements in regions.items()
        if any(stress)
    ]


def _turn_to_global_axes(deck: Deck, stresses: dict[int, tuple[float, ...]]) -> None:
    """Abaqus gives an element's stress along the axes of its section's ORIENTATION."""
    for section, scope in deck.mesh.sections:
        members = scope.named(ELEMENTS, section.option("ELSET"), section).tolist()
        elements = [element for element in members if element in stresses]
        if "ORIENTATION" not in section.options or not elements:
            continue
        axes = _axes(deck, named_card(deck, "ORIENTATION", section))
        for element in elements:
            tensor = axes.T @ np.array(stresses[element])[_TENSOR] @ axes
            tensor[np.abs(tensor) < 1e-14 * np.abs(tensor).max()] = 0.0
            stresses[element] = tuple(tensor[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)].tolist())


def _axes(deck: Deck, card: Card) -> np.ndarray:
    """The axes of a rectangular *ORIENTATION, as rows."""
    from scipy.spatial.transform import Rotation

    keywords.choice(card, "SYSTEM", "RECTANGULAR")
    keywords.choice(card, "DEFINITION", "COORDINATES")
    if any(len(row) > 3 and any(row[3:]) for instance in deck.find("INSTANCE") for row in instance.rows()):
        raise card.error("an initial stress along its axes is not supported in an assembly with a rotated instance.")
    points, (axis, degrees, *_), *_ = [*keywords.number_rows(card, 9), [0.0] * 9, [0.0] * 9]
    first, second = np.reshape(points[:6], (2, 3)) - points[6:]
    third = np.cross(first, second)
    if not third.any() or axis not in (0, 1, 2, 3):
        raise card.error("its numbers do not define axes.")
    axes = np.array([first, np.cross(third, first), third])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return np.asarray(Rotation.from_rotvec(degrees * axes[int(axis or 1) - 1], degrees=True).apply(axes))


def _point_count(deck: Deck, model: Table) -> int:
    """The number of an element's integration points in CalculiX, which expands plane elements to solids."""
    quadratic = model["degree"] == 2
    if deck.mesh.blocks[0].shape.is_simplex:
        return (1, 4)[quadratic] if deck.dimension == 3 else (2, 9)[quadratic]
    return 27 if quadratic and model.get("integration") != "reduced" else 8
