"""Tractions, forces, pressures, body forces and accelerations, as nodal forces."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from dolfinx.mesh import exterior_facet_indices

from plastx.case import Case
from plastx.errors import InputError
from plastx.fem.discretization import Discretization
from plastx.fem.kinematics import AXES
from plastx.fem.spreading import Patch, Spreader
from plastx.fem.state import Region
from plastx.fem.values import Value
from plastx.meshing import Domain
from plastx.parallel import anywhere, together

_ENTITY_NAMES = ("points", "edges", "faces", "volumes")


class Forces:
    def __init__(self, case: Case, domain: Domain, discretization: Discretization, regions: Sequence[Region]) -> None:
        self._domain, self._discretization, self._regions = domain, discretization, regions
        self._spreader = Spreader(discretization)
        self.warnings: list[str] = []
        self._terms = [(value, self._shape(value, axis, patches)) for value, axis, patches in self._parts(case)]
        self.values = [value for value, _ in self._terms]

    def force(self, t: float, ramp: float, *, preload_only: bool = False) -> np.ndarray:
        force = np.zeros(self._discretization.size)
        for value, shape in self._terms:
            if value.preload or not preload_only:
                force += value.factor(t, ramp) * shape(t)
        return force

    def _shape(self, value: Value, axis: int, patches: list[tuple[Patch, float]]) -> Callable[[float], np.ndarray]:
        """The nodal forces at a factor of one: assembled once, unless their distribution changes in time."""
        discretization = self._discretization

        def assemble(t: float) -> np.ndarray:
            force = np.zeros(discretization.size)
            for patch, scale in patches:
                with together(discretization.comm):
                    intensity = value.shape(discretization.node_coordinates[patch.nodes], t)
                force += scale * self._spreader.spread(patch, axis, intensity)
            return force

        first = assemble(0.0)
        return assemble if value.changes_shape else lambda t: first

    def _parts(self, case: Case) -> Iterator[tuple[Value, int, list[tuple[Patch, float]]]]:
        """Each component of each load, with the patches that carry it and a factor for each."""
        carriers = {
            "traction": self._traction,
            "force": self._total_force,
            "pressure": self._pressure,
            "body_force": self._body_force,
            "gravity": lambda table, key: self._masses(table.region, key, 1.0),
            "base_acceleration": lambda table, key: self._masses(None, key, -1.0),
        }
        for kind, carrier in carriers.items():
            for number, table in enumerate(getattr(case, kind)):
                key = f"{kind}[{number}]"
                patches = carrier(table, key)
                for axis, expression in ({0: table.value} if kind == "pressure" else table.components).items():
                    name = "value" if kind == "pressure" else AXES[axis]
                    yield Value(f"{key}.{name}", expression, table.curve, table.preload), axis, patches

    def _traction(self, table: Any, key: str) -> list[tuple[Patch, float]]:
        return [(self._spreader.patch(*self._sides(table, key)), 1.0)]

    def _pressure(self, table: Any, key: str) -> list[tuple[Patch, float]]:
        dimension, sides = self._sides(table, key)
        topology = self._discretization.mesh.topology
        topology.create_connectivity(dimension, dimension + 1)
        owned = sides[sides < topology.index_map(dimension).size_local]
        if anywhere(self._discretization.comm, not np.isin(owned, exterior_facet_indices(topology)).all()):
            raise InputError(
                f"{key}.on: this place lies inside the body, where a pressure has no direction. Use a [[traction]]."
            )
        return [(self._spreader.patch(dimension, sides, "pressure"), 1.0)]

    def _total_force(self, table: Any, key: str) -> list[tuple[Patch, float]]:
        patch = self._spreader.patch(*self._entities(table, key))
        shares = self._spreader.spread(patch, 0, 1.0)
        measure = self._discretization.dot(shares, np.ones_like(shares))
        if measure <= 0:
            raise InputError(f"{key}.on: this place lies on the axis and has no area. Put the force on a point.")
        return [(patch, 1 / measure)]

    def _body_force(self, table: Any, key: str) -> list[tuple[Patch, float]]:
        cells = self._domain.cells(table.region, f"{key}.region")
        return [(self._spreader.patch(self._discretization.dimension, cells), 1.0)]

    def _masses(self, place: Any, key: str, sign: float) -> list[tuple[Patch, float]]:
        cells, patches = self._domain.cells(place, f"{key}.region"), []
        for number, region in enumerate(self._regions):
            common = np.intersect1d(cells, region.cells)
            if anywhere(self._discretization.comm, len(common)):
                if region.density is None:
                    raise InputError(f"material[{number}].density: missing, and {key} needs it.")
                patches.append((self._spreader.patch(self._discretization.dimension, common), sign * region.density))
        return patches

    def _sides(self, table: Any, key: str) -> tuple[int, np.ndarray]:
        dimension, entities = self._entities(table, key)
        wanted = self._discretization.dimension - 1
        if dimension != wanted:
            remedy = "[[force]]" if dimension < wanted else "[[body_force]]"
            raise InputError(
                f"{key}.on: this place is made of {_ENTITY_NAMES[dimension]}, and a load per area needs "
                f"{_ENTITY_NAMES[wanted]}. Choose another place, or use a {remedy}."
            )
        return dimension, entities

    def _entities(self, table: Any, key: str) -> tuple[int, np.ndarray]:
        entities = self._domain.entities(table.on, f"{key}.on")
        dimension = max(entities)
        if len(entities) > 1:
            self.warnings.append(
                f"{key}.on: the load acts on the {_ENTITY_NAMES[dimension]} of this place, "
                f"and not on the {_ENTITY_NAMES[min(entities)]} that it has besides."
            )
        return dimension, entities[dimension]
