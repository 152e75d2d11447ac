"""Values away from the quadrature points, recovered within one material so that jumps between materials stay.

A polynomial is fitted in each cell, and averaged where cells meet. In quadratic triangles and tetrahedra the mean
stress oscillates inside the cells when the volume is nearly kept, so it is fitted on patches of cells instead.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import basix
import numpy as np

from plastx.fem.elements.discretization import Discretization
from plastx.fem.finite_strain.spatial import nearest_rotation
from plastx.fem.model import Model
from plastx.fem.points.state import Response
from plastx.fem.probes.quantities import OF_STRESS, TENSORS, Solution, at_points, field_of, in_space
from plastx.parallel import anywhere, together

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEIGHBOUR_SHARE = 0.05  # of a patch at its far vertices, which matters where their own patches are a cell or two
_INNER_SHARE = 0.1  # the weight in a patch's fit of the variation within its cells, beside that of their means


def extrapolation(discretization: Discretization, reference_points: np.ndarray) -> np.ndarray:
    """The matrix from a cell's quadrature values to the values at these points of it."""
    cell, samples = discretization.mesh.basix_cell(), discretization.reference_points

    def polynomials(points: np.ndarray) -> np.ndarray:
        per_axis = round(len(samples) ** (1 / discretization.dimension))
        degree = min(len(samples) - 1, 1) if discretization.simplex else per_axis - 1
        return basix.tabulate_polynomials(basix.PolynomialType.legendre, cell, degree, np.ascontiguousarray(points)).T

    return polynomials(reference_points) @ np.linalg.pinv(polynomials(samples))


class SharedSum:
    """Adds up the ranks' shares of rows that several of them hold. Collective."""

    def __init__(self, discretization: Discretization, nodes: np.ndarray) -> None:
        """There is a row for each of the `nodes`. A node of -1 stands for one place that is the same on all ranks."""
        self._comm, self._rows = discretization.comm, []
        if self._comm.size > 1:
            holders = np.ones(discretization.size)
            discretization.sum_shared(holders)
            shared = np.flatnonzero((holders[:: discretization.dimension] > 1)[nodes] | (nodes < 0))
            numbers = discretization.space.dofmap.index_map.local_to_global(nodes[shared].clip(0).astype(np.int32))
            numbers = np.where(nodes[shared] < 0, -1, numbers)
            for rank, theirs in enumerate(self._comm.allgather(numbers)):
                common = np.intersect1d(numbers, theirs if rank != self._comm.rank else [], return_indices=True)[1]
                self._rows.append(shared[common])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Add the other ranks' shares to `values` in place, and return it."""
        if self._rows:
            received = self._comm.alltoall([values[rows] for rows in self._rows])
            for rows, theirs in zip(self._rows, received, strict=True):
                values[rows] += theirs
        return values


@dataclass(frozen=True)
class Sites:
    """The places at which values are wanted. Each has one entry for every cell that holds it."""

    cells: np.ndarray
    nodes: np.ndarray  # -1 for a point that need not be a node
    reference: np.ndarray  # each entry's row of `reference_points`
    reference_points: np.ndarray

    @classmethod
    def at_nodes(cls, discretization: Discretization, cells: np.ndarray, nodes: np.ndarray | None = None) -> Self:
        """The nodes of these cells, or those of them that are among `nodes`."""
        held = discretization.cell_nodes[cells]
        rows, corners = np.nonzero(np.ones(held.shape, bool) if nodes is None else np.isin(held, nodes))
        return cls(cells[rows], held[rows, corners], corners, discretization.space.element.basix_element.points)

    @classmethod
    def at_point(cls, cells: np.ndarray, reference_points: np.ndarray) -> Self:
        """One point, from its reference coordinates in each of the cells that hold it."""
        table = reference_points if len(cells) else np.zeros((1, reference_points.shape[1]))  # Basix needs a point
        return cls(cells, np.full(len(cells), -1), np.arange(len(cells)), table)


class Recovery:
    """Recovers the state of one material at some sites, from a set of its cells. Every method is collective.

    Arrays may have leading axes of realisations. Results have one entry for each of `nodes`, complete on every rank
    that holds it.
    """

    def __init__(self, model: Model, material: int, cells: np.ndarray, sites: Sites | None = None) -> None:
        """No cell but `cells` is read. The sites are by default all their nodes."""
        self._discretization = discretization = model.discretization
        self._material, self._law, self._cells = material, model.state.regions[material].law, cells
        self.sites = sites = sites or Sites.at_nodes(discretization, cells)
        self.nodes, self.rows = np.unique(sites.nodes, return_inverse=True)  # `rows` maps the entries to `nodes`
        self.sum_shared = SharedSum(discretization, self.nodes)
        used, columns = np.unique(sites.cells, return_inverse=True)
        self._points = discretization.points_of(used)
        self._columns = columns[:, None] * discretization.points_per_cell + np.arange(discretization.points_per_cell)
        self._extrapolation = extrapolation(discretization, sites.reference_points)

    def read(self, solution: Solution, quantities: Iterable[str]) -> dict[str, np.ndarray]:
        """Recover each of these scalars, as (..., nodes)."""
        quantities = list(quantities)
        if "temperature" in quantities:
            others = self.read(solution, [quantity for quantity in quantities if quantity != "temperature"])
            return others | {"temperature": self._temperature(solution)}
        fields, response = {field_of(quantity) for quantity in quantities}, solution.response
        size, stressed = response.stress.shape[-1], not fields.isdisjoint(OF_STRESS)
        bounded = stressed and self._law.has_yield_surface

        def recovered(array: np.ndarray, wanted: bool) -> np.ndarray:
            return self.values(array) if wanted else np.zeros((*array.shape[:-2], len(self.nodes), array.shape[-1]))

        rotation = None if fields.isdisjoint({*OF_STRESS, *TENSORS}) else solution.rotation
        strain = recovered(response.strain, "strain" in fields or rotation is not None)
        stress = recovered(response.stress, stressed)
        variables = response.variables[..., : self._law.state_size(size)]
        variables = recovered(variables, bounded or not fields <= {*OF_STRESS, "strain"})
        self._law.clip_state(variables, size)  # the fit undershoots at the edge of a plastic zone
        if stressed and self._patches:
            stress[..., :3] += self._patches.mean_stress(response.stress) - stress[..., :3].mean(axis=-1, keepdims=True)
        if bounded:
            parameters = self._parameters(solution)
            with together(self._discretization.comm):  # a user's projection may raise
                stress = self._law.admissible_stress(
                    stress, variables, parameters, self._discretization.kinematics.free
                )
        state = Response(strain, stress, variables)
        if rotation is not None:
            rotation = self.values(rotation.reshape(*rotation.shape[:-2], 9))
            state = in_space(state, nearest_rotation(rotation.reshape(*rotation.shape[:-1], 3, 3)), fields, self._law)
        return {quantity: at_points(quantity, state, self._law) for quantity in quantities}

    def values(self, values: np.ndarray, *, convex: bool = False) -> np.ndarray:
        """Recover values linearly, from (..., points, components) to (..., nodes, components).

        A `convex` recovery stays within the range of the points, as a probability must, but is only of first order.
        """
        return _apply(self._convex if convex else self._fit, values[..., self._points, :], self.sum_shared)

    def _temperature(self, solution: Solution) -> np.ndarray:
        """Interpolate the temperature, which is prescribed at the nodes and needs no fit."""
        sites, entries = self.sites, np.arange(len(self.rows))
        shapes = self._discretization.shape_functions(sites.reference_points)[sites.reference]
        mean = _sparse(1 / self._counts[self.rows], self.rows, entries, (len(self.nodes), len(entries)))
        return _apply(mean, solution.temperature_in(sites.cells, shapes)[..., None], self.sum_shared)[..., 0]

    @cached_property
    def _counts(self) -> np.ndarray:
        return self.sum_shared(np.bincount(self.rows, minlength=len(self.nodes)))

    def _parameters(self, solution: Solution) -> np.ndarray:
        parameters = solution.parameters(self._material, self._points)
        if not anywhere(self._discretization.comm, parameters.shape[-2] != 1):
            return parameters
        parameters = np.broadcast_to(parameters, (*parameters.shape[:-2], len(self._points), parameters.shape[-1]))
        fitted, convex = (_apply(matrix, parameters, self.sum_shared) for matrix in (self._fit, self._convex))
        low, high = np.transpose(list(self._law.ranges.values()))
        return np.where((low < fitted) & (fitted < high), fitted, convex)

    @cached_property
    def _fit(self) -> "csr_array":
        return self._average(self._extrapolation)

    @cached_property
    def _convex(self) -> "csr_array":
        weights = self._extrapolation.clip(0)
        return self._average(weights / weights.sum(axis=1, keepdims=True))

    def _average(self, weights: np.ndarray) -> "csr_array":
        shares = weights[self.sites.reference] / self._counts[self.rows, None]
        return _sparse(shares, self.rows[:, None], self._columns, (len(self.nodes), len(self._points)))

    @cached_property
    def _patches(self) -> "PatchFit | None":
        discretization = self._discretization
        oscillates = discretization.simplex and discretization.degree == 2 and not discretization.kinematics.free
        return PatchFit(discretization, self._cells, self) if oscillates else None


class PatchFit:
    """Zienkiewicz and Zhu's patch recovery: a linear least-squares fit on the simplices around each vertex.

    The fit follows the cells' means above all, as these hardly oscillate. A site blends the fits of its cells'
    vertices by its barycentric coordinates, and trusts each by how little it would amplify noise there.
    """

    def __init__(self, discretization: Discretization, cells: np.ndarray, recovery: Recovery) -> None:
        dimension, sites = discretization.dimension, recovery.sites
        width, coordinates = dimension + 1, discretization.node_coordinates[:, :dimension]
        corners = discretization.cell_nodes[:, :width]
        wanted = np.zeros(discretization.size)
        wanted[corners[sites.cells] * dimension] = 1
        discretization.sum_shared(wanted)
        cells = cells[wanted[corners[cells] * dimension].any(axis=1)]
        vertices = np.unique(corners[cells])
        self._points = discretization.points_of(cells)
        self._sum_moments, self._sum_sites = SharedSum(discretization, vertices), recovery.sum_shared

        def monomials(cells: np.ndarray, shapes: np.ndarray) -> np.ndarray:
            """(1, x − the vertex) as (cell, vertex, monomial), where each cell's shape functions have these values."""
            x = np.einsum("cn,cni->ci", shapes, coordinates[discretization.cell_nodes[cells]])
            return np.insert(x[:, None] - coordinates[corners[cells]], 0, 1, axis=2)

        shapes, of_points = discretization.shape_functions, cells.repeat(discretization.points_per_cell)
        basis = monomials(of_points, np.tile(shapes(discretization.reference_points), (len(cells), 1)))
        patches = np.searchsorted(vertices, corners[of_points])
        weights = discretization.by_cell(discretization.weights)[cells, :, None, None]
        by_cell = basis.reshape(*weights.shape[:2], width, width)
        means = (weights * by_cell).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        weighted = (weights * (means + _INNER_SHARE * (by_cell - means))).reshape(basis.shape)
        self._moments = _sparse(
            weighted,
            patches[..., None] * width + np.arange(width),
            np.arange(len(self._points))[:, None, None],
            (len(vertices) * width, len(self._points)),
        )
        gram = np.zeros((len(vertices), width, width))
        for column in range(width):
            np.add.at(gram[:, :, column], patches, weighted * basis[..., [column]])
        inverse = np.linalg.inv(self._sum_moments(gram))
        volumes = gram[:, 0, 0] / self._sum_moments(np.bincount(patches.ravel(), minlength=len(vertices)))

        reference = sites.reference_points
        barycentric = np.column_stack([1 - reference.sum(axis=1), reference])[sites.reference]
        patches = np.searchsorted(vertices, corners[sites.cells])
        at_sites = monomials(sites.cells, shapes(reference)[sites.reference])
        variances = np.einsum("svi,svij,svj->sv", at_sites, inverse[patches], at_sites) * volumes[patches]
        shares = (barycentric + _NEIGHBOUR_SHARE) / variances**2
        totals = np.bincount(recovery.rows, shares.sum(axis=1), len(recovery.nodes)).astype(float)
        shares /= self._sum_sites(totals)[recovery.rows, None]
        evaluation = _sparse(
            at_sites * shares[..., None],
            recovery.rows[:, None, None],
            patches[..., None] * width + np.arange(width),
            (len(recovery.nodes), len(vertices) * width),
        )
        unknowns = np.arange(len(vertices) * width).reshape(-1, width)
        self._evaluation = evaluation @ _sparse(inverse, unknowns[..., None], unknowns[:, None], (unknowns.size,) * 2)
        self._width = width

    def mean_stress(self, stress: np.ndarray) -> np.ndarray:
        """Recover the mean stress, from (..., points, Mandel components) to (..., sites, 1)."""

        def sum_moments(moments: np.ndarray) -> np.ndarray:
            by_vertex = moments.reshape(len(moments) // self._width, self._width, moments.shape[1])
            return self._sum_moments(by_vertex).reshape(moments.shape)

        mean = stress[..., self._points, :3].mean(axis=-1, keepdims=True)
        return _apply(self._evaluation, _apply(self._moments, mean, sum_moments), self._sum_sites)


def _sparse(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> "csr_array":
    """Build a sparse matrix from three arrays that are broadcast together. Repeated entries add up."""
    from scipy.sparse import csr_array

    values, rows, columns = (
        array.ravel() for array in np.broadcast_arrays(values, rows.astype(np.int32), columns.astype(np.int32))
    )
    return csr_array((values, (rows, columns)), shape)


def _apply(matrix: "csr_array", values: np.ndarray, sum_shared: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The product along the last axis but one, summed over the ranks."""
    columns = np.moveaxis(values, -2, 0)
    product = sum_shared(matrix @ columns.reshape(len(columns), math.prod(columns.shape[1:])))
    return np.moveaxis(product.reshape(len(product), *columns.shape[1:]), 0, -2)
