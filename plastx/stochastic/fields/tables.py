"""The `[[random]]` and `[[correlation]]` tables of a case, laid on its model and checked."""

import math
from dataclasses import dataclass

import numpy as np

from plastx.case import RandomParameter
from plastx.case.sections.uncertainty import input_names
from plastx.errors import InputError, suggest
from plastx.fem.model import Model
from plastx.fem.points.state import Region
from plastx.parallel import anywhere
from plastx.stochastic.fields.gaussian import FieldSource
from plastx.stochastic.fields.karhunen_loeve import Correlation
from plastx.stochastic.fields.marginals import Marginal
from plastx.stochastic.fields.ranges import refuse_leaving_range

_COARSE_SHARE = 0.1  # of a field's region, in cells that are longer than its correlation length


@dataclass(frozen=True, eq=False)
class RandomInput:
    """One `[[random]]` table."""

    name: str
    table: RandomParameter
    points: np.ndarray  # of this rank, at which it acts; none for a load
    marginals: dict[int, Marginal]  # by material; a load's one is under 0
    source: FieldSource | None  # None for a plain variable


class RandomTables:
    """The validated random inputs of a model, and the matrix that correlates them. Collective."""

    def __init__(self, model: Model) -> None:
        self._model, self._regions = model, model.state.regions
        self.means = [_means(region) for region in self._regions]
        self.ranges = [
            {name: region.law.ranges.get(name, (0.0, math.inf)) for name in means}
            for region, means in zip(self._regions, self.means, strict=True)
        ]
        self.warnings: list[str] = []
        self._sources: dict[str, FieldSource] = {}
        self.inputs: list[RandomInput] = []
        for name, table in zip(input_names(model.case.random), model.case.random, strict=True):
            self.inputs.append(self._read(name, table, f"random[{len(self.inputs)}]"))
        correlations = self._correlations()
        self._refuse_leaving_ranges(correlations)
        # The symmetric root favours no input, and leaves each as close as can be to its own variables.
        values, vectors = np.linalg.eigh(correlations)
        if values[0] < -1e-10:
            raise InputError("correlation: no inputs can have all these correlations at once. Make them weaker.")
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        self.mixing = np.where(np.abs(root) > 1e-7, root, 0.0)

    def _read(self, name: str, table: RandomParameter, key: str) -> RandomInput:
        if table.parameter is None:
            return RandomInput(name, table, np.arange(0), {0: _marginal(table, self._size_of_load(table), key)}, None)
        place, materials = self._place(table, table.parameter, key)
        for number, other in enumerate(self.inputs):
            if other.table.parameter == table.parameter and anywhere(self._model.comm, place[other.points].any()):
                raise InputError(
                    f"{key}.region: random[{number}] makes {table.parameter} random there already. "
                    "Give each a region that the other does not overlap."
                )
        marginals = {i: _marginal(table, self.means[i][table.parameter], key) for i in materials}
        source = self._source(table, place, key) if table.covariance and table.variation else None
        return RandomInput(name, table, np.flatnonzero(place), marginals, source)

    def _size_of_load(self, table: RandomParameter) -> float:
        """The scale of a random load's bounds: the load's value if that is one plain number, and otherwise 1."""
        load = next(load for _, load in self._model.case.loads() if load.name == table.load)
        values = [value.source for value in load.expressions.values() if value.source != 0]
        return float(values[0]) if len(values) == 1 and isinstance(values[0], int | float) else 1.0

    def _place(self, table: RandomParameter, name: str, key: str) -> tuple[np.ndarray, list[int]]:
        """Mark the points at which a table acts, and list the materials there that have its parameter."""
        model = self._model
        place = np.zeros(len(model.discretization.weights), dtype=bool)
        place[model.discretization.points_of(model.domain.cells(table.region, f"{key}.region"))] = True
        present = [i for i, region in enumerate(self._regions) if anywhere(model.comm, place[region.points].any())]
        known = list(dict.fromkeys(parameter for i in present for parameter in self.means[i]))
        if name not in known:
            raise InputError(
                f'{key}.parameter: no material there has a parameter "{name}". {suggest(name, known)}'
                f"Those that can be random are: {', '.join(known)}."
            )
        lacking = [i for i in present if not self.means[i].get(name)]
        if lacking == present:
            raise InputError(f"{key}.parameter: {name} is zero, and so is any multiple of it. Give it its mean value.")
        for i in lacking:
            place[self._regions[i].points] = False
            self.warnings.append(f"{key} leaves out material[{i}], which has no {name}, or has it zero.")
        return place, [i for i in present if i not in lacking]

    def _source(self, table: RandomParameter, place: np.ndarray, key: str) -> FieldSource:
        """The source of a table's field. Tables with the same correlation and the same points share one."""
        assert table.covariance and table.correlation_length
        discretization, comm, length = self._model.discretization, self._model.comm, table.correlation_length
        weights, dimension = discretization.weights[place], discretization.dimension
        extents = np.ptp(discretization.node_coordinates[discretization.cell_nodes, :dimension], axis=1)
        ratios = np.repeat(np.max(extents / length, axis=1), len(discretization.reference_points))[place]
        coarse = comm.allreduce(weights[ratios > 1 + 1e-6].sum()) / comm.allreduce(weights.sum())
        if coarse > _COARSE_SHARE:
            self.warnings.append(
                f"{key}: {coarse:.0%} of the field of {table.parameter} lies in cells that are longer than its "
                "correlation length. They cannot follow it, so scatter and strength depend on the mesh. Refine it."
            )
        identity = f"{comm.allgather(hash(place.tobytes()))} {table.covariance} {length} {table.smoothness}"
        scales, length = (length, 1.0) if isinstance(length, list) else (1.0, length)
        points = discretization.point_coordinates[place, :dimension] / scales
        source = FieldSource(Correlation(table.covariance, length, table.smoothness), points, weights, comm)
        return self._sources.setdefault(identity, source)

    def _correlations(self) -> np.ndarray:
        names, matrix = [random.name for random in self.inputs], np.eye(len(self.inputs))
        for number, correlation in enumerate(self._model.case.correlation):
            i, j = map(names.index, correlation.between)
            pair = self.inputs[i], self.inputs[j]
            if not all(random.table.variation for random in pair):
                continue
            if len({(random.source, random.table.terms, random.table.captured) for random in pair}) > 1:
                raise InputError(
                    f"correlation[{number}].between: inputs are correlated point by point, so both must be plain "
                    "variables, or fields with the same region, covariance, correlation_length and truncation."
                )
            matrix[i, j] = matrix[j, i] = correlation.value
        return matrix

    def _refuse_leaving_ranges(self, correlations: np.ndarray) -> None:
        for material, (means, ranges) in enumerate(zip(self.means, self.ranges, strict=True)):
            acting = [
                (random.table.parameter, (number, random.marginals[material]))
                for number, random in enumerate(self.inputs)
                if random.table.parameter and random.table.variation and material in random.marginals
            ]
            for name, entry in acting:  # each in turn, as a parameter may have several tables
                refuse_leaving_range(means, ranges, dict(acting) | {name: entry}, correlations)


def _marginal(table: RandomParameter, mean: float, key: str) -> Marginal:
    try:
        return Marginal(table.distribution, table.variation, sorted(bound / mean for bound in table.bounds or ()))
    except InputError as error:
        raise InputError(f"{key}.{error}") from None


def _means(region: Region) -> dict[str, float]:
    means = dict(zip(region.law.parameter_names, region.law.parameters.tolist(), strict=True))
    return means if region.density is None else means | {"density": float(region.density)}
