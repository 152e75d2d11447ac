"""Nonlocal damage as a term. It has no force of its own, but acts through the solid's stress.

The law runs at a damage that is given, and D is found around it by iteration. That settles at once, because D acts on
p and Y only through the step's hardening. So p̄ is no unknown of the analysis: the residual is a function of the
displacement alone, and its derivative is the law's tangent at fixed D plus the operator of `coupling`.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from petsc4py import PETSc

from plastx.fem.model import Model
from plastx.fem.points.state import Region
from plastx.fem.term import Instant, Operator, Term
from plastx.materials import DAMAGE, EQUIVALENT_PLASTIC_STRAIN, PLASTIC_STRAIN
from plastx.parallel import anywhere
from plastx.physics.nonlocal_damage.helmholtz import Helmholtz

_TOLERANCE = 1e-12
_MOST_ITERATIONS = 30
_NUDGE = 1e-5  # of D, for the derivatives by it


def terms_of(model: Model) -> list["NonlocalDamage"]:
    return [NonlocalDamage(model)] if any(region.law.damage_length for region in model.state.regions) else []


class NonlocalDamage(Term):
    """Finds `damage`, at which the laws are to run. Every method but `hold` is collective."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.assembler)
        state, lengths = model.state, np.zeros(len(model.discretization.weights))
        for region in state.regions:
            lengths[region.points] = region.law.damage_length
        self._average = Helmholtz(model.discretization, lengths, model.supports.scalar_ties)
        self._old, self._new, self._tangent = state.committed, state.trial, state.tangent
        self.damage = np.zeros(len(lengths))
        self._laws: dict[int, tuple[Region, np.ndarray]] = {}  # each with its last parameters
        self._respond: Callable[[], bool] = lambda: False
        state.nonlocal_damage = self

    def nodal_force(self, instant: Instant) -> np.ndarray:
        return np.zeros(self.discretization.size)

    def add_jacobian(self, matrix: PETSc.Mat, instant: Instant) -> None:
        """All of it is in `coupling`."""

    def hold(self, region: Region, old: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The old state and the parameters with which a law keeps `damage` as it is."""
        self._laws[id(region)] = region, parameters
        old, parameters = old.copy(), parameters.copy()
        old[:, DAMAGE] = self.damage[region.points]
        parameters[:, region.law.parameter_names.index("damage.threshold")] = math.inf
        return old, parameters

    def settle(self, respond: Callable[[], bool]) -> bool:
        """`respond` sets the trial state at the present `damage`, and says whether it could."""
        self._respond, before = respond, self._old.variables[:, DAMAGE]
        self.damage[:] = before
        for _ in range(_MOST_ITERATIONS):
            if not respond():
                return False
            damage = before + self._rate() * self._growth()
            if not anywhere(self.discretization.comm, (np.abs(damage - self.damage) > _TOLERANCE).any()):
                return True
            self.damage[:] = np.minimum(damage, 1 - 1e-5)  # the law fails there
        return False

    def coupling(self) -> Operator | None:
        """The force that a motion gives by way of the damage; None while no damage grows."""
        growth, new, tangent = self._growth(), self._new, self._tangent
        if not anywhere(self.discretization.comm, growth.any()):
            return None
        states, settled = [], self.damage.copy()
        for nudge in (_NUDGE, 0.0):
            self.damage[:] = settled + nudge
            self._respond()
            states.append((new.stress.copy(), new.variables[:, EQUIVALENT_PLASTIC_STRAIN].copy(), self._rate()))
        stress_by_damage, flow_by_damage, rate_by_damage = ((a - b) / _NUDGE for a, b in zip(*states, strict=True))
        rate_by_strain, flow_by_strain = self._by_strain(tangent / (1 - self.damage[:, None, None]))
        gain = (growth > 0) / (1 - growth * rate_by_damage)
        local, spread = (gain * growth)[:, None] * rate_by_strain, gain * states[1][2]

        def force(motion: np.ndarray) -> np.ndarray:
            strain = self.discretization.strain(motion)
            damage = (local * strain).sum(axis=1) + spread * self._average((flow_by_strain * strain).sum(axis=1))
            damage += spread * self._average(flow_by_damage * damage)  # the next term is smaller by as much again
            return self.discretization.force(stress_by_damage * damage[:, None])

        return force

    def _each(self) -> Iterator[tuple[Region, np.ndarray, dict[str, np.ndarray]]]:
        for region, parameters in self._laws.values():
            yield region, parameters, dict(zip(region.law.parameter_names, parameters.T, strict=True))

    def _growth(self) -> np.ndarray:
        """The part of Δp̄ that lies past the threshold."""
        before = self._old.variables[:, EQUIVALENT_PLASTIC_STRAIN]
        growth = self._average(self._new.variables[:, EQUIVALENT_PLASTIC_STRAIN] - before)
        if any(region.law.material.damage and region.law.material.damage.threshold for region, *_ in self._each()):
            averaged = self._average(before)
            for region, _, named in self._each():
                growth[region.points] -= np.maximum(named["damage.threshold"] - averaged[region.points], 0)
        return np.maximum(growth, 0)

    def _elastic(self, region: Region, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The elastic strain, and the energy release rate Y."""
        stress = self._new.stress[region.points] / (1 - self.damage[region.points, None])
        strain = region.law.elastic_strain(stress, parameters)
        return strain, (stress * strain).sum(axis=1) / 2

    def _rate(self) -> np.ndarray:
        """(Y / S)^m"""
        rate = np.zeros_like(self.damage)
        for region, parameters, named in self._each():
            energy = self._elastic(region, parameters)[1]
            rate[region.points] = (energy / named["damage.strength"]) ** named["damage.exponent"]
        return rate

    def _by_strain(self, effective: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of (Y / S)^m and of p, from the tangent of the effective stress."""
        rate, size = self._rate(), effective.shape[1]
        flows = (self._new.variables - self._old.variables)[:, PLASTIC_STRAIN : PLASTIC_STRAIN + size]
        normals = flows / np.maximum(np.sqrt(1.5 * (flows**2).sum(axis=1, keepdims=True)), 1e-300)
        if self.discretization.kinematics.free:  # flow keeps the volume, which tells the part across the body
            normals[:, :3] -= normals[:, [2]]
        rate_by_strain, flow_by_strain = np.zeros((2, *flows.shape))
        for region, parameters, named in self._each():
            points, (strain, energy) = region.points, self._elastic(region, parameters)
            by_energy = named["damage.exponent"] * rate[points] / np.where(energy > 0, energy, np.inf)
            rate_by_strain[points] = by_energy[:, None] * np.einsum("pi,pij->pj", strain, effective[points])
            compliant = region.law.elastic_strain(normals[points], parameters)
            flow_by_strain[points] = normals[points] - np.einsum("pi,pij->pj", compliant, effective[points])
        return rate_by_strain, flow_by_strain
