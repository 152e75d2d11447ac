"""Consistent nodal forces of loads that are spread over cells, sides, edges or points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from plastx.fem.elements.compiled import PART, Integral
from plastx.fem.elements.discretization import Discretization
from plastx.fem.loads.profiles import Profiles


@dataclass(frozen=True)
class Patch:
    """Entities of one dimension, ready to carry a load."""

    dimension: int
    nodes: np.ndarray
    form: fem.Form | None  # points take their force directly
    entities: np.ndarray | None = None  # this rank's cells, or its entities as (cell, number in the cell)
    lumped: bool = False  # cells share their load among their nodes as the lumped mass does
    weighted: bool = False  # the load is an acceleration of `density`
    sides: np.ndarray | None = None  # the entities, if the load is a pressure that follows them
    normal: bool = False  # the load acts along the inward normal


class LoadIntegrator:
    """Turns the intensity of a load into nodal forces."""

    def __init__(self, discretization: Discretization) -> None:
        self._discretization = discretization
        self._intensity = fem.Function(discretization.space)
        self._integrals: dict[tuple[int, str], Integral] = {}

    @cached_property
    def density(self) -> fem.Function:
        """One value for each cell."""
        return fem.Function(fem.functionspace(self._discretization.mesh, ("DG", 0)))

    def patch(self, dimension: int, entities: np.ndarray, kind: str = "vector") -> Patch:
        """The intensity is a "vector", an "acceleration" of `density`, or a "pressure" in its first component."""
        discretization = self._discretization
        nodes = discretization.nodes_on({dimension: entities})
        if dimension == 0 and discretization.dimension > 1:
            return Patch(dimension, nodes, None)
        if (dimension, kind) not in self._integrals:
            self._integrals[dimension, kind] = self._integral(dimension, kind)
        owned = with_cells(discretization.mesh, dimension, entities)
        sides = owned.reshape(-1, 2) if kind == "pressure" else None
        form = self._integrals[dimension, kind].over(owned)
        return Patch(dimension, nodes, form, owned, False, kind == "acceleration", sides, kind == "pressure")

    def lumped_patch(self, cells: np.ndarray, kind: str = "vector") -> Patch:
        """A `patch` of cells for a scheme with a lumped mass, in which consistent forces would strain a free fall."""
        dimension = self._discretization.dimension
        nodes = self._discretization.nodes_on({dimension: cells})
        return Patch(dimension, nodes, None, cells, lumped=True, weighted=kind == "acceleration")

    def spread(self, patch: Patch, direction: int | np.ndarray, intensity: np.ndarray | float) -> np.ndarray:
        """The nodal forces of a load that is given at the patch's nodes, along an axis or a vector for each node."""
        discretization = self._discretization
        self._intensity.x.array[:] = 0
        unknowns = discretization.unknowns_of(patch.nodes)
        if isinstance(direction, np.ndarray):
            self._intensity.x.array[unknowns] = (
                np.reshape(intensity, (-1, 1)) * direction[:, : discretization.dimension]
            )
        else:
            self._intensity.x.array[unknowns[:, direction]] = intensity
        if patch.lumped and patch.entities is not None:
            cells, shares = patch.entities, np.zeros(discretization.size)
            volumes = discretization.lumped_volumes[cells] * (
                self.density.x.array[cells, None] if patch.weighted else 1
            )
            np.add.at(shares, discretization.unknowns_of(discretization.cell_nodes[cells]), volumes[..., None])
            discretization.sum_shared(shares)
            return shares * self._intensity.x.array
        if patch.form is None:
            return self._intensity.x.array.copy()
        force = np.zeros(discretization.size)
        fem.assemble_vector(force, patch.form)
        discretization.sum_shared(force)
        return force

    def spread_profiles(self, patch: Patch, profiles: Profiles, components: dict[int, np.ndarray]) -> np.ndarray:
        """The nodal forces of a load that is given as a profile for each of some axes."""
        discretization = self._discretization
        force = np.zeros((discretization.size // discretization.dimension, discretization.dimension))
        for axis, profile in components.items():
            shares = profiles.moments(profile)
            if patch.lumped:  # each cell keeps its resultant
                volumes = discretization.lumped_volumes[profiles.cells]
                lumped = volumes * profiles.projection(profile)
                shares = lumped + volumes * ((shares - lumped).sum(axis=1) / volumes.sum(axis=1))[:, None]
            if patch.weighted:
                shares *= self.density.x.array[profiles.cells, None]
            force[:, axis] = np.bincount(profiles.nodes.ravel(), shares.ravel(), len(force))
        discretization.sum_shared(force.reshape(-1))
        return force.reshape(-1)

    def _integral(self, dimension: int, kind: str) -> Integral:
        discretization = self._discretization
        mesh, v = discretization.mesh, ufl.TestFunction(discretization.space)
        load = -self._intensity[0] * ufl.FacetNormal(mesh) if kind == "pressure" else self._intensity
        if kind == "acceleration":
            load = self.density * load
        name = ("dx", "ds", "dr")[discretization.dimension - dimension]
        measure = ufl.Measure(name, mesh, PART, {"quadrature_degree": 2 * discretization.degree + 1})
        return Integral(ufl.dot(load, v) * discretization.kinematics.depth * measure, mesh)


def with_cells(mesh: Mesh, dimension: int, entities: np.ndarray) -> np.ndarray:
    """Each entity that this rank owns, once, as (a cell that has it, its number in that cell)."""
    topology, top = mesh.topology, mesh.topology.dim
    owned = entities[entities < topology.index_map(dimension).size_local]
    if dimension == top:
        return owned
    topology.create_connectivity(top, dimension)
    up, down = topology.connectivity(dimension, top), topology.connectivity(top, dimension)
    if not len(owned):
        return owned
    cells = up.array[up.offsets[owned]]
    of_cells = down.array.reshape(down.num_nodes, -1)[cells]
    return np.column_stack([cells, (of_cells == owned[:, None]).argmax(axis=1)])
