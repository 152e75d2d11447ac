"""Each cell's share of the error in a goal, by dual weighting: the error of the stress times that of a dual strain.

The dual of a collapse load is its mechanism, and that of a frequency its mode. For a probe it is the response to a
unit load at the probe, of a body that is softer where it has flowed.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from plastx.analyses.accuracy.probed import OF_NODES, node_values, node_vectors, point_values
from plastx.analyses.accuracy.roughness import Roughness, product
from plastx.analyses.accuracy.screening import COLLAPSE_LOADS
from plastx.analyses.accuracy.sizes import field_sizes
from plastx.analyses.analysis import Analysis
from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.case import Probe
from plastx.fem.probes.locating import locate
from plastx.fem.probes.quantities import NODAL, Solution
from plastx.fem.probes.recovery import Recovery
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN
from plastx.meshing.distributed import topology
from plastx.parallel import anywhere
from plastx.solvers.counters import Counters

ENERGY = ""  # the name of the indicator that belongs to no goal
FORMULAS = ":formulas"  # the name of the indicator of how well the mesh follows the formulas
AT_COLLAPSE = ("limit_load", "strength_reduction")  # analyses in which a probe may have any value
OF_MODES = ("frequencies", "buckling_loads")
_SAMPLES = 20  # rows of the history at which the roughness is measured
_ANY_STRAIN = np.array([1.0, -0.7, 0.3, 0.5, 0.4, 0.6])  # a dual is rough in the same places whatever its direction
_SOFTEST = 1e-2  # of the elastic moduli
_NOISE = 2.0  # the error of a recovered value, over the amount by which it misses the mean of its cell
_DUAL_ACCURACY = 1e-6
_RIGID = 1e-4  # of a motion: the most that it deforms
_ROUNDING = 1e-5  # of a field: what the solvers' tolerances explain


@dataclass(frozen=True)
class Indicator:
    """Where the error of one goal comes from."""

    shares: np.ndarray  # of this rank's cells
    focus: np.ndarray  # true for the cells in which a value at a point is read


class Indicators:
    """Watches the rows of one analysis. Every method is collective."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self._model = analysis.model
        self._discretization = analysis.model.discretization
        self._roughness = Roughness(analysis.model)
        self._kind = analysis.model.case.analysis.type
        self._probes = self._model.case.probe if self._kind not in AT_COLLAPSE else []
        self._extremes = [
            probe for probe in self._probes if probe.reduce in ("max", "min") and probe.field != "temperature"
        ]
        # The greatest values over the history.
        cells = len(self._discretization.cells)
        self._stress_error = np.zeros((cells, 2))
        self._energy_error = np.zeros(cells)
        self._work = 0.0
        self._peak_cells = np.zeros((cells, len(self._extremes)), bool)
        self._peaks = [0.0] * len(self._extremes)
        self._sample = -1
        self.typical: dict[str, float] = {}  # the size of each probed field
        self.scatter: dict[str, float] = {}  # by probe: how much of its last value may be noise of the recovery
        self._recoveries: dict[str, list[Recovery]] = {}  # by probe, one for each material

    def observe(self, progress: float, values: dict[str, float]) -> None:
        """Record the model's present state. `values` are those of the probes."""
        for index, probe in enumerate(self._extremes):
            if abs(values[probe.name]) > self._peaks[index]:
                self._peaks[index], self._peak_cells[:, index] = abs(values[probe.name]), self._near_extreme(probe)
        if (sample := int(progress * _SAMPLES + 1e-6)) != self._sample:
            self._sample = sample
            self._measure()

    def conclude(self) -> dict[str, Indicator]:
        """The indicators of the goals, by name, and that of the energy."""
        self._measure()
        state, fields = self._model.state, self.analysis.extra_fields()
        found = {ENERGY: Indicator(self._energy_error / (self._work or 1), self._mask([]))}
        found |= {probe.name: self._with_noise(probe, self._of_probe(probe, found[ENERGY])) for probe in self._probes}
        for key in self.analysis.outcome.details.keys() & COLLAPSE_LOADS:
            found[key] = self._relative(
                state.committed.stress, self._discretization.strain(fields["mechanism"].x.array)
            )
        for key in OF_MODES:
            for index, value in enumerate(self.analysis.outcome.details.get(key, [])):
                strain = self._discretization.strain(fields[f"mode_{index + 1}"].x.array) * bool(value)  # unless rigid
                found[f"{key}.{index}"] = self._relative(state.elastic_stress(strain), strain)
        return found

    def arrays(self) -> dict[str, np.ndarray]:
        """With `notes`, what a checkpoint must keep."""
        peaks = {"peak_cells": self._peak_cells} if self._extremes else {}
        return {"stress_error": self._stress_error, "energy_error": self._energy_error, **peaks}

    def notes(self) -> list[Any]:
        return [self._peaks, self._sample, self._work, self.typical]

    def take_notes(self, notes: list[Any]) -> None:
        self._peaks, self._sample, self._work, self.typical = notes

    def _measure(self) -> None:
        state = self._model.state.committed
        stress = self._roughness(state.stress)
        np.maximum(self._stress_error, stress, out=self._stress_error)
        np.maximum(self._energy_error, product(stress, self._roughness(state.strain)), out=self._energy_error)
        self._work = max(self._work, self._roughness.work(state.stress, state.strain))
        sizes = field_sizes(self._model)
        for probe in self._probes:
            self.typical[probe.name] = max(self.typical.get(probe.name, 0.0), sizes[probe.field])

    def _of_probe(self, probe: Probe, energy: Indicator) -> Indicator:
        cells = self._cells_of(probe)
        focus = cells & (probe.at is not None or probe in self._extremes)
        # In dynamics a dual would have to run backwards in time. The motion itself stands in for it.
        if self._kind == "dynamic" or not self._work or (dual := self._dual(probe, cells)) is None:
            return Indicator(energy.shares, focus)
        strain = self._discretization.strain(dual)
        # The dual of a reaction that statics alone decides is a rigid motion, whose strain is rounding.
        if self._mean_size(strain) * self._model.domain.extent < _RIGID * self._largest(np.abs(dual)):
            return Indicator(energy.shares, focus)
        return Indicator(product(self._stress_error, self._roughness(strain)), focus)

    def _relative(self, stress: np.ndarray, strain: np.ndarray) -> Indicator:
        shares = product(self._roughness(stress), self._roughness(strain))
        return Indicator(shares / (self._roughness.work(stress, strain) or 1), self._mask([]))

    def _mask(self, cells: np.ndarray | list[int]) -> np.ndarray:
        return np.isin(self._discretization.cells, cells)

    def _cells_of(self, probe: Probe) -> np.ndarray:
        """True for the cells that a probe reads."""
        domain, discretization = self._model.domain, self._discretization
        if probe.at is not None:
            location = locate(discretization, np.array(probe.at, dtype=float))
            return self._mask(location.cells if location else [])
        if probe.on is not None:
            nodes = discretization.nodes_on(domain.entities(self._model.case.face_of(probe.on)))
            return np.isin(discretization.cell_nodes, nodes).any(axis=1)
        if probe in self._extremes:
            return self._peak_cells[:, self._extremes.index(probe)] | self._near_extreme(probe)
        return self._mask(domain.cells(probe.region))

    def _noise(self, probe: Probe, values: np.ndarray) -> np.ndarray:
        """For each cell, the likely error of the `values` that were recovered at its nodes."""
        model, discretization = self._model, self._discretization
        if probe.field in NODAL:
            return np.zeros(len(values))
        own = discretization.by_cell(point_values(model, probe, Solution.of(model)))
        recovered = values @ discretization.shape_functions(discretization.reference_points).T
        missed = np.vecdot(own - recovered, discretization.by_cell(discretization.weights))
        return np.asarray(_NOISE * np.abs(missed) / self._roughness.volumes)

    def _heights(self, probe: Probe) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each cell: its highest value, negated if a minimum is sought; the range of its values; their `_noise`."""
        values = self._node_values(probe)
        heights = (values if probe.reduce == "max" else -values).max(axis=1)
        heights[~self._mask(self._model.domain.cells(probe.region))] = -np.inf
        return heights, np.ptp(values, axis=1), self._noise(probe, values)

    def _node_values(self, probe: Probe) -> np.ndarray:
        model = self._model
        if probe.name not in self._recoveries and probe.field not in NODAL:
            cells = model.domain.cells(probe.region)
            parts = enumerate(np.intersect1d(region.cells, cells) for region in model.state.regions)
            self._recoveries[probe.name] = [
                Recovery(model, number, part) for number, part in parts if anywhere(model.comm, len(part))
            ]
        return node_values(model, probe, self._recoveries.get(probe.name, []))

    def _mean_size(self, tensors: np.ndarray) -> float:
        roughness = self._roughness
        return math.sqrt(roughness.work(tensors, tensors) / roughness.total(roughness.volumes))

    def _largest(self, values: np.ndarray) -> float:
        return self._model.comm.allreduce(float(values.max(initial=-np.inf)), MPI.MAX)

    def _near_extreme(self, probe: Probe) -> np.ndarray:
        """The cell with the extreme value, and the one that could hide the most extreme."""
        heights, ranges, _ = self._heights(probe)
        near, positions = self._mask([]), topology.input_positions(self._model.domain.mesh)
        for scores in (heights, heights + 2 * ranges):
            best = self._largest(scores)
            tied = np.where(scores >= best - 1e-6 * abs(best), positions, np.inf)
            near |= tied == -self._largest(-tied)
        return near

    def _with_noise(self, probe: Probe, indicator: Indicator) -> Indicator:
        """Note the `scatter` of a value at a point. For an extreme, give a share to each cell that could change it."""
        if probe.field in (*OF_NODES, "temperature") or not (probe.at or probe in self._extremes):
            return indicator
        if probe.at:
            noise = self._noise(probe, self._node_values(probe))
            read = indicator.focus & self._mask(self._model.domain.cells(probe.region))
            self.scatter[probe.name] = max(self._largest(noise[read]), 0.0)
            return indicator
        heights, _, noise = self._heights(probe)
        # The true extreme lies between the largest of the cells' lower bounds and the largest of their upper ones.
        low, found, high = (self._largest(heights + sign * noise) for sign in (-1, 0, 1))
        if math.isinf(found):  # the region is absent
            return indicator
        self.scatter[probe.name] = max(found - low, high - found)
        rivals = (heights + noise - low).clip(0, noise) ** 2 * (noise > _ROUNDING * self.typical[probe.name])
        weight = self._roughness.total(indicator.shares) / (self._roughness.total(rivals) or 1)
        return Indicator(indicator.shares + weight * rivals, indicator.focus)

    def _dual(self, probe: Probe, cells: np.ndarray) -> np.ndarray | None:
        """The displacement under a unit load on the probe's cells; None if the solver fails."""
        model, discretization, (moduli, equilibrium) = self._model, self._discretization, self._softened

        def force_of(strain: np.ndarray) -> np.ndarray:
            return discretization.force(np.einsum("pij,pj->pi", moduli, strain))

        motion = np.zeros(discretization.size)
        if probe.field not in OF_NODES:
            density = cells.repeat(discretization.points_per_cell) / self._roughness.total(
                self._roughness.volumes * cells
            )
            force = force_of(density[:, None] * _ANY_STRAIN[: moduli.shape[-1]])
        else:
            counts = np.zeros((discretization.size // discretization.dimension, discretization.dimension))
            np.add.at(counts, discretization.cell_nodes[cells], 1.0)
            discretization.sum_shared(counts.reshape(-1))
            if probe.on is not None:
                nodes = discretization.nodes_on(model.domain.entities(model.case.face_of(probe.on)))
                counts[~np.isin(np.arange(len(counts)), nodes)] = 0
            vectors = node_vectors(model, probe)
            if probe.is_reaction:
                motion = (np.sign(counts) * vectors).ravel() * model.supports.has_reaction()
                force = -force_of(discretization.strain(motion))
            else:
                force = (counts * vectors).ravel() / (
                    self._roughness.total(counts.ravel()[: discretization.owned]) or 1
                )
                force *= discretization.dimension
        response = equilibrium.solve(model.supports.free(force), _DUAL_ACCURACY)
        return None if response is None else response + motion

    @cached_property
    def _softened(self) -> tuple[np.ndarray, Equilibrium]:
        """Secant moduli, and a solver with their stiffness."""
        self._model.linearize()
        state = self._model.state
        stress = np.linalg.norm(state.committed.stress, axis=1).clip(min=self._mean_size(state.committed.stress))
        lost = state.elastic[:, 0, 0] * state.committed.variables[:, EQUIVALENT_PLASTIC_STRAIN]
        share = np.divide(stress, stress + lost, out=np.ones_like(lost), where=lost > 0).clip(_SOFTEST, 1)
        moduli = share[:, None, None] * state.elastic
        equilibrium = Equilibrium(self._model, Counters(), self._model.problem.stiffness(moduli))
        equilibrium.use_elastic_matrix()
        return moduli, equilibrium
