"""DOLFINx functions and their mesh as plain arrays, which hold no MPI communicator and can be pickled.

Unpacking numbers the cells and the unknowns as they were, so arrays of different results can still be compared.
"""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.common import IndexMap
from dolfinx.mesh import Mesh

from plastx.fem.elements.serendipity import serendipity_element

_TAG = 1  # of the messages that set up an index map


class PackedMesh:
    """This rank's part of a mesh."""

    def __init__(self, mesh: Mesh) -> None:
        topology, geometry = mesh.topology, mesh.geometry
        self._cell_name = topology.cell_name()
        self._degree = geometry.cmaps[0].degree
        self._variant = int(geometry.cmaps[0].variant)
        maps = topology.index_map(0), topology.index_map(topology.dim), geometry.index_map()
        self._index_maps = [(each.size_local, each.ghosts.copy(), each.owners.copy()) for each in maps]
        self._cell_nodes = geometry.dofmaps[0].copy()
        self._cell_vertices = topology.connectivity(topology.dim, 0).array.reshape(-1, _vertex_count(mesh)).copy()
        self._points = geometry.x[:, : geometry.dim].copy()
        self._cell_numbers = np.array(topology.original_cell_index)
        self._node_numbers = np.array(geometry.input_global_indices)

    def unpack(self, comm: MPI.Comm) -> Mesh:
        """Collective."""
        vertices, cells, nodes = (IndexMap(comm, *arrays, _TAG) for arrays in self._index_maps)
        cell_type = dolfinx.mesh.to_type(self._cell_name)
        cell_vertices = dolfinx.graph.adjacencylist(self._cell_vertices)._cpp_object
        topology = dolfinx.cpp.mesh.Topology(cell_type, vertices, cells, cell_vertices, self._cell_numbers)
        variant = basix.LagrangeVariant(self._variant)
        element = basix.ufl.element(
            "Lagrange", self._cell_name, self._degree, variant, shape=self._points.shape[1:], dtype=self._points.dtype
        )
        mapping = fem.coordinate_element(element.basix_element)
        geometry = dolfinx.mesh.create_geometry(nodes, self._cell_nodes, mapping, self._points, self._node_numbers)
        return Mesh(dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object), ufl.Mesh(element))


class PackedFunction:
    """This rank's part of a function on Lagrange or serendipity cells."""

    def __init__(self, function: fem.Function) -> None:
        space = function.function_space
        element = space.element.basix_element
        self._name = function.name
        self._serendipity = element.family != basix.ElementFamily.P
        self._family = "DG" if element.discontinuous else "Lagrange"
        self._degree = element.degree
        self._shape = tuple(function.ufl_shape)
        self._values = function.x.array.reshape(-1, space.dofmap.bs).copy()
        self._cell_nodes = space.dofmap.list.copy()

    def unpack(self, mesh: Mesh) -> fem.Function:
        """Collective."""
        cell = mesh.basix_cell()
        scalar = serendipity_element(cell) if self._serendipity else basix.ufl.element(self._family, cell, self._degree)
        space = fem.functionspace(mesh, basix.ufl.blocked_element(scalar, self._shape) if self._shape else scalar)
        function = fem.Function(space, name=self._name)
        function.x.array.reshape(self._values.shape)[space.dofmap.list] = self._values[self._cell_nodes]
        return function


def _vertex_count(mesh: Mesh) -> int:
    return len(basix.geometry(mesh.basix_cell()))
