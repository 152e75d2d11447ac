"""Putting the instances of a deck together as one mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plastx.case.sections.body import NumberedGroup
from plastx.decks.cards import Card, read_cards
from plastx.decks.mesh.elements import FACES
from plastx.decks.mesh.parts import DeckPart, read_parts
from plastx.decks.mesh.sets import (
    EDGE,
    ELEMENTS,
    FREE,
    NODE_SURFACES,
    NODES,
    SIDES,
    SURFACES,
    WHOLE,
    NamedSet,
    Scope,
)
from plastx.errors import InputError
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import MAX_CELLS, Block, Indices, Label, Numbering, RawGroup, RawMesh
from plastx.meshing.serial.rows import identify, joined

_FACE_SHAPES = {1: shapes.POINT, 2: shapes.INTERVAL, 3: shapes.TRIANGLE, 4: shapes.QUADRILATERAL}


@dataclass(frozen=True)
class Assembly:
    """All instances of a deck in their places. Each instance's numbers run on from the highest of those before it."""

    points: np.ndarray
    blocks: list[Block]
    node_numbers: Indices
    element_numbers: Indices
    scope: Scope  # of the deck outside its instances
    sections: list[tuple[Card, Scope]]
    notices: list[str]


def assemble(cards: list[Card]) -> Assembly:
    instances, top, notices = read_parts(cards)
    count = sum(len(block.numbers) for part in instances for block in part.blocks)
    if count > MAX_CELLS:
        raise InputError(f"its instances have {count:,} elements, and at most {MAX_CELLS:,} are read on one rank.")

    points: list[np.ndarray] = []
    blocks: list[Block] = []
    inner = {part.name.casefold(): _place(part, {}, points, blocks, notices) for part in instances}
    outer = _place(top, inner, points, blocks, notices)
    scopes = [*inner.values(), outer]
    coordinates = np.concatenate(points)
    for card in top.imperfections:
        for word, *offsets in card.rows():
            coordinates[outer.named(NODES, word, card)] += [card.real(offset) for offset in [*offsets, "", "", ""][:3]]
    # Elements that are left out leave nodes unused too.
    cut_short = cards[-1].keyword == "ELEMENT" and not any(part.skipped for part in (top, *instances))
    notices += _element_notices(blocks, len(coordinates), cut_short)
    for scope in scopes:
        notices += [f'The set "{name}" lists {what}, which does not exist.' for name, what in scope.undefined.items()]
    sections = [(card, scope) for part, scope in zip([*instances, top], scopes, strict=True) for card in part.sections]
    numbers = _running_numbers(scopes, NODES), _running_numbers(scopes, ELEMENTS)
    return Assembly(coordinates, blocks, *numbers, outer, sections, notices)


def read_inp(path: Path, more: Sequence[NumberedGroup] = ()) -> RawMesh:
    """The nodes, elements, sets and surfaces of a deck, and `more` groups. Its materials and steps are skipped."""
    assembly = assemble(read_cards(path))
    blocks, notices, outer = assembly.blocks, assembly.notices, assembly.scope
    groups, empty, sides = [], [], _SurfaceFaces(blocks)
    for kind, label, named, scope in labelled_sets(outer):
        members = sides.elements(named) if kind == SURFACES else named.members
        if len(members) and _is_mistakable(kind, named, members, scope, sides):
            names = [f"{name} (surface)" for name in (label.name, *label.aliases)]
            notices.append(f'A set and a surface are both named "{label.name}". The surface goes by "{names[0]}" here.')
            label = replace(label, name=names[0], aliases=tuple(names[1:]))
        if len(members):
            groups.append(RawGroup(label, members, kind in (NODES, NODE_SURFACES)))
        else:
            empty.append(label.name)
    hint = (
        f"The deck's {', '.join(empty[:40])} are empty here: elements that are not solid, and analytical, combined "
        "and cropped surfaces, are not read."
    )
    groups += _numbered_groups(more, assembly, sides, groups)
    notices, numbers = list(dict.fromkeys(notices)), (assembly.node_numbers, assembly.element_numbers)
    return RawMesh(assembly.points, blocks + sides.blocks, groups, notices, hint if empty else "", numbers)


def _running_numbers(scopes: list[Scope], kind: str) -> Indices:
    parts, highest = [], 0
    for scope in scopes:
        parts.append(highest + scope.numberings[kind][0].numbers)
        highest = parts[-1].max(initial=highest)
    return joined(parts)


def _numbered_groups(
    tables: Sequence[NumberedGroup], assembly: Assembly, sides: "_SurfaceFaces", others: list[RawGroup]
) -> list[RawGroup]:
    if not tables:
        return []
    numberings = {
        NODES: Numbering(assembly.node_numbers, NODES),
        ELEMENTS: Numbering(assembly.element_numbers, ELEMENTS),
    }
    taken = {name.casefold() for group in others for name in (group.label.name, *group.label.aliases)}
    groups = []
    for index, table in enumerate(tables):
        key, kind = f"mesh.group[{index}]", NODES if table.nodes else ELEMENTS
        if table.name.casefold() in taken:
            raise InputError(f'{key}.name: there is a group "{table.name}" already. Choose another name.')
        taken.add(table.name.casefold())
        numbers, *faces = np.array(table.faces).T if table.faces else [np.array(table.nodes or table.elements)]
        members = numberings[kind].find(numbers)
        if (members < 0).any():
            raise InputError(f"{key}: the deck has no {kind} {numbers[members < 0][0]}.")
        if faces and not ((faces[0] >= 1) & (faces[0] <= 6)).all():
            raise InputError(f"{key}.faces: each is an element's number and then its face's, from 1 to 6.")
        members = sides.elements(NamedSet(table.name, members * SIDES + faces[0])) if faces else members
        groups.append(RawGroup(Label(table.name), np.unique(members), kind == NODES))
    return groups


def _place(
    part: DeckPart, instances: dict[str, Scope], points: list[np.ndarray], blocks: list[Block], notices: list[str]
) -> Scope:
    """Append a part's points and elements to those of the mesh, and read its sets."""
    numbers, placed = joined(part.node_numbers), part.placed_points()
    # Of a node that is defined twice, both Abaqus and CalculiX keep the last position.
    _, from_end, identity = np.unique(numbers[::-1], return_index=True, return_inverse=True)
    last = len(numbers) - 1 - from_end
    if len(last) < len(numbers) and (moved := numbers[(placed != placed[last][identity[::-1]]).any(axis=1)]).size:
        notices.append(f"Node {moved[0]} of the deck is defined twice, at different places. The last one holds.")
    kept = np.sort(last)
    nodes, first_node = Numbering(numbers[kept], NODES), sum(map(len, points))
    elements = Numbering(joined([block.numbers for block in part.blocks]), ELEMENTS)
    numberings = {NODES: (nodes, first_node), ELEMENTS: (elements, sum(len(block.numbers) for block in blocks))}
    points.append(placed[kept])
    filled = [block for block in part.blocks if len(block.numbers)]
    blocks += [replace(block, nodes=first_node + nodes.rows(block.nodes)) for block in filled]
    scope = Scope(part.name, numberings, joined(part.skipped), instances)
    scope.define(part.sets)
    return scope


def _is_mistakable(kind: str, named: NamedSet, members: Indices, scope: Scope, sides: "_SurfaceFaces") -> bool:
    """Whether a surface has the name of a different set, which would become a group of the same kind."""
    twin = scope.sets.get((NODES if kind == NODE_SURFACES else ELEMENTS, named.name.casefold()))
    if kind not in (SURFACES, NODE_SURFACES) or twin is None or twin.hidden or not len(twin.members):
        return False
    return (kind == NODE_SURFACES or sides.any_lower(twin.members)) and not np.array_equal(
        twin.members, np.sort(members)
    )


def _element_notices(blocks: list[Block], node_count: int, ends_in_elements: bool) -> Iterator[str]:
    dimension = max((block.shape.dimension for block in blocks if len(block.numbers)), default=0)
    if lower := sum(len(block.numbers) for block in blocks if block.shape.dimension < dimension):
        yield f"The deck's {lower} elements of a lower dimension only mark groups: they add no stiffness."
    if ends_in_elements:
        unused = np.count_nonzero(np.bincount(joined([b.nodes.ravel() for b in blocks]), minlength=node_count) == 0)
        if unused:
            yield f"The deck ends amid its elements and leaves {unused} nodes unused: check that it is not truncated."


def labelled_sets(outer: Scope) -> Iterator[tuple[str, Label, NamedSet, Scope]]:
    """Every set with its names. One of an instance is "instance.set", and "set" unless the assembly has that name."""
    taken = {name for _, name in outer.sets}
    for scope in (outer, *outer.instances.values()):
        for (kind, folded), named in scope.sets.items():
            if named.hidden:
                continue
            full = f"{scope.name}.{named.name}"
            if scope is outer:
                names = [named.name]
            elif folded in taken:
                names = [full]
            else:
                names = [named.name, full] if len(outer.instances) == 1 else [full, named.name]
            yield kind, Label(names[0], None, tuple(names[1:]), any_case=True), named, scope


class _SurfaceFaces:
    """Turns the faces that surfaces list into elements, which are numbered after those of the deck."""

    def __init__(self, blocks: list[Block]) -> None:
        self._deck = blocks
        self._starts = np.cumsum([0, *(len(block.numbers) for block in blocks)])
        self._dimension = max((block.shape.dimension for block in blocks), default=0)
        self._count = int(self._starts[-1])
        self.blocks: list[Block] = []

    def elements(self, surface: NamedSet) -> Indices:
        """The indices of the surface's faces among all elements."""
        element, side = np.divmod(surface.members, SIDES)
        owner = np.searchsorted(self._starts, element, side="right") - 1
        first, whole, faces = self._count, [], []
        for index, number in np.unique(np.column_stack([owner, side]), axis=0).tolist():
            block, chosen = self._deck[index], element[(owner == index) & (side == number)]
            rows, known = chosen - self._starts[index], FACES[block.shape]
            if number == WHOLE or (number == FREE and block.shape.dimension < self._dimension):
                whole.append(chosen)
            elif number == FREE:
                faces += [self._free(self._faces(block, rows, face)) for face in known]
            elif number > EDGE and block.shape.dimension == 3:
                raise InputError(f'the surface "{surface.name}" lists edges of solids, which are not read. Remove it.')
            elif number % EDGE <= len(known):
                faces.append(self._faces(block, rows, known[number % EDGE - 1]))
            else:
                raise InputError(
                    f'the surface "{surface.name}" lists face S{number % EDGE} of element {block.numbers[rows[0]]}, '
                    f"but a {block.shape.name} has only {len(known)}."
                )
        self.blocks += faces
        self._count += sum(len(block.numbers) for block in faces)
        return joined([*whole, np.arange(first, self._count)])

    def any_lower(self, elements: Indices) -> bool:
        """Whether some of these elements of the deck have a lower dimension than its cells."""
        owners = np.unique(np.searchsorted(self._starts, elements, side="right") - 1)
        return any(self._deck[index].shape.dimension < self._dimension for index in owners)

    @staticmethod
    def _faces(block: Block, rows: Indices, face: tuple[int, ...]) -> Block:
        return Block(_FACE_SHAPES[len(face)], block.nodes[rows][:, face], block.numbers[rows])

    def _free(self, faces: Block) -> Block:
        """Those of the faces that only one cell has."""
        width = faces.nodes.shape[1]
        cells = [block for block in self._deck if block.shape.dimension == self._dimension]
        every = joined([b.nodes[:, face] for b in cells for face in FACES[b.shape] if len(face) == width], width)
        every = every[np.isin(every, faces.nodes).all(axis=1)]
        identity, _ = identify(np.concatenate([faces.nodes, every]))
        free = np.bincount(identity)[identity[: len(faces.nodes)]] == 2
        return Block(faces.shape, faces.nodes[free], faces.numbers[free])
