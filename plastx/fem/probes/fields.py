"""Nodal fields. A node between materials has one value for each of them."""

from collections.abc import Iterable

import numpy as np
from dolfinx import fem

from plastx.fem.elements.kinematics import AXES
from plastx.fem.elements.serendipity import at_lagrange_nodes
from plastx.fem.model import Model
from plastx.fem.probes.quantities import NODAL, Solution, field_of, quantities_of
from plastx.fem.probes.recovery import Recovery
from plastx.fem.snapshot import Snapshot


def default_fields(model: Model) -> list[str]:
    names = ["displacement", "stress", "von_mises", "equivalent_plastic_strain"]
    optional = {
        "velocity": model.case.analysis.type == "dynamic",
        "temperature": model.case.temperature or model.case.initial.temperature,
        "damage": any(region.law.critical_damage is not None for region in model.state.regions),
    }
    return names + [name for name, present in optional.items() if present]


class NodalFields:
    """Recovers fields in every material. Every method is collective.

    Arrays have one entry for each of `nodes`: the nodes of the first material, then those of the second, and so on.
    """

    def __init__(self, model: Model, active: np.ndarray | None = None) -> None:
        """Only the `active` cells are read, if they are given. The fields are zero in the others."""
        self._model, self._spaces = model, dict[tuple[int, ...], fem.FunctionSpace]()
        self._recoveries = [
            Recovery(model, number, region.cells if active is None else np.intersect1d(region.cells, active))
            for number, region in enumerate(model.state.regions)
        ]
        self.nodes = np.concatenate([recovery.nodes for recovery in self._recoveries])
        self._continuous = len(self._recoveries) == 1 and active is None
        self._rows = np.full(model.discretization.cell_nodes.shape, -1)  # of each cell's nodes in `nodes`
        start = 0
        for recovery in self._recoveries:
            self._rows[recovery.sites.cells, recovery.sites.reference] = start + recovery.rows
            start += len(recovery.nodes)

    def read(self, solution: Solution, quantities: Iterable[str]) -> dict[str, np.ndarray]:
        """Read scalars such as `displacement.x` or `stress.xy`, each as (..., nodes)."""
        quantities, dimension = list(quantities), self._model.discretization.dimension
        recovered = [quantity for quantity in quantities if field_of(quantity) not in NODAL]
        parts = [recovery.read(solution, recovered) for recovery in self._recoveries] if recovered else []
        return {
            quantity: np.concatenate([part[quantity] for part in parts], axis=-1)
            if quantity in recovered
            else solution.nodal[field_of(quantity)][..., self.nodes * dimension + AXES.index(quantity[-1])]
            for quantity in quantities
        }

    def recover(self, values: np.ndarray, *, convex: bool = False) -> np.ndarray:
        """Recover any scalar from (..., points) to (..., nodes). See `Recovery.values`."""
        parts = [recovery.values(values[..., None], convex=convex)[..., 0] for recovery in self._recoveries]
        return np.concatenate(parts, axis=-1)

    def function(self, name: str, values: np.ndarray) -> fem.Function:
        """Make a function from a row for each of `nodes`. It is discontinuous unless the body has one material."""
        discretization, shape = self._model.discretization, values.shape[1:]
        if shape not in self._spaces:
            element = ("Lagrange" if self._continuous else "DG", discretization.degree, shape)
            self._spaces[shape] = fem.functionspace(discretization.mesh, element)
        field = fem.Function(self._spaces[shape], name=name)
        by_cell = self._by_cell(values)
        if discretization.serendipity:
            by_cell = np.einsum("mn,cn...->cm...", at_lagrange_nodes(discretization.mesh.basix_cell()), by_cell)
        field.x.array.reshape(-1, *shape)[field.function_space.dofmap.list] = by_cell
        return field

    def store(self, snapshot: Snapshot, name: str, values: np.ndarray) -> None:
        """Put an array with a row for each of `nodes` into a snapshot."""
        if self._continuous:
            snapshot.nodal[name] = values
        else:
            snapshot.cellwise[name] = self._by_cell(values)

    def stored(self, snapshot: Snapshot, name: str) -> np.ndarray:
        if name in snapshot.nodal:
            return snapshot.nodal[name][self.nodes]
        values = np.zeros((len(self.nodes) + 1, *snapshot.cellwise[name].shape[2:]))
        values[self._rows] = snapshot.cellwise[name]
        return values[:-1]

    def functions(self, names: Iterable[str] | None = None) -> dict[str, fem.Function]:
        """Fields of the last converged step. Tensors have the components xx, yy, zz, xy, yz, xz."""
        model = self._model
        names = list(default_fields(model) if names is None else names)
        parts = {name: quantities_of(name, model.discretization.dimension) for name in names if name not in NODAL}
        scalars = self.read(Solution.of(model), (quantity for part in parts.values() for quantity in part))

        def field(name: str) -> fem.Function:
            if name in parts:
                columns = [scalars[quantity] for quantity in parts[name]]
                return self.function(name, np.column_stack(columns) if len(columns) > 1 else columns[0])
            copy = getattr(model, name).copy()
            copy.name = name
            return copy

        return {name: field(name) for name in names}

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.zeros((1, *values.shape[1:]))])[self._rows]
