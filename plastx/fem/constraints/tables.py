"""The constraint equations of a case's tables, in order of precedence."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import qr

from plastx.case import Case
from plastx.case.sections.connections import Equation
from plastx.case.sections.values import AXES, CYLINDRICAL
from plastx.errors import InputError
from plastx.fem.constraints import directions
from plastx.fem.constraints.equations import ROUNDED, ConstraintEquations, Nodes
from plastx.fem.constraints.faces import Face
from plastx.fem.constraints.references import FLAT, Reference, References
from plastx.fem.cylinder import Cylinder
from plastx.fem.elements.discretization import describe_point
from plastx.fem.elements.node_numbers import node_numbers
from plastx.fem.loads.prescribed import Value
from plastx.meshing import Domain

if TYPE_CHECKING:  # it is slow to load, and supports alone do without it
    from scipy.spatial import KDTree


class Tables:
    """Builds the equations. Those with the least exact directions come last, so they yield to others. Collective."""

    def __init__(self, case: Case, domain: Domain, nodes: Nodes, references: References, warnings: list[str]) -> None:
        self._case, self._domain, self._nodes = case, domain, nodes
        self._references, self._warnings = references, warnings
        self._discretization, self._dimension = nodes.discretization, nodes.discretization.dimension
        self._by_number: dict[int, tuple[int, np.ndarray]] | None = None

    def equations(self, held: np.ndarray) -> list[ConstraintEquations]:
        found = [self._rigid(each) for each in self._references.named.values() if each.is_rigid]
        found += [self._equation(table, f"equation[{number}]") for number, table in enumerate(self._case.equation)]
        found += self._supports()
        if self._case.tie:
            taken = self._nodes.gather(np.flatnonzero(held.reshape(-1, self._dimension).any(axis=1)))
            found += self._ties(np.concatenate([*taken, *(each.unknowns // self._dimension for each in found)]))
        return [each for each in found if len(each.points)]

    def _rigid(self, reference: Reference) -> ConstraintEquations:
        """The equations of a rigid face: a few unknowns far apart fix its motion, and the others follow them."""
        discretization, dimension = self._discretization, self._dimension
        is_vertex = np.zeros(discretization.size)
        is_vertex[discretization.cell_nodes[:, : discretization.mesh.ufl_cell().num_vertices] * dimension] = 1
        discretization.sum_shared(is_vertex)
        names, points, is_vertex = self._nodes.gather(
            reference.nodes, discretization.node_coordinates, is_vertex[::dimension] > 0
        )
        unknowns = (names[:, None] * dimension + reference.axes).ravel()
        motions = reference.motions(points)[:, reference.axes].reshape(len(unknowns), -1)
        # Vertices are on multigrid's coarse level too. The slight bias breaks ties, so that rounding does not.
        favour = np.where(is_vertex, 1.0, 0.1).repeat(len(reference.axes)) * np.linspace(1, 0.999, len(unknowns))
        triangle, order = qr(motions.T * favour, mode="r", pivoting=True)
        masters, slaves = np.split(order, [np.count_nonzero(abs(triangle.diagonal()) > FLAT)])
        slaves = np.sort(slaves)
        coefficients = np.column_stack([np.ones(len(slaves)), -motions[slaves] @ np.linalg.pinv(motions[masters])])
        columns = np.column_stack([slaves, np.tile(masters, (len(slaves), 1))])
        rows, points = np.arange(len(slaves)).repeat(columns.shape[1]), points[slaves // len(reference.axes)]
        return ConstraintEquations(
            reference.key,
            rows,
            unknowns[columns.ravel()],
            coefficients.ravel(),
            points,
            None,
            unknowns[slaves],
            ROUNDED,
            of_points=True,
        )

    def _supports(self) -> Iterator[ConstraintEquations]:
        """The equations of the `[[displacement]]` tables that do more than fix single unknowns."""
        case, nodes, normal = self._case, self._nodes, []

        def along(number: int, name: str, found: directions.Directions) -> ConstraintEquations:
            equations = directions.along(found, self._value(number, name, found[1]), self._dimension)
            return replace(equations, absolute=case.displacement[number].absolute)

        for number, table in enumerate(case.displacement):
            key, reference = f"displacement[{number}]", self._references.find(table.on)
            cylinder = Cylinder(table.axis, case.model.hypothesis, self._domain.extent)
            for name, expression in table.expressions.items():
                if reference:
                    vector = cylinder.direction(name, reference.point[None])[0] if name in CYLINDRICAL else None
                    if vector is not None or expression.source != 0 or not reference.leaves_place_fixed(name):
                        value = self._value(number, name, reference.point[None])
                        terms = self._terms(reference, reference.weights(name, value.key, vector))
                        yield ConstraintEquations(
                            value.key,
                            np.zeros_like(terms[0]),
                            *terms,
                            value.points,
                            value,
                            slack=ROUNDED,
                            of_points=True,
                            absolute=table.absolute,
                        )
                elif name in CYLINDRICAL:
                    place = self._discretization.nodes_on(self._domain.entities(table.on, f"{key}.on"))
                    yield along(number, name, directions.cylindrical(nodes, place, cylinder, name))
                elif name == "normal":
                    normal.append(number)
        if faces := [Face(nodes, self._domain, case.displacement[i].on, f"displacement[{i}].on") for i in normal]:
            for number, found in zip(normal, directions.normals_of(faces), strict=True):
                yield along(number, "normal", found)

    def _value(self, number: int, name: str, points: np.ndarray) -> Value:
        table = self._case.displacement[number]
        return Value(f"displacement[{number}].{name}", table.expressions[name], table.curve, table.preload, points)

    def _terms(self, reference: Reference, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns of a weighted sum over a reference's nodes, and their coefficients."""
        everywhere = np.zeros((len(self._nodes.names), self._dimension))
        everywhere[reference.nodes] = weights
        names, weights = self._nodes.gather(reference.nodes, everywhere)
        return self._discretization.unknowns_of(names).ravel(), weights.ravel()

    def _equation(self, table: Equation, key: str) -> ConstraintEquations:
        parts, points = [], []
        for number, term in enumerate(table.terms):
            here = f"{key}.terms[{number}]"
            if term.on is None:
                if term.at is None:
                    node, point = self._numbered(term.node, f"{here}.node")
                else:
                    point = np.array([*term.at, 0.0, 0.0][:3])
                    node = self._node_at(point, f"{here}.at")
                points.append(point)
                axes = np.array([AXES.index(name) for name in term.coefficients])
                parts.append((node * self._dimension + axes, np.array(list(term.coefficients.values()))))
            else:
                reference = self._references.of(term.on, here)
                points.append(reference.point)
                weights = [
                    factor * reference.weights(name, f"{here}.{name}") for name, factor in term.coefficients.items()
                ]
                parts.append(self._terms(reference, np.sum(weights, axis=0)))
        unknowns, coefficients = map(np.concatenate, zip(*parts, strict=True))
        of_points = any(term.on is not None and self._references.find(term.on) for term in table.terms)
        value = (
            None
            if table.value is None
            else Value(f"{key}.value", table.value, table.curve, table.preload, points[0][None])
        )
        return ConstraintEquations(
            key,
            np.zeros_like(unknowns),
            unknowns,
            coefficients,
            points[0][None],
            value,
            unknowns[:1],
            of_points=of_points,
        )

    def _node_at(self, point: np.ndarray, key: str) -> int:
        names, tree = self._all_nodes
        (nearest, second), (node, _) = tree.query(point, 2)
        tolerance, where = 1e-6 * self._domain.extent, describe_point(tree.data[node, : self._dimension])
        if nearest > tolerance:
            raise InputError(f"{key}: there is no node at this point. The nearest is at {where}.")
        if second <= min(tolerance, 2 * nearest + 1e-6 * tolerance):
            raise InputError(f'{key}: several nodes lie at {where}. Give on = "a group of the one" in place of at.')
        return int(names[node])

    def _numbered(self, number: int | None, key: str) -> tuple[int, np.ndarray]:
        """The name and the point of a deck's node."""
        if self._by_number is None:
            own, points = node_numbers(self._domain, self._discretization, key), self._discretization.node_coordinates
            names, numbers, points = self._nodes.gather(np.arange(len(own)), own, points)
            self._by_number = dict(zip(numbers.tolist(), zip(names.tolist(), points, strict=True), strict=True))
        if number not in self._by_number:
            raise InputError(f"{key}: no cell has the node {number}.")
        return self._by_number[number]

    @cached_property
    def _all_nodes(self) -> tuple[np.ndarray, "KDTree"]:
        from scipy.spatial import KDTree

        with self._domain.as_drawn():
            coordinates = self._discretization.present_node_coordinates()
        names, points = self._nodes.gather(np.arange(len(self._nodes.names)), coordinates)
        return names, KDTree(points)

    def _ties(self, taken: np.ndarray) -> Iterator[ConstraintEquations]:
        pairs = [
            [
                Face(self._nodes, self._domain, self._case.face_of(getattr(table, side)), f"tie[{number}].{side}")
                for side in ("on", "to")
            ]
            for number, table in enumerate(self._case.tie)
        ]
        named = np.concatenate([np.union1d(on.names, to.names) for on, to in pairs])
        names, uses = np.unique(named, return_counts=True)
        taken = np.union1d(taken, names[uses > 1])
        for number, (on, to) in enumerate(pairs):
            if np.isin(on.facets, to.facets).any():
                raise InputError(
                    f"tie[{number}].to: this place shares faces with tie[{number}].on. A box takes both sides of a "
                    "joint; give each side as a group of its own."
                )
            from plastx.fem.constraints.ties import tie

            yield tie(f"tie[{number}]", on, to, taken, self._discretization.kinematics, self._warnings)
