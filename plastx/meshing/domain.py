"""A distributed mesh with its groups, and the places that a case selects on it."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl
from dolfinx.mesh import Mesh
from numpy.typing import NDArray

from plastx.errors import InputError
from plastx.meshing.checks.jacobian import check_cells
from plastx.meshing.checks.touching import touching_warnings
from plastx.meshing.distributed import selection, topology
from plastx.meshing.distributed.groups import Group, by_name, find, listing
from plastx.meshing.distributed.numbers import FileNumbers
from plastx.meshing.distributed.pieces import find_pieces
from plastx.meshing.distributed.selection import Box
from plastx.meshing.distributed.user_mesh import adopt
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import joined
from plastx.parallel import anywhere

type Place = str | int | Sequence[str | int] | Box

_NOTABLE_CUT = 0.005  # smaller shares are the margins that people draw round a face


class Entities(dict[int, NDArray[np.int32]]):
    """Entities by dimension. A node set may hold the `middles` of further edges, with or without their ends."""

    middles: Indices | None = None


class Domain:
    """A mesh of one cell type without ghost cells, whose geometric dimension is that of its cells.

    All methods are collective, and raise InputError on every rank. `key` starts the message.
    """

    def __init__(
        self,
        mesh: Mesh,
        groups: Sequence[Group] = (),
        notices: Sequence[str] = (),
        hint: str = "",
        numbers: FileNumbers | None = None,
    ) -> None:
        self.mesh, self.numbers = mesh, numbers
        self.given = mesh  # the caller's own, if this one is that without its ghost cells
        self.groups = by_name(list(groups))
        self.notices = list(notices)  # from reading the file
        self.hint = hint  # why a group of the file may be missing
        self._drawn: np.ndarray | None = None  # the nodes before an imperfection moved them
        self._pieces = find_pieces(mesh)
        self.touching = touching_warnings(mesh, *self._pieces)
        self.warnings = [*notices, *self.touching]
        self.bounds = topology.bounds_of(mesh.comm, mesh.geometry.x)
        self.extent = float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @classmethod
    def from_dolfinx(cls, mesh: Any, groups: Any = None) -> "Domain":
        """A domain from the user's own DOLFINx `Mesh`, or from the `MeshData` of `dolfinx.io.gmsh` with its groups.

        `groups` is a dictionary from names to (dimension, local indices), or `MeshTags`, whose values become group
        numbers, or a list of those. A mesh with ghost cells, single precision or a spare coordinate is copied without
        them, so look for a result's fields on `domain.mesh`.
        """
        try:
            own, adopted, given = adopt(mesh, groups)
            check_cells(own)
        except InputError as error:
            raise InputError(f"mesh: {error}") from None
        domain = cls(own, adopted)
        domain.given = given
        return domain

    def copy(self, *, own_nodes: bool = False) -> "Domain":
        """For one run, which adds to its warnings. With `own_nodes` the run may move those too."""
        twin = copy.copy(self)
        twin.warnings = list(self.warnings)
        if own_nodes:
            twin.mesh = twin.given = _with_own_nodes(self.mesh)
        return twin

    def cells(self, place: Place | None, key: str = "region") -> NDArray[np.int32]:
        """This rank's cells in a region, sorted. None is everywhere; a box takes the cells whose centres it holds."""
        top = self.mesh.topology.dim
        if place is None:
            return np.arange(topology.count(self.mesh, top), dtype=np.int32)
        if isinstance(place, Mapping):
            with self.as_drawn():
                cells = selection.cells_in_box(self.mesh, place, self._tolerance)
            if not anywhere(self.mesh.comm, len(cells)):
                raise self._empty_box(place, key, "the centre of no cell")
            return cells.astype(np.int32)
        return _union([group.members[top] for groups in self._named(place, key, want_cells=True) for group in groups])

    def entities(self, place: Place, key: str = "on", *, per_area: bool = False) -> Entities:
        """This rank's entities at a place, shared ones too, by dimension. Every rank gets the same dimensions.

        A box or a node set gives the highest entities wholly inside it, and the lower ones that do not lie on those.
        Where a node set and a surface share a name, a load `per_area` means the surface, and all else the nodes.
        """
        node_sets = []
        if isinstance(place, Mapping):
            with self.as_drawn():
                parts = [selection.boundary_in_box(self.mesh, place, self._tolerance)]
                if not parts[0]:
                    raise self._empty_box(place, key, "no node of the boundary")
                self._warn_if_cut(place, key, parts[0])
        else:
            named = self._named(place, key, want_cells=False)
            parts = [self._covered(groups, per_area) for groups in named]
            node_sets = [group.label for groups in named for group in groups if group.kind == "nodes"]
        found = Entities(_merged(parts) or {0: _union([])})
        if self.numbers and not per_area and (labels := [each for each in node_sets if each in self.numbers.middles]):
            found.middles = self.numbers.edges_through(self.mesh, labels)
        for dimension in sorted(found):
            self.mesh.topology.create_connectivity(dimension, self.mesh.topology.dim)
        return found

    def touching_but_for(self, tied: Sequence[Place]) -> list[str]:
        """The warnings of parts that touch, where it is no surprise that these faces do."""
        if not (tied and self.touching):
            return self.touching
        facet = self.mesh.topology.dim - 1
        facets = [self.entities(place, per_area=True).get(facet, joined([])) for place in tied if self.has(place)]
        return touching_warnings(self.mesh, *self._pieces, facets)

    def has(self, place: Place) -> bool:
        """False if a place of faces, edges or points selects nothing here."""
        with self.as_drawn():
            return not isinstance(place, Mapping) or bool(selection.boundary_in_box(self.mesh, place, self._tolerance))

    def perturb(self, offsets: np.ndarray) -> None:
        """Move the nodes by an imperfection. Boxes and points go on referring to the body as it was drawn."""
        self._drawn = self.mesh.geometry.x.copy()
        self.mesh.geometry.x[:] += offsets
        check_cells(self.mesh)

    @contextmanager
    def as_drawn(self) -> Iterator[None]:
        """The mesh without its imperfection, for the length of the block."""
        if self._drawn is None:
            yield
            return
        nodes = self.mesh.geometry.x
        moved, nodes[:] = nodes.copy(), self._drawn
        try:
            yield
        finally:
            nodes[:] = moved

    def pieces(self) -> tuple[Indices, int]:
        """The piece of each of this rank's cells, and how many pieces there are. Cells connect through facets."""
        return self._pieces

    @cached_property
    def _tolerance(self) -> float:
        return selection.box_tolerance(self.mesh, self.bounds)

    def _named(self, place: str | int | Sequence[str | int], key: str, want_cells: bool) -> list[list[Group]]:
        words = [place] if isinstance(place, str | int) else place
        if not words:
            raise InputError(f"{key}: an empty list selects nothing. {listing(self.groups)}")
        listed = self.numbers.middles if self.numbers else {}
        return [find(self.groups, word, key, want_cells, self.hint, listed) for word in words]

    def _covered(self, namesakes: list[Group], per_area: bool) -> dict[int, NDArray[np.int32]]:
        sets = [group for group in namesakes if group.size and group.kind == "nodes"]
        others = [group for group in namesakes if group.size and group.kind != "nodes"]
        by_nodes = _merged([selection.spanned_by_nodes(self.mesh, group.members) for group in sets])
        by_elements = _merged([group.members for group in others])
        if not (sets and others):
            return by_nodes or by_elements
        if list(by_nodes) != list(by_elements) or anywhere(
            self.mesh.comm, any(not np.array_equal(by_nodes[d], by_elements[d]) for d in by_nodes)
        ):
            name, kind = sets[0].label.name, others[0].kind
            warning = (
                f'"{name}" names both a node set and other {kind}. Pressures and tractions act on the {kind}, and all '
                f'else on the nodes. To choose, write "{name} (nodes)" or "{name} ({kind})".'
            )
            if warning not in self.warnings:
                self.warnings.append(warning)
        return by_elements if per_area else by_nodes

    def _warn_if_cut(self, box: Box, key: str, taken: dict[int, Indices]) -> None:
        facet = self.mesh.topology.dim - 1
        if facet not in taken or not any(np.ptp(span) for span in box.values()):
            return
        share = selection.share_cut_off(self.mesh, box, self._tolerance)
        points = self.mesh.geometry.x[topology.nodes_of(self.mesh, facet, taken[facet]).ravel()]
        warning = (
            f"{key}: the box {_written(box)} ends amid the sides of cells, which are taken only whole. It takes "
            f"{self._reach(topology.bounds_of(self.mesh.comm, points))}, about {share:.0%} less of the boundary than "
            "it holds. Put nodes where the box ends, or make a group of this place."
        )
        if share > _NOTABLE_CUT and warning not in self.warnings:
            self.warnings.append(warning)

    def _empty_box(self, box: Box, key: str, what: str) -> InputError:
        return InputError(
            f"{key}: the box {_written(box)} selects nothing, for it holds {what}. "
            f"The mesh spans {self._reach(self.bounds)}. {listing(self.groups) if self.groups else ''}".strip()
        )

    def _reach(self, bounds: NDArray[np.float64]) -> str:
        spans = zip("xyz"[: self.mesh.geometry.dim], *bounds + 0.0, strict=False)
        return ", ".join(f"{axis} = [{low:.9g}, {high:.9g}]" for axis, low, high in spans)


def _with_own_nodes(mesh: Mesh) -> Mesh:
    """A mesh that shares the topology, and so numbers its entities alike."""
    old = mesh.geometry
    nodes = old.x[:, : old.dim].copy()
    new = dolfinx.mesh.create_geometry(old.index_map(), old.dofmaps[0], old.cmaps[0], nodes, old.input_global_indices)
    twin = dolfinx.cpp.mesh.Mesh_float64(mesh.comm, mesh.topology._cpp_object, new._cpp_object)
    return Mesh(twin, ufl.Mesh(mesh.ufl_domain().ufl_coordinate_element()))


def _written(box: Box) -> str:
    return f"{{ {', '.join(f'{axis} = {np.asarray(span).tolist()}' for axis, span in box.items())} }}"


def _merged(parts: list[dict[int, Indices]]) -> dict[int, NDArray[np.int32]]:
    dimensions = sorted({dimension for part in parts for dimension in part}, reverse=True)
    return {dimension: _union([part[dimension] for part in parts if dimension in part]) for dimension in dimensions}


def _union(parts: list[Indices]) -> NDArray[np.int32]:
    return (parts[0] if len(parts) == 1 else np.unique(joined(parts))).astype(np.int32)
