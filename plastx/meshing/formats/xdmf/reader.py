"""A mesh from one grid of an XDMF file, with groups from that grid and from those that share its points."""

from pathlib import Path

import numpy as np

from plastx.errors import InputError
from plastx.meshing.formats.xdmf.grids import Grid, cell_kind, parse_xdmf
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import Block, Indices, Label, RawGroup, RawMesh, choose_mesh
from plastx.meshing.serial.rows import by_value, find_rows, joined
from plastx.plaintext import DAMAGED

MAX_TAG_VALUES = 1000  # an attribute with more is a result or a numbering, not a set of groups


def read_xdmf(path: Path, name: str | None) -> RawMesh:
    """The grid that `name` chooses, or the only mesh in the file."""
    root, grids = parse_xdmf(path)
    main, *others = _chosen(grids, name)
    points = main.points()
    cells = _blocks(main, len(points))
    blocks, groups, total = [], [], 0
    unread = [f'the subset "{grid.get("Name", "")}"' for grid in root.iterfind(".//Grid[@GridType='Subset']")]
    for grid in (main, *others):
        found = cells if grid is main else _blocks(grid, len(points))
        order = joined([block.numbers for block in found])
        if grid is main or _dimension(found) != _dimension(cells):
            elements, total = total + np.arange(len(order)), total + len(order)
            blocks += found
        elif ((elements := _same_cells(found, cells)) < 0).any():
            if name is None:
                raise InputError(
                    f'its grid "{grid.name}" has cells that "{main.name}" does not. Save the mesh as one grid, or '
                    f'choose one, as with mesh.name = "{main.name}".'
                )
            unread.append(f'the grid "{grid.name}"')
            continue
        own = _groups(grid, elements[np.argsort(order)], len(points), unread)
        groups += own or ([] if grid is main or not grid.name else [RawGroup(Label(grid.name), elements)])
    hint = f"These parts of the XDMF file give no groups: {', '.join(unread[:10])}." if unread else ""
    return RawMesh(points, blocks, groups, [hint] if hint else [], hint)


def _chosen(grids: list[Grid], name: str | None) -> list[Grid]:
    """The grid of the cells, and then the others that have the same points."""
    families: dict[object, list[Grid]] = {}
    source = None
    for grid in grids:
        # DOLFINx writes the tags of a mesh after it, and by default has them include the first mesh's geometry.
        source = grid.point_source or source
        if source is not None:
            families.setdefault(source, []).append(grid)
    if not families:
        raise InputError("it has no grid with a geometry and a topology.")
    meshes = []
    for family in families.values():
        complete = [grid for grid in family if grid.point_source]
        highest = max(complete, key=lambda grid: grid.kind[0].dimension if grid.kind else 3)
        main = next((grid for grid in complete if grid.name == name), highest)
        meshes.append([main, *(grid for grid in family if grid is not main)])
    return meshes[choose_mesh([family[0].name for family in meshes], name)]


def _dimension(blocks: list[Block]) -> int:
    return max((block.shape.dimension for block in blocks), default=0)


def _same_cells(tagged: list[Block], cells: list[Block]) -> Indices:
    """The index of each tagged cell among the mesh's cells, or -1."""
    places = []
    for block in tagged:
        width, start, place = block.shape.vertex_count, 0, np.full(len(block.nodes), -1)
        for own in cells:
            if own.shape is block.shape:
                found = find_rows(block.nodes[:, :width], own.nodes[:, :width])
                place = np.where(found < 0, place, start + found)
            start += len(own.nodes)
        places.append(place)
    return joined(places)


def _groups(grid: Grid, elements: Indices, point_count: int, unread: list[str]) -> list[RawGroup]:
    """The groups of a grid whose cells are these `elements` of the mesh. What gives none is added to `unread`."""
    groups = []
    for index, (name, values) in enumerate(grid.tags(len(elements), unread).items()):
        numbers = np.unique(values)
        if len(numbers) > MAX_TAG_VALUES:
            unread.append(f'the attribute "{name}" (over {MAX_TAG_VALUES:,} values)')
            continue
        for number, members in zip(numbers.tolist(), by_value(elements, values, numbers), strict=True):
            # FreeCAD writes each group as an attribute of ones and zeros, on a grid that refers to the mesh's points.
            names = [name] if number == 1 and set(numbers.tolist()) <= {0, 1} else []
            names.append(f"{name}:{number}")
            if index == 0 and not grid.refers_to_points:
                label = Label(str(number), number, tuple(reversed(names)))
            else:
                label = Label(names[0] if grid.refers_to_points else names[-1], None if index else number, tuple(names))
            groups.append(RawGroup(label, members))
    for name, of_nodes, members in grid.sets(unread):
        if ((members < 0) | (members >= (point_count if of_nodes else len(elements)))).any():
            raise InputError(f'its set "{name}" lists what the grid "{grid.name}" does not have. {DAMAGED}')
        groups.append(RawGroup(Label(name), members if of_nodes else elements[members], of_nodes))
    return groups


def _blocks(grid: Grid, point_count: int) -> list[Block]:
    parts: dict[tuple[shapes.Shape, int], tuple[Indices, Indices]]
    if kind := grid.kind:
        nodes = grid.connectivity(kind[1])
        parts = {kind: (nodes, np.arange(len(nodes)))}
    else:
        parts = _mixed(grid.connectivity(1)[:, 0])
    if any(((nodes < 0) | (nodes >= point_count)).any() for nodes, _ in parts.values()):
        raise InputError(f'the cells of its grid "{grid.name}" use points that it does not have. {DAMAGED}')
    return [Block(shape, rows[:, shapes.from_vtk(shape, count)], at) for (shape, count), (rows, at) in parts.items()]


def _mixed(values: Indices) -> dict[tuple[shapes.Shape, int], tuple[Indices, Indices]]:
    """Parse a mixed topology: each cell is its type and its nodes, and points and lines also give a node count."""
    words = memoryview(np.ascontiguousarray(values))
    at = index = 0
    found: dict[tuple[shapes.Shape, int], list[tuple[int, int]]] = {}
    while at < len(words):
        kind, counted = cell_kind(words[at]), words[at] <= 2
        start = at + 1 + counted
        at = start + kind[1]
        if at > len(words) or (counted and words[start - 1] != kind[1]):
            raise InputError(f"cell {index} of its mixed topology has the wrong number of nodes. {DAMAGED}")
        found.setdefault(kind, []).append((start, index))
        index += 1
    tables = {kind: np.array(cells) for kind, cells in found.items()}
    return {kind: (values[table[:, :1] + np.arange(kind[1])], table[:, 1]) for kind, table in tables.items()}
