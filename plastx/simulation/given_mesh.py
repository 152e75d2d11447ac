"""From a domain's mesh back to the one that the caller gave, which may have ghost cells."""

import numpy as np
from dolfinx import fem, la

from plastx.meshing.domain import Domain
from plastx.meshing.part import Part, whole_cells
from plastx.results.driver import Recovery


def on_given_mesh(field: fem.Function, domain: Domain, out: fem.Function | None = None) -> fem.Function:
    """A field of the domain's mesh, on the caller's. Cells that a stage has removed get zeros. Collective."""
    source = field.function_space
    if out is None and source.mesh is domain.given:
        return field
    out = out or fem.Function(fem.functionspace(domain.given, source.ufl_element()), name=field.name)
    dofmap, width = out.function_space.dofmap, source.dofmap.bs
    nodes = dofmap.list[whole_cells(domain)]
    # A node's owner may have it in absent cells or ghost cells alone, so the value comes from whoever has one.
    shared = la.vector(dofmap.index_map, width + 1)
    values = shared.array.reshape(-1, width + 1)
    values[nodes, :width] = field.x.array.reshape(-1, width)[source.dofmap.list]
    values[nodes, width] = 1
    shared.scatter_reverse(la.InsertMode.add)
    shared.scatter_forward()
    out.x.array[:] = np.ravel(values[:, :width] / np.maximum(values[:, width:], 1))
    return out


def to_given_mesh(domain: Domain, recover: Recovery, materials: list[np.ndarray]) -> tuple[Recovery, list[np.ndarray]]:
    """A result's fields, and the cells of each material. Those of a part of the body stay on the part. Collective."""
    if domain.given is domain.mesh or isinstance(domain, Part):
        return recover, materials

    def moved() -> dict[str, fem.Function]:
        return {name: on_given_mesh(field, domain) for name, field in recover().items()}

    return moved, [_with_ghost_cells(cells, domain) for cells in materials]


def _with_ghost_cells(cells: np.ndarray, domain: Domain) -> np.ndarray:
    """Cells of a whole domain, and the ghosts of those of other ranks. Collective."""
    marks = la.vector(domain.given.topology.index_map(domain.given.topology.dim))
    marks.array[cells] = 1
    marks.scatter_forward()
    return np.flatnonzero(marks.array)
