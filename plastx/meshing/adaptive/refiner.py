"""A sequence of ever finer domains."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from plastx.case import MeshSettings
from plastx.errors import InputError
from plastx.meshing.adaptive.bisection import bisect
from plastx.meshing.adaptive.gathering import gather
from plastx.meshing.adaptive.snapping import has_curved_cells, is_faceted, snap
from plastx.meshing.checks.jacobian import check_cells
from plastx.meshing.distributed.distribution import distribute
from plastx.meshing.domain import Domain
from plastx.meshing.formats.geometry import GEOMETRY, project
from plastx.meshing.serial.raw import Indices
from plastx.meshing.serial.rows import identify, joined
from plastx.meshing.serial.uniform import ListedGroup, UniformMesh
from plastx.parallel import on_root, together

_LEFT_OUT = "With [accuracy], a node set is left out if it holds the middle of an edge without both ends."


class Refiner:
    """Refines `domain`, a mesh of simplices, of which rank 0 keeps a whole copy. Every method is collective.

    `halvings` says how often to halve each cell, in the order of `topology.input_positions`. Rank 0 alone reads it.
    """

    def __init__(self, domain: Domain, source: MeshSettings | None) -> None:
        """New nodes go on the geometry if the `source` of the domain is one, and else on the domain's cells."""
        self._comm, self._whole = domain.mesh.comm, gather(domain)
        self.on_geometry = bool(source and source.file and source.file.suffix.lower() in GEOMETRY)
        self._project = partial(project, source) if source and self.on_geometry else None
        self._hint = f"{domain.hint} {_LEFT_OUT if domain.numbers else ''}".strip()
        self.domain = (
            domain if domain.mesh.ufl_cell().is_simplex and not domain.numbers else self._distribute(self._whole)
        )

    @property
    def is_curved(self) -> bool:
        """Whether the mesh approximates a curved shape. A geometry's own corners are exact, however slight."""

        def check() -> bool:
            assert self._whole
            return has_curved_cells(self._whole) or (not self.on_geometry and is_faceted(self._whole))

        return on_root(self._comm, check)

    def refine_uniformly(self) -> None:
        """Halve the width of every cell."""
        whole = self._whole
        self.refine(np.full(len(whole.cells), whole.shape.dimension) if whole else np.empty(0, int))

    def nodes_after(self, halvings: Indices) -> int:
        """The number of nodes that quadratic cells would have after these halvings."""

        def count() -> int:
            assert self._whole
            mesh = bisect(self._whole, halvings)[0]
            edges = mesh.cells[:, mesh.shape.edges].reshape(-1, 2)
            return len(mesh.points) + (len(identify(edges)[1]) if mesh.order == 1 else 0)

        return on_root(self._comm, count)

    def refine(self, halvings: Indices) -> None:
        plain = snapped = None
        with together(self._comm):
            if self._whole:
                plain, origins = bisect(self._whole, halvings)
                points = snap(self._whole, plain.points, origins, self._project) if self._project else plain.points
                snapped = replace(plain, points=points)
        try:
            self.domain, self._whole = self._distribute(snapped), snapped
        except InputError:
            if plain:
                notice = (
                    "Some new nodes lie on the curved cells and not on the geometry, where they would tangle cells. "
                    "The estimated error leaves out that of this shape. Start from a finer mesh."
                )
                plain = replace(plain, notices=list(dict.fromkeys([*plain.notices, notice])))
            self.domain, self._whole = self._distribute(plain), plain

    def _distribute(self, whole: UniformMesh | None) -> Domain:
        if whole:
            groups = [_as_nodes(whole, group) if group.of_nodes else group for group in whole.groups]
            whole = replace(whole, groups=groups, notices=list(whole.notices))
        mesh, spread, notices = distribute(self._comm, whole)
        check_cells(mesh)
        return Domain(mesh, spread, notices, self._hint)


def _as_nodes(mesh: UniformMesh, group: ListedGroup) -> ListedGroup:
    """A node set, from the entities that it covers."""
    top = mesh.shape.dimension
    parts = [mesh.cells[rows, : top + 1] if d == top else rows for d, rows in group.members.items()]
    members = {0: np.unique(joined([rows.ravel() for rows in parts]))[:, None]}
    if top > 1:
        edges = joined([rows[:, pair] for rows in parts for pair in combinations(range(rows.shape[1]), 2)], 2)
        members[1] = edges[identify(edges)[1]]
    return replace(group, members=members)
