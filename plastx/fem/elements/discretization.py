"""The displacement space, its quadrature points, and the strain and force operators between them.

Arrays over unknowns hold this rank's own first and its ghosts after. Arrays over points run cell by cell.
The operators also take many columns at once, on a further last axis.
At finite strain B is the derivative of the logarithmic strain, in the shape that `deform` was last given.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import Mesh

from plastx.fem.elements.b_bar import Dilatation
from plastx.fem.elements.compiled import PART, Integral, expression
from plastx.fem.elements.gradient import Gradient
from plastx.fem.elements.kinematics import Kinematics
from plastx.fem.elements.serendipity import make_isoparametric, serendipity_element
from plastx.meshing.distributed.topology import parts_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from plastx.fem.finite_strain.deformation import Deformation


def displacement_space(mesh: Mesh, degree: int, element: str) -> fem.FunctionSpace:
    scalar = basix.ufl.element("Lagrange", mesh.basix_cell(), degree)
    if element == "serendipity" and degree == 2 and not mesh.ufl_cell().is_simplex:
        scalar = serendipity_element(mesh.basix_cell())
    return fem.functionspace(mesh, basix.ufl.blocked_element(scalar, (mesh.topology.dim,)))


class Discretization:
    """A mesh with its element and quadrature rule."""

    def __init__(
        self, kinematics: Kinematics, degree: int, element: str = "lagrange", integration: str = "selective"
    ) -> None:
        mesh = kinematics.mesh
        self.kinematics, self.degree, self.mesh, self.comm = kinematics, degree, mesh, mesh.comm
        self.dimension = kinematics.dimension
        self.simplex = mesh.ufl_cell().is_simplex
        self.serendipity = element == "serendipity" and degree == 2 and not self.simplex
        if self.serendipity:
            make_isoparametric(mesh)
        self.space = displacement_space(mesh, degree, element)
        self.cells = np.arange(mesh.topology.index_map(self.dimension).size_local, dtype=np.int32)
        self.cell_nodes: np.ndarray = self.space.dofmap.list
        nodes = self.space.dofmap.index_map
        self.owned = nodes.size_local * self.dimension  # unknowns that this rank owns
        self.size = self.owned + nodes.num_ghosts * self.dimension

        # Simplices take the lowest rule that has no spurious mode: every further point is a further volume constraint.
        self._rule = max(2 * degree - 2, 2 if kinematics.axisymmetric else 1) if self.simplex else 2 * degree
        if self.serendipity and integration == "reduced":
            self._rule = 2
        self.dx = ufl.dx(PART, domain=mesh, degree=self._rule)
        self.reference_points, self.reference_weights = basix.make_quadrature(mesh.basix_cell(), self._rule)
        self.points_per_cell = len(self.reference_weights)
        density = abs(ufl.JacobianDeterminant(mesh)) * kinematics.depth
        weights = expression(density, self.reference_points, mesh).eval(mesh, self.cells) * self.reference_weights
        self.weights: np.ndarray = weights.ravel()  # the volume that each point stands for
        locks = not self.simplex and not kinematics.free and integration == "selective"
        self.dilatation = Dilatation(self.reference_points, weights, degree) if locks else None

        self._exchanges: dict[int, la.Vector] = {}  # by the numbers at a node
        self._u = fem.Function(self.space)
        stress, self._stress = self.quadrature_function(kinematics.size)
        self.deformation: Deformation | None = None
        self.turning: Any = None  # the `Turning` of rigid faces, which the supports set
        if kinematics.finite:
            from plastx.fem.finite_strain import deformation  # loads compiled code

            self.deformation = deformation.Deformation(self.gradient, weights, kinematics.size, self.size)
            return
        self._strain = expression(kinematics.strain(self._u), self.reference_points, mesh)
        v = ufl.TestFunction(self.space)
        self._force = Integral(ufl.dot(stress, kinematics.strain(v)) * kinematics.depth * self.dx, mesh).over(
            self.cells
        )

    def quadrature_function(self, *shape: int) -> tuple[fem.Function, np.ndarray]:
        """A function with values of this shape at the quadrature points, and a view of them with one row per point."""
        element = basix.ufl.quadrature_element(self.mesh.basix_cell(), value_shape=shape, degree=self._rule)
        function = fem.Function(fem.functionspace(self.mesh, element))
        return function, function.x.array.reshape(-1, *shape)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """A view of an array over points, with the axes (cell, point in the cell, ...)."""
        return values.reshape(len(self.cells), self.points_per_cell, *values.shape[1:])

    def points_of(self, cells: np.ndarray) -> np.ndarray:
        return (cells[:, None] * self.points_per_cell + np.arange(self.points_per_cell)).ravel()

    def unknowns_of(self, nodes: np.ndarray) -> np.ndarray:
        """The unknowns of these nodes, on a new last axis."""
        return nodes[..., None] * self.dimension + np.arange(self.dimension, dtype=nodes.dtype)

    def nodes_on(self, entities: dict[int, np.ndarray]) -> np.ndarray:
        """This rank's nodes, ghosts too, on entities given by dimension."""
        marks = la.vector(self.space.dofmap.index_map)
        for dimension, indices in entities.items():
            self.mesh.topology.create_connectivity(dimension, self.dimension)
            marks.array[fem.locate_dofs_topological(self.space, dimension, indices, remote=False)] = 1
        if (middles := getattr(entities, "middles", None)) is not None and self.degree == 2:
            edges = parts_of(self.mesh, self.dimension, 1)
            first = self.mesh.ufl_cell().num_vertices
            marks.array[self.cell_nodes[:, first : first + edges.shape[1]][np.isin(edges, middles)]] = 1
        marks.scatter_reverse(la.InsertMode.add)
        marks.scatter_forward()
        return np.flatnonzero(marks.array).astype(np.int32)

    @cached_property
    def node_coordinates(self) -> np.ndarray:
        return self.present_node_coordinates()

    def present_node_coordinates(self) -> np.ndarray:
        """Exact on a flat side, where DOLFINx's own are off by a rounding that would fail a load such as sqrt(x)."""
        geometry = self.mesh.ufl_domain().ufl_coordinate_element().basix_element
        shape = geometry.tabulate(0, self.space.element.basix_element.points)[0, :, :, 0].round(12)
        coordinates = np.zeros((self.size // self.dimension, 3))
        coordinates[self.cell_nodes] = shape @ self.mesh.geometry.x[self.mesh.geometry.dofmaps[0]]
        return coordinates

    @cached_property
    def point_coordinates(self) -> np.ndarray:
        shape = self.shape_functions(self.reference_points)
        return (shape @ self.node_coordinates[self.cell_nodes]).reshape(-1, 3)

    @cached_property
    def lumped_volumes(self) -> np.ndarray:
        """Each cell's volume, shared among its nodes in proportion to ∫ N²."""
        points, weights = basix.make_quadrature(self.mesh.basix_cell(), 2 * self.degree + 1)
        measure = expression(abs(ufl.JacobianDeterminant(self.mesh)) * self.kinematics.depth, points, self.mesh)
        volumes = measure.eval(self.mesh, self.cells) * weights
        squares = volumes @ self.shape_functions(points) ** 2
        return np.asarray(squares * (volumes.sum(axis=1) / squares.sum(axis=1))[:, None])

    def shape_functions(self, reference_points: np.ndarray) -> np.ndarray:
        """The values of a cell's shape functions, one row for each point."""
        return self.space.element.basix_element.tabulate(0, reference_points)[0, :, :, 0]

    def sum_shared(self, values: np.ndarray) -> None:
        """Add up, in place, the shares of the ranks in an array over unknowns. Ghosts get the totals too."""
        self._exchange(values, add=True)

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        """An array over unknowns, from this rank's own part of it."""
        values = np.empty((self.size, *owned.shape[1:]))
        values[: self.owned] = owned
        self._exchange(values, add=False)
        return values

    def _exchange(self, values: np.ndarray, *, add: bool) -> None:
        if self.comm.size == 1:
            return
        width = self.dimension * math.prod(values.shape[1:])
        if width not in self._exchanges:
            self._exchanges[width] = la.vector(self.space.dofmap.index_map, width)
        vector = self._exchanges[width]
        vector.array[:] = values.ravel()
        if add:
            vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        values[:] = vector.array.reshape(values.shape)

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        """The inner product of two arrays over unknowns."""
        return self.comm.allreduce(float(a[: self.owned] @ b[: self.owned]), MPI.SUM)

    def peak(self, values: np.ndarray, points: np.ndarray) -> tuple[float, list[float]]:
        """The greatest of values that are not negative, and its place: of equal ones, the first in x, y, z."""
        greatest = self.comm.allreduce(float(values.max(initial=0)), MPI.MAX)
        equal = points[values >= greatest * (1 - 1e-6)]
        first = min(self.comm.allgather(equal[np.lexsort(equal.T[::-1])[:1]].tolist() or [[np.inf] * 3]))[0]
        return greatest, first[: self.dimension]

    def greatest(self, values: np.ndarray, points: np.ndarray) -> tuple[float, str]:
        """`peak`, with its place in words."""
        greatest, place = self.peak(values, points)
        return greatest, describe_point(np.array(place))

    def norm(self, a: np.ndarray) -> float:
        return float(np.sqrt(self.dot(a, a)))

    @cached_property
    def gradient(self) -> Gradient:
        return Gradient(self.kinematics, self.space, self.reference_points, self.cells)

    def move(self, displacement: np.ndarray) -> None:
        """At finite strain, take the operators in this shape."""
        if self.deformation:
            self.deformation.move(self.turning.move(displacement) if self.turning else displacement)

    def deform(self, displacement: np.ndarray, out: np.ndarray) -> np.ndarray:
        """The strain that the materials are given: B u, or at finite strain the logarithmic one."""
        if self.deformation is None:
            return self.strain(displacement, out)
        self.move(displacement)
        return self.present_strain(out)

    def present_strain(self, out: np.ndarray) -> np.ndarray:
        """At finite strain, that of the last `move`."""
        assert self.deformation
        out[:] = self.deformation.strain
        if self.dilatation:
            self.dilatation.project(self.by_cell(out)[..., None])
        return out

    def strain(self, displacement: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """B u: the strain at every point."""
        return self.nodal_strain(self.pushed(displacement), out)

    def nodal_strain(self, displacement: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """`strain`, for a motion of the nodes themselves."""
        if displacement.ndim > 1:
            return (self.strain_matrix @ displacement).reshape(*self._stress.shape, displacement.shape[1])
        out = np.empty_like(self._stress) if out is None else out
        self._u.x.array[:] = displacement
        if self.deformation:
            out[:] = self.deformation.strain_rate(self._u.x.array)
        elif len(self.cells):
            self._strain.eval(self.mesh, self.cells, values=self.by_cell(out))
        if self.dilatation:
            self.dilatation.project(self.by_cell(out)[..., None])
        return out

    def force(self, stress: np.ndarray, mean_stress: np.ndarray | None = None) -> np.ndarray:
        """∫ Bᵀ σ: the nodal forces that hold a stress in balance. A further `mean_stress` is not projected."""
        return self.pulled(self.nodal_force(stress, mean_stress))

    def nodal_force(self, stress: np.ndarray, mean_stress: np.ndarray | None = None) -> np.ndarray:
        """`force`, before the levers of turned rigid faces are applied."""
        if stress.ndim > 2:
            force = self._force_matrix @ stress.reshape(-1, stress.shape[2])
        else:
            self.projected(stress, mean_stress, out=self._stress)
            force = np.zeros(self.size)
            if self.deformation:
                force += self.deformation.force(self._stress)
            else:
                fem.assemble_vector(force, self._force)
        self.sum_shared(force)
        return force

    def projected(
        self, stress: np.ndarray, mean_stress: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The stress that works on the strain of B-bar, plus a `mean_stress`, with the axes (cell, point, ...)."""
        by_cell = self.by_cell(np.empty(stress.shape) if out is None else out)
        by_cell[:] = self.by_cell(stress)
        if self.dilatation:
            self.dilatation.project(by_cell[..., None])
        if mean_stress is not None:
            by_cell[..., :3] += mean_stress[..., None]
        return by_cell

    def stress_moduli(self, cells: np.ndarray, stress: np.ndarray, added_to: np.ndarray | None = None) -> np.ndarray:
        """The moduli of the gradient (point, J, i, L, k) that a stress (one of `cells`, point, component) gives."""
        stress = np.ascontiguousarray(stress).reshape(-1, self.kinematics.size)
        if self.deformation:
            return self.deformation.stress_moduli(self.points_of(cells.astype(np.int64)), stress, added_to)
        return self.gradient.stress_moduli(stress) + (0.0 if added_to is None else added_to)

    def displaced(self, unknowns: np.ndarray) -> np.ndarray:
        """The displacement of the nodes, which differs from the unknowns on a rigid face that has turned."""
        return self.turning.displaced(unknowns) if self.turning else unknowns

    def pushed(self, motion: np.ndarray) -> np.ndarray:
        """The same for a small motion from the shape of the last `move`."""
        return self.turning.push(motion) if self.turning else motion

    def pulled(self, force: np.ndarray) -> np.ndarray:
        """The force on the unknowns that does the work of these nodal forces."""
        return self.turning.pull(force) if self.turning else force

    def cell_strain_operators(self, cells: np.ndarray) -> np.ndarray:
        """B of each cell, with the axes (cell, point, Mandel component, unknown of the cell)."""
        if self.deformation:
            operators = self.deformation.cell_strain_operators(cells)
        else:
            operators = self._strain_of_shape_functions.eval(self.mesh, cells)
        if self.dilatation:
            self.dilatation.project(operators, cells)
        return operators

    @cached_property
    def _strain_of_shape_functions(self) -> fem.Expression:
        return expression(self.kinematics.strain(ufl.TrialFunction(self.space)), self.reference_points, self.mesh)

    @cached_property
    def strain_matrix(self) -> "csr_array":
        """B as a sparse matrix from this rank's unknowns to its points' strains, for many displacements at once."""
        from scipy.sparse import csr_array

        operators = self.cell_strain_operators(self.cells)
        width = operators.shape[-1]
        columns = np.broadcast_to(self.unknowns_of(self.cell_nodes).reshape(-1, 1, 1, width), operators.shape)
        starts = np.arange(0, operators.size + 1, width)
        matrix = csr_array((operators.ravel(), columns.flatten(), starts), shape=(len(starts) - 1, self.size))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _force_matrix(self) -> "csr_array":
        """Bᵀ W, of this rank's cells."""
        return self.strain_matrix.multiply(np.repeat(self.weights, self.kinematics.size)[:, None]).T.tocsr()


def describe_point(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
