"""The grids of an XDMF file, with their data in the XML or in HDF5."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from plastx.errors import InputError
from plastx.meshing.serial import shapes
from plastx.meshing.serial.raw import Indices
from plastx.plaintext import DAMAGED, as_ascii, decode, parse_numbers

# By name, and by number within a mixed topology.
_TOPOLOGIES = (
    (("polyvertex",), 1, shapes.POINT, 1),
    (("polyline",), 2, shapes.INTERVAL, 2),
    (("edge3",), 34, shapes.INTERVAL, 3),
    (("triangle",), 4, shapes.TRIANGLE, 3),
    (("triangle6", "tri6"), 36, shapes.TRIANGLE, 6),
    (("quadrilateral",), 5, shapes.QUADRILATERAL, 4),
    (("quadrilateral8", "quad8"), 37, shapes.QUADRILATERAL, 8),
    (("quadrilateral9", "quad9"), 35, shapes.QUADRILATERAL, 9),
    (("tetrahedron",), 6, shapes.TETRAHEDRON, 4),
    (("tetrahedron10", "tet10"), 38, shapes.TETRAHEDRON, 10),
    (("pyramid",), 7, shapes.PYRAMID, 5),
    (("pyramid13",), 39, shapes.PYRAMID, 13),
    (("wedge",), 8, shapes.WEDGE, 6),
    (("wedge15",), 40, shapes.WEDGE, 15),
    (("wedge18",), 41, shapes.WEDGE, 18),
    (("hexahedron",), 9, shapes.HEXAHEDRON, 8),
    (("hexahedron20", "hex20"), 48, shapes.HEXAHEDRON, 20),
    (("hexahedron27", "hex27"), 50, shapes.HEXAHEDRON, 27),
)
_KINDS = {key: (shape, count) for names, code, shape, count in _TOPOLOGIES for key in (*names, code)}


@dataclass(frozen=True)
class Grid:
    """A uniform grid of an XDMF file. Its arrays are read on demand, whole or in shares."""

    element: Element
    root: Element
    folder: Path

    @property
    def name(self) -> str:
        return self.element.get("Name", "")

    @property
    def kind(self) -> tuple[shapes.Shape, int] | None:
        """The shape of the cells and their number of nodes; None if they are mixed."""
        topology = self._child("Topology")
        name = _type(topology, "").lower()
        if name == "mixed":
            return None
        shape, count = cell_kind(name.replace("_", ""))
        if name == "polyline" and topology.get("NodesPerElement", "2").strip() != "2":
            raise InputError(f'the lines of its grid "{self.name}" do not have 2 nodes. Save them as Edge_3, or split.')
        return shape, count

    @property
    def point_source(self) -> object:
        """A key that all grids with the same points share, or None if the grid does not say where its points are."""
        if self._geometry() is None:
            return None
        geometry = self._child("Geometry")
        items = self._items(geometry) or [geometry]
        return tuple((item.text or "").strip() if item.get("Format", "").upper() == "HDF" else item for item in items)

    @property
    def refers_to_points(self) -> bool:
        """Whether its geometry is a reference to another."""
        return self.element.find("Geometry[@Reference]") is not None

    def points(self, rank: int = 0, ranks: int = 1) -> np.ndarray:
        geometry = self._child("Geometry")
        axes = _type(geometry, "XYZ").upper()
        if axes not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"its geometry is of type {axes}; only XY, XYZ, X_Y and X_Y_Z are read.")
        parts = [self._array(geometry, len(part), rank, ranks, index) for index, part in enumerate(axes.split("_"))]
        if len({len(part) for part in parts}) > 1:
            raise InputError(f"its Geometry has more of one coordinate than of another. {DAMAGED}")
        points = np.hstack(parts, dtype=np.float64)
        return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))

    def connectivity(self, width: int, rank: int = 0, ranks: int = 1) -> Indices:
        topology = self._child("Topology")
        offset = parse_numbers(topology.get("BaseOffset", "0").encode(), np.int64).sum()
        if "Order" in topology.attrib or (offset and self.kind is None):
            raise InputError(
                f'the Topology of its grid "{self.name}" has an Order, or a BaseOffset for mixed cells, and neither '
                "is read. Save it with the usual order of nodes, counted from 0."
            )
        return self._array(topology, width, rank, ranks).astype(np.int64) - offset

    def tags(self, count: int, unread: list[str]) -> dict[str, Indices]:
        """The attributes that give each of the `count` cells a whole number. Others of integers go to `unread`."""
        tags: dict[str, Indices] = {}
        for attribute in map(self._dereference, self.element.findall("Attribute")):
            name, items = attribute.get("Name", ""), self._items(attribute)
            if name in ("gmsh:geometrical", "gmsh:dim_tags"):  # meshio's record of Gmsh's entities
                continue
            if attribute.get("Center", "Node").lower() == "cell" and items and not _unsupported(items[0]):
                values = self._array(attribute, 1, 0, 1)[:, 0]
                if len(values) == count and (np.abs(values) < 2**53).all() and (values == np.floor(values)).all():
                    tags[name] = values.astype(np.int64)
                    continue
            types = (item.get("NumberType") or item.get("DataType", "Float") for item in items)
            if any(kind.lower() != "float" for kind in types) or any(map(_unsupported, items)):
                unread.append(f'the attribute "{name}"')
        return tags

    def sets(self, unread: list[str]) -> Iterator[tuple[str, bool, Indices]]:
        """Each set's name, whether it is of nodes rather than cells, and its members. Others go to `unread`."""
        for element in map(self._dereference, self.element.findall("Set")):
            name, kind = element.get("Name", ""), _type(element, "").lower()
            if name and kind in ("node", "cell") and not any(map(_unsupported, self._items(element))):
                yield name, kind == "node", self._array(element, 1, 0, 1)[:, 0].astype(np.int64)
            else:
                unread.append(f'the set "{name}"')

    def _geometry(self) -> Element | None:
        """The grid's Geometry element, or that of a grid which it includes by name."""
        include = self.element.find("{*}include[@xpointer]")
        named = None if include is None else re.search(r"Grid\[@Name=.([^]]*).\]/Geometry", include.attrib["xpointer"])
        included = (grid for grid in self.root.iter("Grid") if named and grid.get("Name") == named[1])
        return next((found for grid in (self.element, *included) for found in grid.findall("Geometry")), None)

    def _child(self, tag: str) -> Element:
        if (child := self._geometry() if tag == "Geometry" else self.element.find(tag)) is None:
            raise InputError(f'its grid "{self.name}" has no {tag}. {DAMAGED}')
        return self._dereference(child)

    def _items(self, parent: Element) -> list[Element]:
        return [self._dereference(item) for item in parent.findall("DataItem")]

    def _dereference(self, element: Element) -> Element:
        """The element itself, or the one that it refers to by an XPath."""
        seen = []
        while reference := element.get("Reference"):
            seen.append(element)
            path = (element.text or "" if reference == "XML" else reference).strip()
            try:
                found = self.root.find(re.sub(r"^/Xdmf/|^/(?=/)", "./", path))
            except (SyntaxError, KeyError, TypeError):  # ElementTree knows only simple paths
                found = None
            if found is None or found.tag != element.tag or found in seen:
                raise InputError(f'the reference "{path[:100]}" of its grid "{self.name}" leads to no {element.tag}.')
            element = found
        return element

    def _array(self, parent: Element, width: int, rank: int, ranks: int, index: int = 0) -> np.ndarray:
        items = self._items(parent)
        if obstacle := "no DataItem" if len(items) <= index else _unsupported(items[index]):
            raise InputError(f"its {parent.tag} has {obstacle}; only plain arrays in XML or HDF are read.")
        item = items[index]
        text = (item.text or "").strip()
        if item.get("Format", "XML").upper() == "HDF":
            file, _, dataset = text.rpartition(":")
            values = _read_hdf5(self.folder / file, dataset, rank, ranks)
            shape = list(values.shape)
        else:
            values = parse_numbers(text.encode(), np.float64)
            shape = parse_numbers(item.get("Dimensions", str(values.size)).encode(), np.int64).tolist()
            if values.size != math.prod(shape):
                raise InputError(f"its {parent.tag} does not hold as many numbers as it announces. {DAMAGED}")
        other_width = len(shape) == 2 and min(shape) > 1 and shape[1] % width
        fractional = parent.tag in ("Topology", "Set") and not (values == np.floor(values)).all()
        if values.size % width or other_width or fractional:
            raise InputError(f"the numbers in its {parent.tag} do not fit its type. {DAMAGED}")
        return values.reshape(-1, width)


def _type(element: Element, default: str) -> str:
    return element.get(f"{element.tag}Type") or element.get("Type", default)


def _unsupported(item: Element) -> str:
    """The reason why a DataItem cannot be read, or an empty string."""
    kind, storage = item.get("ItemType") or item.get("Type", "Uniform"), item.get("Format", "XML")
    if kind.lower() != "uniform":
        return f"data of the type {kind}"
    return "" if storage.upper() in ("XML", "HDF") else f"data in the format {storage}"


def _read_hdf5(path: Path, name: str, rank: int, ranks: int) -> np.ndarray:
    import pyfive  # h5py brings a second HDF5 library, which crashes beside that of DOLFINx

    if not path.is_file():
        raise InputError(f"its data are in {path.name}, which is missing. Keep the two files together.")
    try:
        with pyfive.File(str(path)) as file:
            dataset = file[name]
            rows = dataset.shape[0]
            start, end = rows * rank // ranks, rows * (rank + 1) // ranks
            return np.array(dataset[start:end]) if end > start else np.empty(0)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file fails in any part of the parser
        raise InputError(f"{name} cannot be read from {path.name} ({error}). {DAMAGED}") from None


def cell_kind(key: str | int) -> tuple[shapes.Shape, int]:
    """The shape and the number of nodes of a type of cell, given by name or by number."""
    if key not in _KINDS:
        raise InputError(f'it has cells of type "{key}"; only the usual shapes of first and second order are read.')
    return _KINDS[key]


def parse_xdmf(path: Path) -> tuple[Element, list[Grid]]:
    """The file's root, and its grids. Of a time series, the first grid stands for all."""
    try:
        root = ElementTree.fromstring(decode(as_ascii(path.read_bytes())).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"it is not well-formed XML ({error}). {DAMAGED}") from None
    if (include := root.find(".//{*}include[@href]")) is not None and include.get("href"):
        raise InputError(f'it includes the file "{include.get("href")}", which is not followed. Save it as one file.')
    if root.find("Domain") is None:
        raise InputError("it has no <Domain>, so it is no XDMF file.")
    grids = []
    for grid in root.findall("Domain/Grid"):
        while grid.find("Topology") is None and grid.get("GridType") != "Subset" and (inner := grid.findall("Grid")):
            if len(inner) > 1 and grid.get("CollectionType", "").lower() != "temporal":
                raise InputError("it is a spatial collection of grids. Save the mesh as one grid.")
            grid = next((step for step in inner if step.find(".//Topology") is not None), inner[0])
        if grid.find("Topology") is not None:
            grids.append(Grid(grid, root, path.parent))
    return root, grids
