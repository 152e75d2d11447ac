"""Some of a domain's cells as a domain of their own: the body as it stands in a stage."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from plastx.errors import InputError
from plastx.meshing.distributed.groups import Group
from plastx.meshing.distributed.submesh import submesh
from plastx.meshing.domain import Domain, Entities, Place
from plastx.parallel import anywhere


class Part(Domain):
    """Each cell stays on its rank, with its vertices in their order. `parents` are the cells' numbers in `whole`.

    A group keeps what of it lies on these cells. A box takes the boundary that the part has, new faces included.
    """

    def __init__(self, whole: Domain, cells: NDArray[np.int32]) -> None:
        self._whole = whole
        mesh, self.parents, groups = submesh(whole.mesh, list(whole.groups.values()), cells)
        self._kept = dict(zip(whole.groups.values(), groups, strict=True))
        super().__init__(
            mesh, list(self._kept.values()), numbers=whole.numbers and whole.numbers.of_cells(self.parents)
        )
        self.given = whole.given
        self.warnings = []  # those of the whole mesh have been given

    def cells(self, place: Place | None, key: str = "region") -> NDArray[np.int32]:
        """Those of the region that are here, which may be none."""
        return np.flatnonzero(np.isin(self.parents, self._whole.cells(place, key))).astype(np.int32)

    def entities(self, place: Place, key: str = "on", *, per_area: bool = False) -> Entities:
        if not self.has(place):
            raise InputError(f"{key}: this place lies on cells that are absent.")
        return super().entities(place, key, per_area=per_area)

    def has(self, place: Place) -> bool:
        if isinstance(place, Mapping):
            return super().has(place)
        try:
            groups = [group for groups in self._named(place, "on", want_cells=False) for group in groups]
        except InputError:  # it is no group, and whoever uses it says so
            return True
        middles = [group.label for group in groups if self.numbers and group.label in self.numbers.middles]
        if self.numbers and middles and anywhere(self.mesh.comm, len(self.numbers.edges_through(self.mesh, middles))):
            return True
        return any(group.size for group in groups)

    def _named(self, place: str | int | Sequence[str | int], key: str, want_cells: bool) -> list[list[Group]]:
        return [[self._kept[group] for group in groups] for groups in self._whole._named(place, key, want_cells)]


def whole_cells(domain: Domain) -> NDArray[np.int32]:
    """The number that each of this rank's cells has in the whole mesh, and in the `given` one."""
    return domain.parents if isinstance(domain, Part) else domain.cells(None)
