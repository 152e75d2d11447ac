"""What a deck defines, part by part, before any of its references are followed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from plastx.decks.cards import OPTIONS, Card
from plastx.decks.mesh import ONLY_THE_MESH
from plastx.decks.mesh.elements import is_left_out, read_elements
from plastx.errors import InputError
from plastx.meshing.serial.raw import Block, Indices
from plastx.meshing.serial.rows import joined, spread

# Skipping any of these would give another mesh than the deck's.
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION"}
# These need no naming in the notice, which says that materials, sections and steps are not read.
_UNREMARKABLE = {"HEADING", "PREPRINT", "RESTART", "MATERIAL", "ELASTIC", "PLASTIC", "DENSITY"}
# Within a step, these change what the body is or how it is joined.
_REMARKABLE_IN_STEPS = {"MODELCHANGE", "CONTACT", "CONTACTPAIR"}
_FLATTEN = "Have the pre-processor write the nodes and elements out in full."


@dataclass(frozen=True)
class DeckPart:
    """Nodes and elements that share one numbering: a part, an instance, or the deck outside them."""

    name: str
    node_numbers: list[Indices] = field(default_factory=list)
    points: list[NDArray[np.float64]] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    skipped: list[Indices] = field(default_factory=list)  # the numbers of springs, fluid and the like
    # Sets and surfaces in the deck's order, with the numbers where a *NODE or *ELEMENT card gave them.
    sets: list[tuple[Card, Indices | None]] = field(default_factory=list)
    placement: Card | None = None
    imperfections: list[Card] = field(default_factory=list)
    sections: list[Card] = field(default_factory=list)

    def placed_points(self) -> NDArray[np.float64]:
        """The points, shifted and then turned as the instance says."""
        points = np.concatenate([np.empty((0, 3)), *self.points])
        if self.placement is None:
            return points
        values, counts = self.placement.numbers(np.float64)
        if counts.tolist() not in ([], [1], [2], [3], [7], [3, 7]) or not np.isfinite(values).all():
            raise self.placement.error(
                "it takes a line of three shifts, then one of an axis's two points and an angle."
            )
        if len(counts) and counts[0] < 7:
            points[:, : counts[0]] += values[: counts[0]]
        if 7 in counts and values[-1]:
            origin, axis, angle = values[-7:-4], values[-4:-1] - values[-7:-4], np.radians(values[-1])
            if not np.linalg.norm(axis):
                raise self.placement.error("the two points on its axis of rotation are the same.")
            cross = np.cross(np.eye(3), axis / np.linalg.norm(axis))
            rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
            points = origin + (points - origin) @ rotation.T
        return points


def read_parts(cards: list[Card]) -> tuple[list[DeckPart], DeckPart, list[str]]:
    """The instances, what stands outside all parts, and notices."""
    parts: dict[str, DeckPart] = {}
    instances: list[DeckPart] = []
    current = top = DeckPart("")
    opened: list[Card] = []
    ignored: dict[str, None] = {}
    notices: list[str] = []
    in_step = False
    for card in cards:
        known = OPTIONS.get(card.keyword, card.options)
        ignored |= {f"option {option} of *{card.title}": None for option in card.options if option not in known}
        match card.keyword:
            case "PART" | "INSTANCE" | "ASSEMBLY" if current is not top:
                raise opened[-1].error(f"it has no *END {opened[-1].keyword} before {card.place}.")
            case "PART" if card.option("NAME").casefold() in parts:
                raise card.error(f'another part is named "{card.option("NAME")}". Rename one.')
            case "PART":
                current = parts[card.option("NAME").casefold()] = DeckPart(card.option("NAME"))
                opened.append(card)
            case "INSTANCE":
                current = _instance(card, parts, instances)
                instances.append(current)
                opened.append(card)
            case "ASSEMBLY":
                opened.append(card)
            case "ENDPART" | "ENDINSTANCE" | "ENDASSEMBLY":
                if not opened or card.keyword != f"END{opened.pop().keyword}":
                    raise card.error("it ends nothing that is open.")
                current = top
            case "NODE":
                _add_nodes(card, current)
            case "ELEMENT" if is_left_out(card):
                current.skipped.append(np.array([int(n) for n, *_ in card.lines() if is_number(n)], np.int64))
                current.sets.append((card, joined([])))
                ignored[f"{card.option('TYPE').upper()} elements"] = None
            case "ELEMENT":
                current.blocks.append(read_elements(card, notices))
                current.sets.append((card, current.blocks[-1].numbers))
            case "NSET" | "ELSET" | "SURFACE":
                current.sets.append((card, None))
            case "SOLIDSECTION":
                current.sections.append(card)
            case "IMPERFECTION":
                if current is top and "FILE" not in card.options and card.options.get("SYSTEM", "R").upper() == "R":
                    top.imperfections.append(card)
                else:
                    notices.append(
                        f"The *IMPERFECTION at {card.place} is not applied, so the mesh is the perfect one. Only "
                        "Cartesian offsets of nodes, listed outside the parts, are read."
                    )
            case "STEP" | "ENDSTEP":
                in_step = card.keyword == "STEP"
            case keyword if keyword in _GENERATORS or (keyword == "SYSTEM" and card.lines()):
                raise card.error(f"this keyword is not read, and the mesh would be wrong without it. {_FLATTEN}")
            case keyword if keyword in _REMARKABLE_IN_STEPS or not (in_step or keyword in (*_UNREMARKABLE, "SYSTEM")):
                ignored[f"*{card.title[:40]}"] = None
    if opened:
        raise opened[-1].error(f"it has no *END {opened[-1].keyword}, so the file is truncated. Export it again.")
    if not any(part.blocks for part in (top, *parts.values(), *instances)):
        others = ", ".join(what for what in ignored if what.endswith(" elements"))
        cause = f"It has only {others}." if others else "It may be truncated."
        raise InputError(f"it has no *ELEMENT card with solid, plane or axisymmetric elements. {cause}")
    notice = ONLY_THE_MESH
    if ignored:
        notice += f" Nor are its {', '.join(ignored)}, so the model here may differ from the deck's."
    return instances or list(parts.values()), top, [notice, *notices]


def is_number(word: str) -> bool:
    """Whether a field is the number of a node or an element, rather than the name of a set."""
    return word.isascii() and word.isdigit() and len(word) < 19


def _instance(card: Card, parts: dict[str, DeckPart], others: list[DeckPart]) -> DeckPart:
    name, part = card.option("NAME"), parts.get(card.option("PART").casefold())
    if part is None:
        raise card.error(f'no part "{card.option("PART")}" is defined above it.')
    if any(other.name.casefold() == name.casefold() for other in others):
        raise card.error(f'another instance is named "{name}". Rename one.')
    lists = [*part.node_numbers], [*part.points], [*part.blocks], [*part.skipped], [*part.sets]
    return DeckPart(name, *lists, card, sections=[*part.sections])


def _add_nodes(card: Card, part: DeckPart) -> None:
    if card.options.get("SYSTEM", "R").upper() != "R":
        raise card.error(f"only Cartesian coordinates are read. {_FLATTEN}")
    values, counts = card.numbers(np.float64)
    starts = np.cumsum(counts) - counts
    numbers = values[starts]
    wrong = ~(np.abs(numbers) < 2**53) | (numbers != np.floor(numbers))
    if wrong.any():
        raise card.error(f"{numbers[wrong][0]:g} stands where the number of a node should.")
    # After the coordinates may come a normal, which only shells use. Decimal commas also make for more fields.
    surplus = np.where(spread(counts) > 3, np.abs(values).clip(max=2), 0)
    lengths = np.bincount(np.repeat(np.arange(len(counts)), counts), surplus**2)
    if (no_normal := (counts > 4) & ((counts != 7) | (lengths != 1))).any():
        for suspect, row in zip(no_normal, card.rows(), strict=False):
            if suspect and "." not in "".join(row) and any(map(card.real, row[2:])):
                raise card.error(
                    f"the line of node {row[0]} has more than three coordinates. Decimals take a point, not a comma."
                )
    points = np.zeros((len(counts), 3))
    for axis in range(3):
        given = counts > axis + 1
        points[given, axis] = values[starts[given] + axis + 1]
    part.node_numbers.append(numbers.astype(np.int64))
    part.points.append(points)
    part.sets.append((card, part.node_numbers[-1]))
