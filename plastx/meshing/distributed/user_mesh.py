"""Taking over a DOLFINx mesh that the user made, with its tags."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from plastx.errors import InputError
from plastx.meshing.distributed import topology
from plastx.meshing.distributed.groups import Group, make_group
from plastx.meshing.distributed.refinement import rebuild
from plastx.meshing.distributed.submesh import submesh
from plastx.meshing.serial.raw import Indices, Label
from plastx.meshing.serial.uniform import check_flat
from plastx.parallel import anywhere, together

_SHAPES = ("interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron")


def adopt(source: Any, tags: Any) -> tuple[Mesh, list[Group], Mesh]:
    """Take over the user's mesh, copying it only if it is unsuitable as it is. Collective.

    Returns the mesh, its groups, and the mesh for the user's own forms. That is the given mesh if the copy has the same
    cells on each rank.
    """
    mesh, names = source, {}
    if hasattr(source, "physical_groups"):
        mesh = source.mesh
        names = {(dimension, number): name for name, (dimension, number) in source.physical_groups.items()}
        found = (source.cell_tags, source.facet_tags, source.ridge_tags, source.peak_tags)
        tags = [*(part for part in found if part is not None), *_as_list(tags)]
    if not isinstance(mesh, Mesh):
        raise InputError(f"a DOLFINx Mesh or MeshData is needed, not {type(mesh).__name__}. Files go in mesh.file.")
    top = mesh.topology.dim
    if len(mesh.geometry.cmaps) > 1 or mesh.topology.cell_name() not in _SHAPES:
        raise InputError(f"its cells must all be of one shape among: {', '.join(_SHAPES)}.")
    check_flat(topology.bounds_of(mesh.comm, mesh.geometry.x), top)

    groups = []
    for label, dimension, entities in (entry for part in _as_list(tags) for entry in _entries(mesh, part, names)):
        size = topology.count(mesh, dimension) if dimension in range(top + 1) else None
        with together(mesh.comm):
            if size is None or ((entities < 0) | (entities >= size)).any():
                raise InputError(f'the group "{label.name}" lists entities that the mesh does not have.')
        groups.append(make_group(mesh, label, {dimension: np.flatnonzero(topology.mask_of(mesh, dimension, entities))}))

    order = min(topology.order_of(mesh), 2)
    incomplete = order == 2 and mesh.geometry.dofmaps[0].shape[1] in (8, 20)
    if incomplete or (mesh.geometry.dim, mesh.geometry.x.dtype, topology.order_of(mesh)) != (top, np.float64, order):
        copy, groups = rebuild(mesh, groups, order)
        return copy, groups, copy
    cells = mesh.topology.index_map(top)
    if topology.has_input_order(mesh) and not anywhere(mesh.comm, cells.num_ghosts):
        return mesh, groups, mesh
    copy, _, groups = submesh(mesh, groups, np.arange(cells.size_local, dtype=np.int32))
    return copy, groups, mesh


def _as_list(tags: Any) -> list[Any]:
    return [] if tags is None else list(tags) if isinstance(tags, list | tuple) else [tags]


def _entries(mesh: Mesh, tags: Any, names: dict[tuple[int, int], str]) -> Iterator[tuple[Label, int, Indices]]:
    if isinstance(tags, MeshTags):
        if tags.topology is not mesh.topology._cpp_object:
            raise InputError("the tags belong to another mesh.")
        for number in sorted(set(mesh.comm.allreduce(np.unique(tags.values).tolist()))):
            yield Label(names.get((tags.dim, number), str(number)), number), tags.dim, tags.find(number)
    elif isinstance(tags, Mapping):
        for name, entry in tags.items():
            if isinstance(entry, MeshTags):
                entry = entry.dim, entry.indices
            if not (isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[0], int | np.integer)):
                raise InputError(f'the group "{name}" must be a pair of a dimension and the indices of its entities.')
            indices = np.asarray(entry[1])
            indices = np.flatnonzero(indices) if indices.dtype == bool else indices.astype(np.int64).ravel()
            yield Label(str(name), name if isinstance(name, int) else None), int(entry[0]), indices
    else:
        raise InputError(
            f"groups must be MeshTags, or a dictionary of (dimension, indices), not {type(tags).__name__}."
        )
