"""VTK's XML formats: a binary piece per rank, a file that joins the pieces, and one that lines them up in time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np

from plastx.results.files.storage import replacing, write_text

if TYPE_CHECKING:
    from dolfinx.fem import FunctionSpace

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_RING = [(0, 1), (1, 2), (2, 3), (3, 0)]
# For each shape: VTK's linear and quadratic cell types, its corners, and the corners amid which each further node lies.
_CELLS: dict[str, tuple[int, int, list[tuple[int, ...]], list[tuple[int, ...]]]] = {
    "interval": (3, 21, [(0,), (1,)], [(0, 1)]),
    "triangle": (5, 22, [(0, 0), (1, 0), (0, 1)], [(0, 1), (1, 2), (2, 0)]),
    "quadrilateral": (9, 28, [*_SQUARE], [*_RING, (0, 2)]),
    "tetrahedron": (
        10,
        24,
        [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
        [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)],
    ),
    "hexahedron": (
        12,
        29,
        [(x, y, z) for z in (0, 1) for x, y in _SQUARE],
        [
            *_RING,
            *((a + 4, b + 4) for a, b in _RING),
            *((a, a + 4) for a in range(4)),
            *((0, 7), (1, 6), (0, 5), (3, 6), (0, 2), (4, 6), (0, 6)),
        ],
    ),
}
_TYPES = {"<f8": "Float64", "<i4": "Int32", "|u1": "UInt8"}
_TENSOR = "".join(f' ComponentName{i}="{name}"' for i, name in enumerate(["XX", "YY", "ZZ", "XY", "YZ", "XZ"]))


@dataclass(frozen=True)
class Piece:
    """One rank's cells, on the nodes of a Lagrange space."""

    points: np.ndarray
    cells: np.ndarray
    cell_type: int


def piece_of(space: "FunctionSpace", cell_points: np.ndarray | None = None) -> Piece:
    """The points are the space's nodes, unless `cell_points` numbers each cell's nodes in another way."""
    mesh, element = space.mesh, space.element.basix_element
    linear, quadratic, corners, between = _CELLS[mesh.topology.cell_name()]
    nodes = np.array(corners, dtype=float)
    if element.degree == 2:
        nodes = np.vstack([nodes, [nodes[list(pair)].mean(axis=0) for pair in between]])
    order = np.linalg.norm(nodes[:, None] - element.points, axis=2).argmin(axis=1)
    cell_points = space.dofmap.list if cell_points is None else cell_points
    points = np.zeros((cell_points.max(initial=-1) + 1, 3))
    points[cell_points] = space.tabulate_dof_coordinates()[space.dofmap.list]
    cells = cell_points[: mesh.topology.index_map(mesh.topology.dim).size_local, order]
    if mesh.topology.dim > 1 and len(cells):
        # DOLFINx lets a cell run either way round; VTK takes a mirrored one to have a negative volume.
        dimension = mesh.topology.dim
        origin, *ends = (corners.index(tuple(row)) for row in np.eye(dimension + 1, dimension, -1))
        edges = points[cells[:, ends], :dimension] - points[cells[:, [origin]], :dimension]
        mirror = np.linalg.norm(nodes[:, None, [1, 0, 2][:dimension]] - nodes, axis=2).argmin(axis=1)
        cells = np.where(np.linalg.det(edges)[:, None] < 0, cells[:, mirror], cells)
    return Piece(points, cells, quadratic if element.degree == 2 else linear)


def joined(pieces: Sequence[Piece]) -> Piece:
    """One piece with the points of all, in their order."""
    starts = np.cumsum([0, *(len(piece.points) for piece in pieces)])
    cells = np.concatenate([piece.cells + start for piece, start in zip(pieces, starts, strict=False)])
    return Piece(np.concatenate([piece.points for piece in pieces]), cells, pieces[0].cell_type)


def write_piece(path: Path, piece: Piece, fields: Mapping[str, np.ndarray]) -> None:
    count, width = piece.cells.shape
    sections = {
        "Points": {"points": piece.points},
        "Cells": {
            "connectivity": piece.cells.astype(np.int32).ravel(),
            "offsets": width * np.arange(1, count + 1, dtype=np.int32),
            "types": np.full(count, piece.cell_type, dtype=np.uint8),
        },
        "PointData": fields,
    }
    lines = [f'<Piece NumberOfPoints="{len(piece.points)}" NumberOfCells="{count}">']
    blocks, offset = [], 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, values in arrays.items():
            lines.append(f'<DataArray {_attributes(name, values)} format="appended" offset="{offset}"/>')
            blocks.append(values)
            offset += 8 + values.nbytes
        lines.append(f"</{section}>")
    with replacing(path) as file:
        file.write(_opening("UnstructuredGrid", [*lines, "</Piece>"]).encode() + b'<AppendedData encoding="raw">\n_')
        for values in blocks:
            file.write(values.nbytes.to_bytes(8, "little"))
            file.write(np.ascontiguousarray(values).data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def write_union(path: Path, pieces: Iterable[str], fields: Mapping[str, np.ndarray]) -> None:
    lines = [
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>',
        "<PPointData>",
        *(f"<PDataArray {_attributes(name, values)}/>" for name, values in fields.items()),
        "</PPointData>",
        *(f'<Piece Source="{piece}"/>' for piece in pieces),
    ]
    write_text(path, _opening("PUnstructuredGrid", lines) + "</VTKFile>\n")


def write_series(path: Path, frames: Iterable[tuple[float, str]]) -> None:
    lines = [f'<DataSet timestep="{t!r}" part="0" file="{file}"/>' for t, file in frames]
    write_text(path, _opening("Collection", lines) + "</VTKFile>\n")


def read_series(path: Path) -> dict[float, Path]:
    frames = ElementTree.parse(path).iter("DataSet")
    return {float(frame.attrib["timestep"]): path.parent / frame.attrib["file"] for frame in frames}


def _opening(kind: str, lines: list[str]) -> str:
    root = f'<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">'
    return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', root, f"<{kind}>", *lines, f"</{kind}>", ""])


def _attributes(name: str, values: np.ndarray) -> str:
    components = values.shape[1] if values.ndim > 1 else 1
    text = escape("".join(character if character.isprintable() else " " for character in name))
    names = _TENSOR if components == 6 else ""
    return f'type="{_TYPES[values.dtype.str]}" Name="{text}" NumberOfComponents="{components}"{names}'
