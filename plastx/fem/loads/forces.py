"""Tractions, forces, moments, pressures, body forces and accelerations, as nodal forces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dolfinx.mesh import exterior_facet_indices

from plastx.case import Case
from plastx.case.sections.values import CYLINDRICAL, MOMENTS
from plastx.errors import InputError
from plastx.fem.constraints.references import Reference, References
from plastx.fem.cylinder import Cylinder
from plastx.fem.elements.discretization import Discretization
from plastx.fem.elements.kinematics import AXES
from plastx.fem.elements.node_numbers import node_numbers
from plastx.fem.loads.distributed import LoadIntegrator, Patch
from plastx.fem.loads.prescribed import Value
from plastx.fem.loads.profiles import Profiles
from plastx.fem.points.state import State
from plastx.meshing import Domain
from plastx.parallel import anywhere, together

_ENTITY_NAMES = ("points", "edges", "faces", "volumes")
_LEVER = 0.005  # of the body's size: a shorter one hardly changes a moment
_NOTABLE = 2e-3  # the estimated error of an integral, which is seldom under three times the true one


@dataclass
class Component:
    """One component of one load."""

    value: Value
    direction: int | np.ndarray  # an axis, or a vector for each node of the patch
    patch: Patch
    scale: float
    at_point: bool = False  # it is a resultant at a reference point
    vectors_at: Callable[[np.ndarray], np.ndarray] | None = None  # a direction that varies, at any points
    profiles: Profiles | None = None  # to integrate a formula in space on
    in_space: Value | None = None  # the other factor of a formula whose factor in time is `value`
    follows: bool = False  # a term makes it follow the body
    # At a factor of one, and kept unless the distribution changes in time:
    force: np.ndarray | None = None
    by_side: np.ndarray | float = 0.0  # a pressure that follows, with the axes (side, node of its cell)
    time: float = 0.0  # of those two

    @property
    def distribution(self) -> Value:
        return self.in_space or self.value


class Forces:
    def __init__(
        self,
        case: Case,
        domain: Domain,
        discretization: Discretization,
        state: State,
        references: References,
        warnings: list[str] | None = None,
    ) -> None:
        """`warnings` is added to, now and whenever a load is integrated."""
        self._case, self._references = case, references
        self._domain, self._discretization, self._state = domain, discretization, state
        self._integrator = LoadIntegrator(discretization)
        self._lumped = getattr(case.analysis, "scheme", None) == "explicit"
        self.warnings = [] if warnings is None else warnings
        self.components = list(self._read(case))
        self.values = [component.value for component in self.components]
        self._weights = [
            component
            for component in self.components
            if component.value.key.startswith(("gravity", "base_acceleration", "centrifugal"))
        ]
        self.reweigh()

    def force(self, t: float, ramp: float, *, preload_only: bool = False) -> np.ndarray:
        force = np.zeros(self._discretization.size)
        for component in self.components:
            unit = self.distribute(component, t)
            if component.value.preload or not preload_only:
                force += component.value.factor(t, ramp) * unit
        return force

    @property
    def densities(self) -> np.ndarray:
        """Of each cell, as of the last `reweigh`, if any load is a weight."""
        return np.asarray(self._integrator.density.x.array)

    def lost_levers(self) -> Iterator[str]:
        """Warnings for a run in which turning counts: a load on a rigid face acts at its point. Collective."""
        discretization, named = self._discretization, self._references.named.values()
        yield from (
            f"{reference.key}.at: the stress stiffness leaves out the lever to this point. Use a [[rigid]] face."
            for reference in named
            if reference.loses_its_lever
        )
        faces = [reference for reference in named if reference.turns]
        for component in self.components if faces else ():
            if component.at_point or component.follows:
                continue
            force = self.distribute(component, getattr(self._case.analysis, "end", 1.0))
            least = _LEVER * self._domain.extent * discretization.dot(force, np.sign(force))
            yield from (
                f"{component.value.key}: where this load acts on {face.key}, it is moved to the reference point, "
                "and its lever does not turn with the face. Give it as a [[force]] on the face's name, with at where "
                "it acts."
                for face in faces
                if face.lever_of(force) > least
            )

    def reweigh(self) -> None:
        """Take the densities that the regions have now."""
        if self._weights:
            self._integrator.density.x.array[:] = self._state.cell_densities()
        for component in self._weights:
            component.force = None

    def distribute(self, component: Component, t: float) -> np.ndarray:
        """Bring a component's `force` and `by_side` to a time, and give the force. Collective."""
        if component.force is not None and (t == component.time or not component.value.changes_shape):
            return component.force
        discretization, patch = self._discretization, component.patch
        with together(discretization.comm):
            intensity = component.distribution.shape(component.value.points, t)
        force = self._integrate(component, component.profiles, t) if component.profiles else None
        if force is None:
            force = self._integrator.spread(patch, component.direction, intensity)
            if component.follows and patch.sides is not None:
                nodal = np.zeros(len(discretization.node_coordinates))
                nodal[patch.nodes] = intensity
                component.by_side = nodal[discretization.cell_nodes[patch.sides[:, 0]]]
        component.force, component.time = component.scale * force, t
        return component.force

    def _integrate(self, component: Component, profiles: Profiles, t: float) -> np.ndarray | None:
        """The nodal forces of a formula, and its `by_side`; None if it cannot be read between the nodes."""
        expression, axes = component.distribution.expression, range(self._discretization.dimension)

        def profile_along(axis: int) -> np.ndarray:
            def function(points: np.ndarray) -> np.ndarray:
                return expression(points, t) * (component.vectors_at(points)[:, axis] if component.vectors_at else 1)

            profile, error = profiles.of(function, partial(expression.switches, t=t))
            if error > _NOTABLE:
                self._warn(
                    f"{component.value.key}: this formula",
                    f"has more detail than its integration could follow, and the load may be wrong by "
                    f"up to {100 * error:.2g}%. Refine the mesh there, or put the load on a place with its outline.",
                )
            return profile

        try:
            components = {
                axis: profile_along(axis) for axis in (axes if component.vectors_at else [int(component.direction)])
            }
        except InputError as error:
            self._warn(
                f"{component.value.key}: the load",
                f"is read at the nodes alone, and what it does between them is lost, for {error}",
            )
            return None
        if component.follows and component.patch.sides is not None:
            component.by_side = profiles.projection(components[0])
        if component.patch.normal:
            components = {axis: -components[0] * profiles.normals[..., axis] for axis in axes}
        return self._integrator.spread_profiles(component.patch, profiles, components)

    def _warn(self, subject: str, rest: str) -> None:
        """Once for each subject, though a moving load is integrated at every step."""
        if not any(warning.startswith(subject) for warning in self.warnings):
            self.warnings.append(f"{subject} {rest}")

    def _read(self, case: Case) -> Iterator[Component]:
        carriers = {
            "traction": self._traction,
            "force": self._total_force,
            "pressure": self._pressure,
            "body_force": self._body_force,
            "gravity": lambda table, key: (self._mass(table, key), 1.0),
            "base_acceleration": lambda table, key: (self._mass(table, key), -1.0),
            "centrifugal": lambda table, key: (self._mass(table, key), 1.0),
        }
        for kind, carrier in carriers.items():
            for number, table in enumerate(getattr(case, kind)):
                key = f"{kind}[{number}]"
                at_point = kind == "force" and self._references.find(table.on)
                carried = None if at_point or table.expressions.keys() <= {*MOMENTS} else carrier(table, key)
                for name, expression in table.expressions.items():
                    value = Value(f"{key}.{name}", expression, table.curve, table.preload)
                    if carried is None or name in MOMENTS:
                        yield self._resultant(value, table, self._references.of(table.on, key))
                    else:
                        yield self._with_profiles(self._distributed(value, table, *carried))

    def _distributed(self, value: Value, table: Any, patch: Patch, scale: float) -> Component:
        key, _, name = value.key.rpartition(".")
        value = replace(value, points=self._discretization.node_coordinates[patch.nodes])
        if name == "normal":  # a pull that stays as it is when the face turns
            return Component(value, 0, replace(self._pressure(table, key)[0], sides=None), -scale)
        if name == "speed":
            squared = value.expression.squared()
            return Component(replace(value, expression=squared), self._cylinder(table).arms(value.points), patch, scale)
        if name in CYLINDRICAL:
            vectors = self._cylinder(table).direction(name, value.points)
            if not anywhere(self._discretization.comm, vectors.any()):
                raise InputError(f"{value.key}: this place lies on the axis, where there is no such direction.")
            return Component(value, vectors, patch, scale, vectors_at=partial(self._cylinder(table).direction, name))
        return Component(value, 0 if name == "value" else AXES.index(name), patch, scale)

    def _with_profiles(self, component: Component) -> Component:
        """Prepare to integrate a formula in space. Constants, and values given at points, are read at the nodes."""
        patch, expression = component.patch, component.value.expression
        if not expression.uses_space or expression.is_nodal or patch.entities is None:
            return component
        if patch.dimension > 0:
            component.profiles = Profiles(self._discretization, patch.dimension, patch.entities)
        if factors := expression.separated():  # it is integrated once
            component.value, component.in_space = (replace(component.value, expression=factor) for factor in factors)
        return component

    def _resultant(self, value: Value, table: Any, reference: Reference) -> Component:
        """A force at a reference point, or a moment."""
        name, point = value.key.rpartition(".")[2], reference.point[None]
        vector = self._cylinder(table).direction(name, point)[0] if name in CYLINDRICAL else None
        weights = reference.weights(f"r{name[1]}" if name in MOMENTS else name, value.key, vector)
        return Component(replace(value, points=point), weights, Patch(0, reference.nodes, None), 1.0, True)

    def _cylinder(self, table: Any) -> Cylinder:
        return Cylinder(table.axis, self._case.model.hypothesis, self._domain.extent)

    def _traction(self, table: Any, key: str) -> tuple[Patch, float]:
        return self._integrator.patch(*self._sides(table, key)), 1.0

    def _pressure(self, table: Any, key: str) -> tuple[Patch, float]:
        dimension, sides = self._sides(table, key)
        topology = self._discretization.mesh.topology
        topology.create_connectivity(dimension, dimension + 1)
        owned = sides[sides < topology.index_map(dimension).size_local]
        if anywhere(self._discretization.comm, not np.isin(owned, exterior_facet_indices(topology)).all()):
            raise InputError(
                f"{key}.on: this place lies inside the body, where a pressure has no direction. Use a [[traction]]."
            )
        return self._integrator.patch(dimension, sides, "pressure"), 1.0

    def _total_force(self, table: Any, key: str) -> tuple[Patch, float]:
        if table.per_node:
            node_numbers(self._domain, self._discretization, f"{key}.per_node")
            return Patch(0, self._discretization.nodes_on(self._domain.entities(table.on, f"{key}.on")), None), 1.0
        patch = self._integrator.patch(*self._entities(table, key))
        shares = self._integrator.spread(patch, 0, 1.0)
        measure = self._discretization.dot(shares, np.ones_like(shares))
        if measure <= 0 and patch.dimension == 0 and patch.form is None:
            raise InputError(f"{key}.on: this place has only nodes amid edges. Give the force with per_node = true.")
        if measure <= 0:
            raise InputError(f"{key}.on: this place lies on the axis and has no area. Put the force on a point.")
        return patch, 1 / measure

    def _body_force(self, table: Any, key: str) -> tuple[Patch, float]:
        cells = self._domain.cells(table.region, f"{key}.region")
        return self._volume(table, cells, "vector"), 1.0

    def _mass(self, table: Any, key: str) -> Patch:
        cells = self._domain.cells(table.region, f"{key}.region")
        for number, region in enumerate(self._state.regions):
            if region.density is None and anywhere(self._discretization.comm, np.isin(region.cells, cells).any()):
                raise InputError(f"material[{number}].density: missing, and {key} needs it.")
        return self._volume(table, cells, "acceleration")

    def _volume(self, table: Any, cells: np.ndarray, kind: str) -> Patch:
        """A preload is balanced statically and then moves nothing, so it keeps the more accurate consistent forces."""
        if self._lumped and not table.preload:
            return self._integrator.lumped_patch(cells, kind)
        return self._integrator.patch(self._discretization.dimension, cells, kind)

    def _sides(self, table: Any, key: str) -> tuple[int, np.ndarray]:
        dimension, entities = self._entities(table, key, per_area=True)
        wanted = self._discretization.dimension - 1
        if dimension != wanted:
            remedy = "[[force]]" if dimension < wanted else "[[body_force]]"
            raise InputError(
                f"{key}.on: this place is made of {_ENTITY_NAMES[dimension]}, and a load per area needs "
                f"{_ENTITY_NAMES[wanted]}. Choose another place, or use a {remedy}."
            )
        return dimension, entities

    def _entities(self, table: Any, key: str, per_area: bool = False) -> tuple[int, np.ndarray]:
        entities = self._domain.entities(self._case.face_of(table.on), f"{key}.on", per_area=per_area)
        dimension = max(entities)
        if len(entities) > 1:
            self.warnings.append(
                f"{key}.on: the load acts on the {_ENTITY_NAMES[dimension]} of this place, "
                f"and not on the {_ENTITY_NAMES[min(entities)]} that it has besides."
            )
        return dimension, entities[dimension]
