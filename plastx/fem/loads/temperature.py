"""The prescribed temperature. Its arrays have the axes (cell, node of the cell), so it may jump between regions."""

from functools import partial

import basix
import numpy as np

from plastx.case import Case, Expression
from plastx.case.expressions import Scattered
from plastx.fem.elements.discretization import Discretization
from plastx.fem.loads.prescribed import Value
from plastx.fem.loads.profiles import from_within
from plastx.meshing import Domain
from plastx.parallel import anywhere, together

type Heating = np.ndarray | float  # the rise above the initial temperature; a plain 0 where nothing is prescribed

_SAME_PLACE = 1e-5  # of the body's size, as coordinates are often written to six digits


class Temperatures:
    """The `[[temperature]]` tables. In each cell the last preload holds, until the last other table takes over."""

    def __init__(self, case: Case, domain: Domain, discretization: Discretization) -> None:
        self._discretization, self._reach = discretization, _SAME_PLACE * domain.extent
        self.values: list[Value] = []
        self.warnings: list[str] = []
        self._cells: list[np.ndarray] = []
        self._shapes: dict[str, np.ndarray] = {}
        self.initial = self._at_nodes(case.initial.temperature or Expression(0.0), discretization.cells, 0.0)
        self._preheated, taken = self.initial.copy(), np.full(len(discretization.cells), -1)
        for number, table in enumerate(case.temperature):
            key = f"temperature[{number}]"
            cells = domain.cells(table.region, f"{key}.region")
            if table.preload:
                self._preheated[cells] = self._at_nodes(table.value, cells, 0.0)
                continue
            if (earlier := max(discretization.comm.allgather(taken[cells].max(initial=-1)))) >= 0:
                self.warnings.append(
                    f"{key} replaces temperature[{earlier}] where their regions overlap. Temperatures do not add up."
                )
            taken[cells] = number
            points = discretization.node_coordinates[np.unique(discretization.cell_nodes[cells])]
            self.values.append(Value(f"{key}.value", table.value, table.curve, False, points))
            self._cells.append(cells)
        self.preload = self._preheated - self.initial
        self.heating(0.0, 0.0)
        self._warn_of_jumps()

    def heating(self, t: float, ramp: float, found: Heating | None = None, remaining: float = 0.0) -> np.ndarray:
        """A curve multiplies the value, as for any load. The default `ramp` leads to it from where the body starts.

        Where a stage has `found` another heating than its preloads', a share of the difference is `remaining`.
        """
        before = self._preheated if found is None else self.initial + found
        temperature = self._preheated + remaining * (before - self._preheated)
        for value, cells in zip(self.values, self._cells, strict=True):
            if value.changes_shape or value.key not in self._shapes:
                in_time = value.expression.uses_time and not value.changes_shape  # all of that is in its factor
                self._shapes[value.key] = np.ones(1) if in_time else self._at_nodes(value.expression, cells, t)
            shape, start = self._shapes[value.key], before[cells]
            if value.curve or value.expression.uses_time:
                temperature[cells] = value.factor(t, ramp) * shape
            else:
                temperature[cells] = start + value.factor(t, ramp) * (shape - start)
        return temperature - self.initial

    def _at_nodes(self, expression: Expression, cells: np.ndarray, t: float) -> np.ndarray:
        discretization = self._discretization
        nodes, rows = np.unique(discretization.cell_nodes[cells], return_inverse=True)
        points = discretization.node_coordinates[nodes]
        with together(discretization.comm):
            if expression.is_cellwise:
                return expression(inside(points[rows]).reshape(-1, 3), t).reshape(rows.shape)
            values = expression(points, t)[rows]
            if not isinstance(expression, Scattered):
                may_jump = expression.switches(points[:1], t)
                return from_within(partial(expression, t=t), points[rows], values) if may_jump else values
        # The nearest point's value would make steps, and steps in temperature make stress.
        linear, listed = _corner_shapes(discretization), expression.lists(points, self._reach)[rows]
        if anywhere(discretization.comm, not listed[:, : linear.shape[1]].all()):
            self.warnings.append(
                f"{expression.key}: some corners of cells are not among its points, and take the nearest one's value. "
                "Such steps in temperature cause stresses of their own. List the nodes of the mesh that is solved."
            )
        return np.where(listed, values, values[:, : linear.shape[1]] @ linear.T)

    def _warn_of_jumps(self) -> None:
        for value, cells in zip(self.values, self._cells, strict=True):
            warm = anywhere(self._discretization.comm, self._preheated[cells].any())
            if warm and value.curve and value.curve(0.0) == 0:
                self.warnings.append(
                    f"{value.key}: its curve multiplies the whole temperature, which so drops to 0 at t = 0. To start "
                    "from the initial one, set value = 1 and write the temperatures themselves in the curve."
                )


def inside(points: np.ndarray) -> np.ndarray:
    """Points with the axes (cell, point, coordinate), moved off the cells' borders by a little more than rounding."""
    return np.asarray(points + 1e-8 * (points.mean(axis=1, keepdims=True) - points))


def _corner_shapes(discretization: Discretization) -> np.ndarray:
    """The linear shape functions of a cell, with one row for each of its nodes."""
    nodes = discretization.space.element.basix_element.points
    element = basix.create_element(basix.ElementFamily.P, discretization.mesh.basix_cell(), 1)
    return np.asarray(element.tabulate(0, nodes))[0, :, :, 0]
