"""The safety factor: by how much the strength can be divided before the body collapses under its full loads."""

import math
from collections.abc import Generator

from mpi4py import MPI

import numpy as np

from plastx.analyses.analysis import Pause, Status, Step
from plastx.analyses.continuation.to_collapse import HELD_BACK, PathToCollapse
from plastx.analyses.equations.weakened import WeakenedSystem
from plastx.analyses.stepping.controller import Stop
from plastx.fem.model import Model
from plastx.fem.plastic_flow import energy_norm, plastic_flow, work
from plastx.fem.points.strength import needs_davis
from plastx.fem.snapshot import Snapshot
from plastx.solvers.newton import Convergence

_STARTS = (1, 1 / 2, 1 / 4, 1 / 16, 1 / 256)  # the factors at which an equilibrium is sought to start from
_LARGEST = 1e9  # beyond this factor, a body that has not yielded is taken never to
_UNBOUNDED = 1e3  # times the factor of the first step
_NO_FLOW, _FIRST_FLOW = 1e-6, 1e-2  # of the elastic strain
_STEEP = 1.3  # a step that multiplies the factor by this much is far from collapse
_NONE = "There is no safety factor: "
_DAVIS = (
    " It rests on Davis's assumption: a material whose dilatancy angle is below its friction angle counts as a weaker "
    "one with associated flow."
)


class StrengthReduction(PathToCollapse):
    """The factor is an unknown of each step, and the motion is given. So the path runs on along the plateau at which
    the body collapses, and the safety factor is read from converged steps alone.
    """

    factor_name = "strength factor"

    def __init__(self, model: Model) -> None:
        laws = [region.law for region in model.state.regions]
        self._davis = any(map(needs_davis, laws))
        model.problem.solid.symmetric = all(law.symmetric or needs_davis(law) for law in laws)
        super().__init__(model)
        self.continuation = self._system = WeakenedSystem(
            self._loads.equilibrium, self.counters, self._loads.record, model.loading.at(1.0)
        )
        self._standing = np.zeros_like(self.motion)  # the displacement at the first row
        self.outcome.details.update(safety_factor=None, flow_rule="davis" if self._davis else "associated")

    def _begin(self, starting: bool) -> Generator[Pause, None, bool]:
        model, path, system = self.model, self.path, self._system
        self._loads.equilibrium.dt = math.inf
        if not starting:
            system.strength.divide(path.factors[-1])
            return True
        for factor in _STARTS:
            motion = system.elastic_motion(factor)
            if motion is not None and system.solve_at(motion, factor).converged:
                break
            self.counters.cutbacks += 1
            yield Pause(0.0, f"no equilibrium found at strength factor {factor:.3g}; trying a stronger body")
        else:
            self.outcome.status = Status.NOT_CONVERGED
            self.outcome.message = (
                f"No equilibrium was found under the full loads, even with {1 / factor:g} times the strength. "
                "That does not show a collapse: a static analysis tells how much of the loads the body bears."
            )
            return False
        self._loads.equilibrium.commit()
        self._standing[:] = model.displacement.x.array

        # The body stands still until it flows, and the path starts there.
        (still, _), (_, flowing) = (self._factor_at_flow(factor, share) for share in (_NO_FLOW, _FIRST_FLOW))
        motion = system.elastic_motion(flowing)
        self.motion[:] = 0.0 if motion is None else motion
        path.lengths, path.factors = [0.0], [still if flowing < _LARGEST else factor]
        path.yield_factor, path.yield_length, path.rise = flowing, system.length(self.motion), flowing - still
        system.strength.divide(path.factors[0])
        return True

    def _factor_at_flow(self, start: float, share: float) -> tuple[float, float]:
        """Two close factors, between which a `share` of the elastic strain would flow if the body did not move."""
        model, low, high = self.model, start, _LARGEST
        stress = model.state.committed.stress
        strain = np.zeros_like(stress)
        for region in model.state.regions:
            strain[region.points] = region.law.elastic_strain(stress[region.points], model.state.parameters(region))
        least = share * math.sqrt(work(model, stress, strain))
        while high > 1.001 * low:
            middle = math.sqrt(low * high)
            self._system.strength.divide(middle)
            returned = model.state.update(model.displacement.x.array, math.inf, tangent=False)
            holds = returned and energy_norm(model, plastic_flow(model)) <= least
            low, high = (middle, high) if holds else (low, middle)
        return low, high

    def _solve(self, motion: np.ndarray, factor: float) -> Convergence:
        """Where the body hardly moves, its motion is a poor measure of the way, and the factor is given instead."""
        if factor > _STEEP * self.path.factors[-1] or not self._system.length(motion):
            result = self._system.solve_at(motion, factor)
            if result.converged:
                return result
        return super()._solve(motion, factor)

    def ending(self) -> Stop | None:
        path, laws = self.path, [region.law for region in self.model.state.regions]
        if all(law.hardens_without_bound for law in laws):
            remedy = "Give it a strength, with a hardening that saturates or none."
            return Stop(message=f"{_NONE}the material is elastic or hardens without bound. {remedy}")
        if path.yield_factor >= _LARGEST:
            return Stop(message=f"{_NONE}no material that has a strength is sheared.")
        if path.factors[-1] > _UNBOUNDED * path.yield_factor:
            return Stop(message=f"{_NONE}the body still stands at a factor of {path.factors[-1]:.3g}. {HELD_BACK}")
        return super().ending()

    def _conclude(self) -> None:
        outcome, peak, discretization = self.outcome, max(self.path.factors), self.model.discretization
        if outcome.message.startswith(_NONE):
            outcome.warnings.append(outcome.message)
        elif outcome.status == Status.NOT_CONVERGED and self.path.factors[-1] >= peak * (1 - self._tolerance):
            outcome.message += f" No collapse was found: the safety factor is at least {peak:.5g}."
        else:
            digits = max(4, 1 - math.floor(math.log10(self._tolerance)))
            verdict = ": the body does not stand under these loads" if peak < 1 - self._tolerance else ""
            lengths = np.linalg.norm(self._mechanism.reshape(-1, discretization.dimension), axis=1)
            _, place = discretization.greatest(lengths, discretization.node_coordinates)
            damaged = f" {outcome.message}" * (outcome.status == Status.CRITICAL_DAMAGE)
            outcome.status, outcome.details["safety_factor"] = Status.FINISHED, peak
            outcome.message = (
                f"The safety factor is {peak:.{digits}g}{verdict}.{damaged} The mechanism moves most near {place}."
            )
        outcome.message += _DAVIS * (self._davis and not outcome.message.startswith(_NONE))

    def _row(self, iterations: int) -> Step:
        """`slip` is the largest displacement since the first row."""
        moved = (self.model.displacement.x.array - self._standing).reshape(-1, self.model.discretization.dimension)
        slip = self.model.comm.allreduce(float(np.linalg.norm(moved, axis=1).max(initial=0)), MPI.MAX)
        columns = {"strength_factor": self.path.factors[-1], "slip": slip}
        return Step(len(self.path.factors) - 1.0, 1.0 if self.ending() else self.progress, iterations, columns)

    def snapshot(self) -> Snapshot:
        snapshot = super().snapshot()
        snapshot.nodal["standing"] = self._standing.reshape(-1, self.model.discretization.dimension)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        super().restore(snapshot)
        self._standing[:] = snapshot.nodal["standing"].ravel()
