"""From a deck's types of element to the `[model]` that solves them on their own nodes and points."""

import re

import numpy as np

from plastx.decks import keywords
from plastx.decks.cards import Card
from plastx.decks.deck import Deck, Table
from plastx.decks.mesh.elements import element_shape
from plastx.meshing.serial.rows import has_repeats

_HYPOTHESES = {"C3D": "3d", "CPE": "plane_strain", "CPS": "plane_stress", "CAX": "axisymmetric"}
_LINEAR_SIMPLEX, _QUADRATIC_SIMPLEX, _LINEAR_BOX, _QUADRATIC_BOX = range(4)
_KINDS = {2: (3, 6, 4, 8), 3: (4, 10, 8, 20)}  # their nodes


def model_of(deck: Deck) -> Table:
    """The case's `[model]`. Raises InputError unless all elements are of one supported kind."""
    cards = [card for card in deck.find("ELEMENT") if any(chunk.strip() for chunk in card.chunks)]
    models = [_model(deck, card) for card in cards]
    for card, model in zip(cards, models, strict=True):
        if model != models[0] or element_shape(card) != element_shape(cards[0]):
            kinds = " and ".join(each.option("TYPE").upper() for each in (cards[0], card))
            raise card.error(f"the deck mixes {kinds}, and a model has one kind of element. Mesh it with one.")
    for block in deck.mesh.blocks:
        if (collapsed := has_repeats(block.nodes)).any():
            raise cards[0].error(f"element {block.numbers[collapsed][0]} is collapsed, which is not supported.")
    if models[0].get("integration") == "reduced" and deck.find("DYNAMIC", "FREQUENCY") and not deck.is_abaqus:
        deck.warn(
            cards[0], "the mass is integrated in full, where CalculiX takes the reduced points. High modes differ."
        )
    if deck.dimension == 3 and models[0].get("integration") == "reduced":
        middles = deck.connectivity[:, 8:]
        if np.bincount(middles.ravel())[middles].max() <= 2:
            deck.warn(cards[0], "a single row of C3D20R can deform with no energy. Use C3D20, or two across each way.")
    if not models[0]["hypothesis"].startswith("plane"):
        return models[0]
    return models[0] | _thickness(deck, plane_stress=models[0]["hypothesis"] == "plane_stress")


def _model(deck: Deck, card: Card) -> Table:
    """The hypothesis, degree and integration for one *ELEMENT card."""
    name = card.option("TYPE").upper()
    found = re.fullmatch(r"(C3D|CPE|CPS|CAX)(\d+)(R?H?|MH?)", name)
    counts = _KINDS[3 if name.startswith("C3D") else 2]
    if not found or int(found[2]) not in counts:
        raise card.error(
            f"elements of type {name} are not supported. Use quadratic tetrahedra or hexahedra (C3D10, C3D20R), or "
            "their plane and axisymmetric kin."
        )
    kind, variant = counts.index(int(found[2])), found[3]
    model = {"hypothesis": _HYPOTHESES[found[1]], "degree": 1 + (kind in (_QUADRATIC_SIMPLEX, _QUADRATIC_BOX))}
    if kind == _QUADRATIC_BOX:
        rule = "reduced" if "R" in variant else "selective" if variant else "full"
        model |= {"element": "serendipity", "integration": rule}
    elif kind == _LINEAR_BOX and not (variant or deck.is_abaqus):  # Abaqus's own have B-bar
        model["integration"] = "full"
    if variant and (kind, variant) != (_QUADRATIC_BOX, "R"):
        substitute = f"{found[1]}{found[2]}{'R' * (model.get('integration') == 'reduced')}"
        if "integration" not in model or model["integration"] == "selective":
            substitute += " with B-bar" * (kind >= _LINEAR_BOX and found[1] != "CPS")
        stiffer = " It is stiffer in bending." * (kind == _LINEAR_BOX and "R" in variant)
        deck.note_difference(card, f"{name} is solved as {substitute}, which differs on a coarse mesh.{stiffer}")
    elif found[1] == "CPS" and model["degree"] == 1 and not deck.is_abaqus:
        deck.note_difference(
            card, f"{name} is solved in plane stress, where CalculiX makes it a stiffer solid. CPS6 and CPS8 agree."
        )
    return model


def _thickness(deck: Deck, *, plane_stress: bool) -> Table:
    """The `thickness` key of a plane model, which all sections must share."""
    values = {}
    for card, _ in deck.mesh.sections:
        rows = keywords.number_rows(card, 1)
        values[(rows[0][0] if rows else 0) or 1.0] = card
    if len(values) > 1:
        raise [*values.values()][1].error("its thickness differs from another section's, and a model has only one.")
    width = np.ptp(deck.mesh.points[deck.in_element, :2], axis=0).min()
    for thickness, card in values.items() if plane_stress and not (deck.is_abaqus or deck.as_calculix) else ():
        if thickness > width:  # a stand-in judges by the solution
            deck.warn(card, "the body is thicker than wide. It is in plane stress here, and CalculiX makes it a solid.")
    return {} if values.keys() <= {1.0} else {"thickness": next(iter(values))}
