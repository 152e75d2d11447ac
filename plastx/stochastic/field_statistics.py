"""Statistics at the nodes: which are kept, how they are gathered, and the functions they are written as."""

from functools import cached_property

import numpy as np
from dolfinx.fem import Function

from plastx.fem.probes.fields import NodalFields, default_fields
from plastx.fem.probes.quantities import NEVER_NEGATIVE, Solution, quantities_of
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN
from plastx.results.files.fields import DEFAULT_FRAMES
from plastx.stochastic.chaos.projection import ChaosProjection
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.responses import is_kinked
from plastx.stochastic.sampling.designs import draw
from plastx.stochastic.sampling.sampler import Sampler

YIELDED = "yielded"
_FRAME_BYTES = 2**29  # of all frames together
_REALISATIONS = 3
_EXCEEDANCE_SAMPLES = 4096
_RECOVERY_BLOCK = 2**17  # unknowns times realisations at once, which bounds the memory that recovery takes

type Frame = np.ndarray  # (nodes, 2, channels): the mean and the standard deviation


class FieldStatistics:
    """Gathers the mean and standard deviation of each channel at the nodes. Collective.

    A channel is a scalar such as `stress.xy`, or an indicator, whose mean is a probability.
    """

    def __init__(self, sampler: Sampler, inputs: Inputs) -> None:
        self._sampler, self._inputs = sampler, inputs
        self._model = model = sampler.body
        self.nodal = NodalFields(model)
        output, dimension = model.case.output, model.discretization.dimension
        self.wanted = output.fields is not False
        self._parts = {name: quantities_of(name, dimension) for name in output.fields or default_fields(model)}
        absent = (".yz", ".xz") if model.discretization.kinematics.size == 4 else ()
        scalars = [part for parts in self._parts.values() for part in parts if not part.endswith(absent)]
        self.levels: dict[str, dict[str, float]] = {}  # for each scalar, its indicators by name
        for probe in model.case.probe:
            for level in probe.thresholds if probe.is_of_field else ():
                self.levels.setdefault(probe.quantity, {})[f"{probe.quantity}_above_{level:.12g}"] = level
        self.scalars = [*dict.fromkeys([*scalars, *self.levels]), YIELDED]
        self.channels = [*self.scalars, *(name for levels in self.levels.values() for name in levels)]

    def due(self, times: np.ndarray) -> set[int]:
        """The rows that get a frame: those that will be written, and fewer if their frames would not fit."""
        if not self.wanted:
            return set()
        every, stages = self._model.case.output.every, (times / times[-1] * DEFAULT_FRAMES + 1e-6).astype(int)
        rows = np.arange(0, len(times), every) if every else np.flatnonzero(np.diff(stages, prepend=-1))
        share = len(rows) * self.frame_bytes(self._model.dofs) // (_FRAME_BYTES * self._model.comm.size)
        return {*rows[:: 1 + share].tolist(), len(times) - 1}

    def frame_bytes(self, unknowns: int) -> int:
        return 16 * len(self.channels) * unknowns // self._model.discretization.dimension

    def at_nodes(self, realisations: Solution) -> dict[str, np.ndarray]:
        """Recover each scalar at the nodes, as (realisations, nodes)."""
        count, size = len(realisations.response.stress), 1 + _RECOVERY_BLOCK * self._model.comm.size // self._model.dofs
        scalars = {scalar: np.empty((count, len(self.nodal.nodes))) for scalar in self.scalars}
        for start in range(0, count, size):
            some = realisations.select(slice(start, start + size))
            for scalar, values in (self.nodal.read(some, self.scalars[:-1]) | {YIELDED: self.yielded(some)}).items():
                scalars[scalar][start : start + size] = values
        return scalars

    def yielded(self, realisations: Solution) -> np.ndarray:
        """The indicator of plastic flow, recovered at the nodes, as (realisations, nodes)."""
        return self.nodal.recover(realisations.response.variables[..., EQUIVALENT_PLASTIC_STRAIN] > 0, convex=True)

    def functions(self, frame: Frame) -> dict[str, Function]:
        mean, deviation = (dict(zip(self.channels, part.T, strict=True)) for part in frame.swapaxes(0, 1))
        arrays = {}
        for name, parts in self._parts.items():
            for suffix, statistic in (("mean", mean), ("std", deviation)):
                columns = np.column_stack([statistic.get(part, np.zeros(len(frame))) for part in parts])
                arrays[f"{name}_{suffix}"] = columns[:, 0] if parts == [name] else columns
            if name in NEVER_NEGATIVE:
                arrays[f"{name}_mean"] = np.maximum(arrays[f"{name}_mean"], 0)
        arrays["yield_probability"] = np.clip(mean[YIELDED], 0, 1)
        arrays |= {name: mean[name] for name in self.channels[len(self.scalars) :]} | self._realisations
        return {name: self.nodal.function(name, values) for name, values in arrays.items()}

    def of_expansion(self, realisations: Solution, projection: ChaosProjection) -> Frame:
        """Compute a frame from a rule's points. They are too few to count exceedances, so the expansion is sampled."""
        basis = projection.basis
        polynomials = basis(draw("sobol", _EXCEEDANCE_SAMPLES if self.levels else 1, basis.dimension, seed=0))
        frame = np.zeros((len(self.nodal.nodes), 2, len(self.channels)))
        levels = self._levels_above_noise(realisations)
        for column, (scalar, values) in enumerate(self.at_nodes(realisations).items()):
            if scalar == YIELDED:
                frame[:, 0, column] = projection.weights @ values
                continue
            coefficients, frame[:, 1, column] = projection.analyse(values, is_kinked(scalar))
            frame[:, 0, column] = coefficients[0]
            for start in range(0, len(frame) if scalar in self.levels else 0, 512):
                many = polynomials @ coefficients[:, start : start + 512]
                for name, level in levels[scalar].items():
                    frame[start : start + 512, 0, self.channels.index(name)] = np.mean(many > level, axis=0)
        return frame

    def of_samples(self, realisations: Solution) -> np.ndarray:
        """Evaluate every channel, as (realisations, nodes, channels)."""
        scalars = self.at_nodes(realisations)
        levels = self._levels_above_noise(realisations)
        above = [scalars[scalar] > level for scalar in levels for level in levels[scalar].values()]
        return np.stack([*scalars.values(), *above], axis=-1)

    def _levels_above_noise(self, realisations: Solution) -> dict[str, dict[str, float]]:
        """The `levels`, raised by the solver's noise so that a value equal to a level does not exceed it."""
        if not self.levels:
            return {}
        margins = self._sampler.responses.margins(realisations, self._model.case.solver.tolerance)
        return {
            scalar: {name: level + margins[scalar] for name, level in levels.items()}
            for scalar, levels in self.levels.items()
        }

    @cached_property
    def _realisations(self) -> dict[str, np.ndarray]:
        assert self._model.case.stochastic
        theta = draw("monte_carlo", _REALISATIONS, self._inputs.width, self._model.case.stochastic.seed)
        return {
            f"{parameter}_realisation_{number}": values
            for parameter, drawn in self._sampler.parameters(self._inputs, theta).items()
            for number, values in enumerate(self.nodal.recover(drawn), start=1)
        }
