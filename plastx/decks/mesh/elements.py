"""Abaqus's types of element, and the numbers of their faces."""

import re

import numpy as np

from plastx.decks.cards import Card
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import Block, Indices
from plastx.meshing.serial.shapes import Shape, layout

_SOLIDS = {
    **dict.fromkeys((4, 10), shapes.TETRAHEDRON),
    **dict.fromkeys((5, 13), shapes.PYRAMID),
    **dict.fromkeys((6, 15), shapes.WEDGE),
    **dict.fromkeys((8, 20), shapes.HEXAHEDRON),
}
_PLANE = {**dict.fromkeys((3, 6), shapes.TRIANGLE), **dict.fromkeys((4, 8, 9), shapes.QUADRILATERAL)}
_FAMILIES = (
    (r"(?:C|DC)3D(\d+)[A-Z]*", _SOLIDS),
    # Gmsh writes its nine-node quadrilaterals as M3D9.
    (r"(?:CPEG?|CPS|CG?AX|DC2D|DCAX|M3D(?=9))(\d)[A-Z]*", _PLANE),
    (r"T[23]D(\d)[A-Z]*", dict.fromkeys((2, 3), shapes.INTERVAL)),
)
_STRUCTURAL = {
    "shell or membrane": r"(S|SC|CSS|DS|STRI|SAXA?|M3D|MG?AX)\d.*|US3",
    "beam": r"(B|PIPE|ELBOW|FRAME)\d.*|U1",
}
# These have no extent that a mesh could show, or are no part of the body.
_DISCRETE = r"(MASS|ROTARYI|SPRING|DASHPOT|DCOUP|CONN|GAP|R[23]D|RB[23]D|RAX|SFM).*"
# Acoustic and fluid elements, and those of CalculiX's networks of pipes.
_FLUID = r"(AC[123]D|ACAX|ACIN|ASI|FC?[23]D|FAX|FPC?[23]D|FLINK).*|D"

# S1, S2, ...
FACES = {
    shapes.INTERVAL: layout("0 1"),
    shapes.TRIANGLE: layout("01 12 20"),
    shapes.QUADRILATERAL: layout("01 12 23 30"),
    shapes.TETRAHEDRON: layout("012 031 132 230"),
    shapes.PYRAMID: layout("0123 041 142 243 340"),
    shapes.WEDGE: layout("012 354 0143 1254 2035"),
    shapes.HEXAHEDRON: layout("0123 4765 0451 1562 2673 3740"),
}


def is_left_out(card: Card) -> bool:
    """Whether the card's elements are no solid: springs, masses, connectors, rigid facets or fluid."""
    return bool(re.fullmatch(f"{_DISCRETE}|{_FLUID}", card.option("TYPE").upper()))


def read_elements(card: Card, notices: list[str]) -> Block:
    """The elements of a card, with their nodes by number."""
    name = card.option("TYPE").upper()
    shape, node_count = element_shape(card)
    values, counts = card.numbers(np.int64)
    # An element may run over several lines, but the next one starts a line of its own.
    width = 1 + node_count
    if np.isin(np.arange(0, len(values), width) + width, np.cumsum(counts)).all() and counts.max(initial=0) <= width:
        rows = values.reshape(-1, width)
    else:
        rows = values[_starts(card, values, counts, width)[:, None] + np.arange(width)]
        if np.count_nonzero(values) > np.count_nonzero(rows):
            notices.append(
                f"The {name} elements at {card.place} list more than their {node_count} nodes. As in CalculiX, the "
                "rest are ignored: check that the type is the one that you meant."
            )
    order = [0, 2, 1] if shape is shapes.INTERVAL and node_count == 3 else shapes.from_vtk(shape, node_count)
    return Block(shape, rows[:, 1:][:, order], rows[:, 0])


def _starts(card: Card, values: Indices, counts: Indices, width: int) -> Indices:
    """Where each element starts among the values, if lines go on beyond their element's last node."""
    starts, at, end, opening = [], 0, 0, 0
    for count in counts.tolist():
        if at >= end:
            starts.append(at)
            end, opening = at + width, count
        elif at + count > end and count >= opening:
            break  # too long to be the rest of this element: it is the next one
        at += count
    if at < end:
        raise card.error(
            f"element {values[starts[-1]]} does not have the {width - 1} nodes of a {card.option('TYPE').upper()}. "
            "The file may be truncated, or the type wrong."
        )
    return np.array(starts)


def element_shape(card: Card) -> tuple[Shape, int]:
    """The shape of a card's elements, and their number of nodes."""
    name = card.option("TYPE").upper()
    for pattern, family in _FAMILIES:
        if len(name) < 16 and (found := re.fullmatch(pattern, name)) and int(found[1]) in family:
            return family[int(found[1])], int(found[1])
    remedy = "Mesh the body with solid (C3D), plane (CPE, CPS) or axisymmetric (CAX) elements."
    for kind, pattern in _STRUCTURAL.items():
        if re.fullmatch(pattern, name):
            raise card.error(f"{name} is a {kind} element, and those are not supported. {remedy}")
    raise card.error(f"elements of type {name} are not supported. {remedy}")
