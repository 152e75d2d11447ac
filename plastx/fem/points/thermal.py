"""What temperature does to the materials: a thermal strain, and factors on their tabulated parameters.

With the secant expansion α, its reference temperature Tᵣ and the initial temperature T₀, each normal strain gains

    α(T) (T − Tᵣ) − α(T₀) (T₀ − Tᵣ)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import basix
import numpy as np

from plastx.fem.elements.discretization import Discretization
from plastx.fem.finite_strain.measures import of_elongation
from plastx.materials import Law

_RANGE_TOLERANCE = 1e-3  # of a table's range: a temperature this far outside is worth a warning


@dataclass(frozen=True, eq=False)
class Heat:
    """The thermal state of the body at one temperature field."""

    rise: np.ndarray  # (cells, nodes of a cell), above the initial temperature
    strain: np.ndarray  # (points,), for the expansion that the case gives
    factors: np.ndarray  # (points, the tables of their material)


class Thermal:
    """The temperature at the start of a step, `old`, and at its end, `new`."""

    def __init__(
        self, discretization: Discretization, materials: Sequence[tuple[Law, np.ndarray]], initial: np.ndarray
    ) -> None:
        """`materials` has each law with its points. `initial` is free of strain, at the nodes of each cell."""
        self._discretization, self._materials, self.initial = discretization, materials, initial
        self._shapes = discretization.shape_functions(discretization.reference_points)
        if discretization.serendipity and not discretization.dilatation:
            self._shapes = _linear_part(discretization) @ self._shapes
        self._initial_at_points = self.at_points(initial)
        self.old = self.new = self.start = self.at(0.0)

    def at_points(self, values: np.ndarray) -> np.ndarray:
        return (values @ self._shapes.T).ravel()

    def at(self, heating: np.ndarray | float) -> Heat:
        rise = heating + np.zeros_like(self.initial)
        temperature, discretization = self._initial_at_points + self.at_points(rise), self._discretization
        strain = np.zeros_like(temperature)
        factors = np.ones((len(strain), max(len(law.tables) for law, _ in self._materials)))
        for law, points in self._materials:
            own = temperature[points]
            strain[points] = law.material.thermal_strain(own, self._initial_at_points[points])
            for column, table in enumerate(law.tables.values()):
                factors[points, column] = table.at(own) / float(table)
        if discretization.dilatation:  # or the mean stress would hold what the cells' volume cannot follow
            normal = discretization.by_cell(strain)[..., None, None].repeat(3, axis=2)
            discretization.dilatation.project(normal)
            strain = normal[:, :, 0].ravel()
        return Heat(rise, strain, factors)

    def find(self, heating: np.ndarray | float) -> Heat:
        """Like `at`, but reuses the state at either end of the step if it has this temperature."""
        return next((heat for heat in (self.new, self.old) if (heat.rise == heating).all()), None) or self.at(heating)

    def parameters(self, law: Law, points: np.ndarray, given: np.ndarray, heat: Heat) -> np.ndarray:
        """Scale the `given` parameters (..., 1 or points, any) by their tables' factors at a temperature."""
        if not law.tables:
            return given
        parameters = np.broadcast_to(given, (*given.shape[:-2], len(points), given.shape[-1])).copy()
        parameters[..., list(law.tables)] *= heat.factors[points, : len(law.tables)]
        return parameters

    def strain(self, law: Law, points: np.ndarray, given: np.ndarray, heat: Heat) -> np.ndarray:
        """The thermal strain as Mandel vectors (..., points, components). `given` may hold a random expansion."""
        strain = heat.strain[points]
        if expansion := law.material.expansion:
            strain = strain * (given[..., law.parameter_names.index("expansion")] / expansion)
        if self._discretization.kinematics.finite:
            strain = of_elongation(strain, law.material)
        return strain[..., None] * (np.arange(self._discretization.kinematics.size) < 3)

    def carried(self, law: Law, points: np.ndarray, variables: np.ndarray, start: Heat, end: Heat) -> np.ndarray:
        """Carry the variables to another temperature. A backstress scales with its modulus, as stress with Young's."""
        size = self._discretization.kinematics.size
        for column, index in enumerate(law.tables):
            if start is not end and (term := law.backstress_of(index, size)):
                before, after = start.factors[points, column], end.factors[points, column]
                variables = variables.copy()
                variables[..., term] *= np.divide(after, before, out=np.ones_like(after), where=before != 0)[:, None]
        return variables

    def altered_points(self) -> np.ndarray:
        """Marks the points whose elastic moduli are not those of the initial temperature."""
        altered = np.zeros(len(self._initial_at_points), dtype=bool)
        for law, points in self._materials:
            if count := law.elastic_tables:
                altered[points] = (self.new.factors[points, :count] != self.start.factors[points, :count]).any(axis=1)
        return altered

    def table_warnings(self) -> list[str]:
        """Warnings of a temperature outside a material's tables. Collective."""
        if not any(law.tables for law, _ in self._materials):
            return []
        beyond, temperature = set(), self._initial_at_points + self.at_points(self.new.rise)
        for number, (law, points) in enumerate(self._materials):
            low, high = temperature[points].min(initial=np.inf), temperature[points].max(initial=-np.inf)
            for index, table in law.tables.items():
                first, last = table.rows[0][0], table.rows[-1][0]
                if max(first - low, high - last) > _RANGE_TOLERANCE * (last - first):
                    beyond.add((number, law.parameter_names[index].partition(".points")[0], first, last))
        return [
            f"material[{number}].{name}: the temperature leaves its table, which runs from {first:g} to {last:g}. "
            "The nearest row holds there. Extend the table, or check initial.temperature."
            for number, name, first, last in sorted(set().union(*self._discretization.comm.allgather(beyond)))
        ]


def _linear_part(discretization: Discretization) -> np.ndarray:
    """Projects values at a cell's points on the shapes of its corners, which is all that its strain can follow."""
    cell, points = discretization.mesh.basix_cell(), discretization.reference_points
    shapes = np.asarray(basix.create_element(basix.ElementFamily.P, cell, 1).tabulate(0, points))[0, :, :, 0]
    weighted = shapes.T * discretization.reference_weights
    return shapes @ np.linalg.solve(weighted @ shapes, weighted)
