"""The longest step at which central differences are stable."""

import math

from mpi4py import MPI

import numpy as np

from plastx.fem.model import Model
from plastx.fem.term import Instant
from plastx.materials.temperature import knots_of
from plastx.physics.inertia import LumpedMass

# The estimate comes from below. Its error falls as exp(−2 k √ε) whatever the spectrum, so that k = 40 iterations leave
# far less than the share ε = 0.19 of ω² that the scheme keeps as a margin.
_ITERATIONS = 40


def stable_step(model: Model, mass: LumpedMass, stiffness_damping: float) -> float:
    """2 / ω (√(1 + ξ²) − ξ), with ξ the damping ratio at the highest elastic frequency ω. Flow only lowers that."""
    frequency = _highest_frequency(model, mass) * math.sqrt(_stiffening(model))
    if model.finite:  # a bound on what the geometric stiffness adds
        stress = np.linalg.norm(model.state.committed.stress, axis=1) / model.state.elastic[:, 0, 0]
        frequency *= math.sqrt(1 + 4 * model.comm.allreduce(float(stress.max(initial=0)), MPI.MAX))
    ratio = stiffness_damping * frequency / 2
    return 2 / frequency / (math.hypot(1, ratio) + ratio) if frequency else math.inf


def further_frequency(model: Model, mass: LumpedMass, instant: Instant) -> float | None:
    """Gershgorin's bound on the frequency that the further terms alone would give; None if they have no stiffness."""
    if not (parts := model.problem.holding_matrices(instant)):
        return None
    sums = sum(model.assembler.vector(cells, np.abs(matrices).sum(axis=2)) for cells, matrices in parts)
    return math.sqrt(model.comm.allreduce(float(np.max(sums / mass.diagonal, initial=0)), MPI.MAX))


def _stiffening(model: Model) -> float:
    """The most by which any temperature can multiply an elastic modulus of the initial one."""
    factor = 1.0
    for region in model.state.regions:
        if region.law.elastic_tables and model.state.thermal:
            law, initial = region.law, model.state.parameters(region, model.state.thermal.start)
            for temperature in knots_of(law.material):
                heated = region.parameters.copy()
                for index, table in law.tables.items():
                    heated[:, index] *= table.at(temperature) / float(table)
                factor = max(factor, np.divide(np.array(law.moduli(heated)), law.moduli(initial)).max(initial=1))
    return float(model.comm.allreduce(factor, max))


def _highest_frequency(model: Model, mass: LumpedMass) -> float:
    """By Lanczos's iteration on M^−½ K M^−½, with no matrix."""
    discretization = model.discretization
    root = np.sqrt(mass.diagonal)
    vector, previous = root * mass.solve(root * model.noise()), np.zeros(discretization.size)
    length = discretization.norm(vector)
    diagonal: list[float] = []
    lengths: list[float] = []
    while len(diagonal) < _ITERATIONS and length > 1e-10 * max(diagonal, default=0.0):
        vector /= length
        strain = discretization.strain(mass.solve(root * vector))
        image = root * mass.solve(discretization.force(model.state.elastic_stress(strain)))
        diagonal.append(discretization.dot(vector, image))
        vector, previous = image - diagonal[-1] * vector - length * previous, vector
        length = discretization.norm(vector)
        lengths.append(length)
    if not diagonal:  # every node is held
        return 0.0
    return math.sqrt(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(lengths[:-1], -1))[-1])
