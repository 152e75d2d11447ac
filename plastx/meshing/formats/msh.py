"""Gmsh's mesh format, versions 2.2 and 4.1, text or binary.

Gmsh itself is not asked: it runs as a script any file that it does not recognise, can crash on a damaged one, and
merges the groups of a 2.2 file whose elements share an entity.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from plastx.errors import InputError
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import Block, Indices, Label, Numbering, RawGroup, RawMesh
from plastx.meshing.serial.rows import identify, joined
from plastx.plaintext import DAMAGED, as_ascii, decode, parse_numbers

_ELEMENT_TYPES = {
    code: (shape, node_count)
    for shape, node_counts in {
        shapes.POINT: {15: 1},
        shapes.INTERVAL: {1: 2, 8: 3},
        shapes.TRIANGLE: {2: 3, 9: 6},
        shapes.QUADRILATERAL: {3: 4, 16: 8, 10: 9},
        shapes.TETRAHEDRON: {4: 4, 11: 10},
        shapes.HEXAHEDRON: {5: 8, 17: 20, 12: 27},
        shapes.WEDGE: {6: 6, 18: 15, 13: 18},
        shapes.PYRAMID: {7: 5, 19: 13, 14: 14},
    }.items()
    for code, node_count in node_counts.items()
}
_INT, _SIZE, _REAL = "<i4", "<i8", "<f8"
_CONVERT = "Convert it: gmsh FILE -save -format msh41 -o NEW.msh"
# The sections that are read, and those that say nothing about the model.
_KNOWN = {"MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements", "Parametrizations", "Comments", "Comment"}

type _Sections = dict[str, dict[bytes, None]]  # a section may be repeated: the different bodies of each, in order
type _Members = dict[tuple[int, int], list[Indices]]  # by the dimension and number of a physical group


class _Stream:
    """The numbers of one section, taken in turn."""

    def __init__(self, section: bytes, binary: bool, dtype: type = np.float64) -> None:
        self._bytes = section
        self._numbers = None if binary else parse_numbers(section, dtype)
        self._at = 0

    def take(self, count: int, kind: str) -> np.ndarray:
        size = 1 if self._numbers is not None else np.dtype(kind).itemsize
        start, self._at = self._at, self._at + count * size
        if count < 0 or self._at > len(self._bytes if self._numbers is None else self._numbers):
            raise InputError(f"a section holds fewer numbers than it announces. {DAMAGED}")
        if self._numbers is None:
            return np.frombuffer(self._bytes, kind, count, start)
        with np.errstate(invalid="ignore"):
            return self._numbers[start : self._at].astype(kind, copy=False)

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def finish(self) -> None:
        if len(self._bytes[self._at :].strip() if self._numbers is None else self._numbers[self._at :]):
            raise InputError(f"a section holds more numbers than it announces. {DAMAGED}")


def read_msh(path: Path) -> RawMesh:
    """The nodes, elements and physical groups of a .msh file."""
    data = as_ascii(path.read_bytes())
    if re.match(rb"\s*\$NOD\s", data):
        raise InputError(f"Gmsh's format 1 is not read. {_CONVERT}")
    sections = _sections(data)
    header, *later = [section.split() for section in sections.get("MeshFormat", [b""])]
    if len(header) < 3:
        raise InputError("it does not start with $MeshFormat, so it is no Gmsh mesh. Export it in Gmsh's format 4.1.")
    version, binary = header[0], header[1] == b"1"
    if not (version == b"4.1" or version.startswith(b"2")) or (binary and header[2:] != [b"8", b"\1\0\0\0"]):
        raise InputError(f"this variant of Gmsh's format {decode(version)} is not read. {_CONVERT}")
    if any(other != header for other in later):
        raise InputError(f"its $MeshFormat sections disagree. {_CONVERT}")
    if "ParametricNodes" in sections:
        raise InputError(f"its $ParametricNodes section is not read. {_CONVERT}")
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned. Save it whole: plastx partitions it for the ranks it runs on.")
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(f"it has no ${name} section. It is truncated, or was saved before meshing.")
    points, blocks, members = (_read_4 if version == b"4.1" else _read_2)(sections, binary)

    # Format 2.0 gives no dimension, and then a name holds for all.
    text = decode(b"\n".join(sections.get("PhysicalNames", [])))
    names = {
        (int(dimension), abs(int(number))): name.strip()
        for given, number, name in re.findall(r'^[ \t]*(?:(\d)[ \t]+)?(-?\d+)[ \t]+"(.*)"', text, re.MULTILINE)
        for dimension in given or "0123"
    }
    groups = [
        RawGroup(Label(names.get(key) or str(key[1]), key[1]), joined(members[key]))
        for key in sorted(members, key=lambda key: (-key[0], key[1]))
    ]
    notices, hint = [], ""
    if not members and version != b"4.1":
        hint = "Gmsh's format 2.2 loses the groups when all elements are saved (Mesh.SaveAll): save it in format 4.1."
    elif empty := sorted(set(names.values()) - {group.label.name for group in groups}):
        hint = f"The file names {', '.join(empty[:10])}, but has no elements there."
    if names and not members:
        notices.append(f"The mesh file names groups but puts no element in them. {hint}")
    if unread := [f"${name}" for name in sections if name not in _KNOWN]:
        notices.append(f"These sections of the mesh file are not read, and have no effect: {', '.join(unread[:10])}.")
    return RawMesh(points, blocks, groups, notices, hint)


def _sections(data: bytes) -> _Sections:
    sections: _Sections = {}
    opening = re.compile(rb"\$(\w+)[ \t]*\r?\n")
    at = 0
    while found := opening.search(data, at):
        name, closing = found[1].decode(), b"$End" + found[1]
        end = data.find(closing, found.end())
        if end < 0:
            raise InputError(f"it ends inside its ${name} section, so it is truncated. Copy or export it again.")
        # Gmsh writes the same mesh again with each view that it appends to a file.
        sections.setdefault(name, {})[data[found.end() : end]] = None
        at = end + len(closing)
    return sections


def _element_type(code: int) -> tuple[shapes.Shape, int]:
    if code not in _ELEMENT_TYPES:
        raise InputError(
            f"it has elements of Gmsh's type {code}; only those of first and second order are read. "
            "Mesh with Mesh.ElementOrder = 2: model.degree sets the order of the solution."
        )
    return _ELEMENT_TYPES[code]


def _read_4(sections: _Sections, binary: bool) -> tuple[np.ndarray, list[Block], _Members]:
    physical: dict[tuple[int, int], set[int]] = defaultdict(set)
    for section in sections.get("Entities", ()):
        for key, tags in _physical_numbers(_Stream(section, binary)).items():
            physical[key] |= tags

    numbers, points = [], [np.empty((0, 3))]
    for stream in (_Stream(section, binary) for section in sections["Nodes"]):
        for _ in range(stream.take(4, _SIZE)[0]):
            dimension, _, parametric = stream.take(3, _INT).tolist()
            count, width = stream.one(_SIZE), 3 + (dimension % 4 if parametric else 0)
            numbers.append(stream.take(count, _SIZE))
            points.append(stream.take(count * width, _REAL).reshape(count, width)[:, :3])
        stream.finish()
    nodes = Numbering(joined(numbers), "node")

    members: _Members = defaultdict(list)
    blocks, total = [], 0
    for stream in (_Stream(section, binary, np.int64) for section in sections["Elements"]):
        for _ in range(stream.take(4, _SIZE)[0]):
            dimension, entity, code = stream.take(3, _INT).tolist()
            count, (shape, node_count) = stream.one(_SIZE), _element_type(code)
            rows = stream.take(count * (1 + node_count), _SIZE).reshape(count, 1 + node_count)
            blocks.append(Block(shape, nodes.rows(rows[:, 1:]), rows[:, 0]))
            for number in physical[dimension, entity]:
                members[dimension, number].append(np.arange(total, total + count))
            total += count
        stream.finish()
    return np.concatenate(points), blocks, members


def _physical_numbers(stream: _Stream) -> dict[tuple[int, int], set[int]]:
    physical = {}
    for dimension, count in enumerate(stream.take(4, _SIZE)):
        for _ in range(count):
            entity = stream.one(_INT)
            stream.take(6 if dimension else 3, _REAL)
            # A negative number only reverses the entity within its group.
            physical[dimension, entity] = set(np.abs(stream.take(stream.one(_SIZE), _INT)).tolist())
            if dimension:
                stream.take(stream.one(_SIZE), _INT)
    return physical


def _read_2(sections: _Sections, binary: bool) -> tuple[np.ndarray, list[Block], _Members]:
    tables = [_nodes_2(*_counted(section), binary) for section in sections["Nodes"]]
    numbers, points = map(np.concatenate, zip(*tables, strict=True))
    nodes = Numbering(numbers, "node")

    by_type = defaultdict(list)
    for section in sections["Elements"]:
        for code, arrays in _elements_2(*_counted(section), binary).items():
            by_type[code].append(arrays)
    blocks, members, total = [], defaultdict(list), 0
    for code, parts in by_type.items():
        numbers, physical, rows = map(np.concatenate, zip(*parts, strict=True))
        shape, rows = _element_type(code)[0], nodes.rows(rows)
        # An element in several groups is written once for each.
        identity, first = identify(rows[:, : shape.vertex_count])
        kept = np.sort(first)
        index = total + np.searchsorted(kept, first)[identity]
        blocks.append(Block(shape, rows[kept], numbers[kept]))
        for number in np.unique(physical[physical != 0]).tolist():
            members[shape.dimension, number].append(index[physical == number])
        total += len(kept)
    return points, blocks, members


def _counted(section: bytes) -> tuple[int, bytes]:
    count, _, body = section.lstrip().partition(b"\n")
    return _Stream(count, binary=False).one(_SIZE), body


def _nodes_2(count: int, body: bytes, binary: bool) -> tuple[Indices, np.ndarray]:
    stream = _Stream(body, binary)
    if binary:
        records = stream.take(count, f"{_INT},(3,){_REAL}")
        numbers, points = records["f0"], records["f1"]
    else:
        table = stream.take(4 * count, _REAL).reshape(count, 4)
        numbers, points = table[:, 0].astype(np.int64), table[:, 1:]
    stream.finish()
    return numbers, points


def _elements_2(count: int, body: bytes, binary: bool) -> dict[int, tuple[Indices, Indices, Indices]]:
    """For each type of element: their numbers, physical groups (0 for none) and nodes."""
    values = np.frombuffer(body, _INT, len(body) // 4) if binary else parse_numbers(body, np.int64)
    words = memoryview(values)
    starts = defaultdict(list)
    at = seen = 0
    while seen < count and at + 3 <= len(words):
        if binary:
            code, run, tags = words[at : at + 3]
            at += 3
            lead = 1  # an element starts with its number alone
        else:
            _, code, tags = words[at : at + 3]
            run, lead = 1, 3  # one element, which starts with these three numbers
        width = lead + tags + _element_type(code)[1]
        if run < 1 or tags < 0 or at + run * width > len(words):
            break
        for start in range(at, at + run * width, width):
            starts[code].append((start, start + lead if tags else -1, start + lead + tags))
        at, seen = at + run * width, seen + run
    if seen != count or at != len(words):
        raise InputError(f"its $Elements section does not hold the {count} elements it announces. {DAMAGED}")
    elements = {}
    for code, found in starts.items():
        number, group, node = np.array(found).T
        nodes = values[node[:, None] + np.arange(_element_type(code)[1])]
        elements[code] = values[number], np.where(group < 0, 0, np.abs(values[group])), nodes
    return elements
