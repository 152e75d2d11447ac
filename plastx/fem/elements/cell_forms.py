"""UFL forms that are assembled for each cell apart.

Their arguments come from a space in which no two cells share an unknown. The vectors and matrices of the cells can
then be condensed, or be added to the equations of another mesh that has the same cells.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import ufl
from dolfinx import common, cpp, fem, graph, la

from plastx import runtime

type CellMatrices = Iterable[tuple[np.ndarray, np.ndarray]]  # in batches: some cells, and (cell, unknown, unknown)


def cell_space(space: fem.FunctionSpace, cells: np.ndarray) -> fem.FunctionSpace:
    """`space`, with unknowns of their own for each of `cells` in turn. All other cells share one spare set after them.

    The element stays the continuous one, because FFCx integrates no other at a vertex.
    """
    count, nodes = space.dofmap.list.shape
    sets = np.full(count, len(cells), dtype=np.int32)
    sets[cells] = np.arange(len(cells))
    numbers = graph.adjacencylist(sets[:, None] * nodes + np.arange(nodes, dtype=np.int32))
    index_map = common.IndexMap(space.mesh.comm, (len(cells) + 1) * nodes)
    dofmap = cpp.fem.DofMap(space.dofmap.dof_layout, index_map, space.dofmap.bs, numbers._cpp_object, space.dofmap.bs)
    compiled = cpp.fem.FunctionSpace_float64(space.mesh._cpp_object, space.element._cpp_object, dofmap)
    return fem.FunctionSpace(space.mesh, space.ufl_element(), compiled)


def cell_values(function: fem.Function) -> np.ndarray:
    """A view of a function of a `cell_space`, with the axes (cell, node, component)."""
    dofmap = function.function_space.dofmap
    return np.asarray(function.x.array.reshape(-1, dofmap.list.shape[1], dofmap.bs)[:-1])


def compile_parts(form: ufl.Form) -> list[fem.Form]:
    """Forms whose sum is this one. DOLFINx takes one set of subdomains for each kind of integral. Collective."""
    groups = defaultdict(list)
    for integral in form.integrals():
        groups[id(integral.subdomain_data())].append(integral)
    parts = [ufl.Form(integrals) for integrals in groups.values()]
    return [runtime.compiled(part.ufl_domain().ufl_cargo().comm, fem.form, part) for part in parts]


def cell_vectors(form: fem.Form) -> np.ndarray:
    """A linear form in each cell of its `cell_space`, with the axes (cell, unknown of the cell)."""
    space = form.function_spaces[0]
    vector = np.zeros(space.dofmap.index_map.size_local * space.dofmap.bs)
    fem.assemble_vector(vector, form)
    return vector.reshape(-1, space.dofmap.dof_layout.num_dofs * space.dofmap.bs)[:-1]


class MatrixForm:
    """A bilinear form between two `cell_space`s of the same cells. DOLFINx needs as many components in both."""

    def __init__(self, form: fem.Form) -> None:
        self._form = form
        self._matrix: la.MatrixCSR = fem.create_matrix(form)
        rows, columns = (space.dofmap for space in form.function_spaces)
        self._shape = rows.dof_layout.num_dofs, columns.dof_layout.num_dofs, rows.bs, columns.bs
        starts = self._matrix.indptr[:: self._shape[0]]
        self.cells = np.flatnonzero(np.diff(starts)[:-1]).astype(np.int32)  # those of the spaces that it reaches

    def matrices(self) -> np.ndarray:
        """With the axes (one of `cells`, row, column)."""
        self._matrix.data[:] = 0
        fem.assemble_matrix(self._matrix, self._form)
        blocks = self._matrix.data.reshape(-1, *self._shape)[: len(self.cells)]
        nodes, other_nodes, size, _ = self._shape
        return np.array(blocks.swapaxes(2, 3)).reshape(len(blocks), nodes * size, other_nodes * size)
