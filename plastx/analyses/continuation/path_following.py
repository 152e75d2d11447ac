"""Steps along the equilibrium path of a load pattern: what arc-length and limit-load analyses share."""

import math
import weakref
from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import asdict

from mpi4py import MPI

import numpy as np

from plastx.analyses.analysis import Analysis, Onset, Pause, Status, Step
from plastx.analyses.continuation.step_size import PathSoFar, PathStep, StepTargets
from plastx.analyses.damage import damage_share
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.first_yield import first_yield, has_yielded
from plastx.analyses.geometry import instability
from plastx.analyses.limits.watch import Watch
from plastx.analyses.policies.damage import CriticalDamage
from plastx.analyses.policies.on_path import Landing, PathCutback
from plastx.analyses.static_step import StaticStepper
from plastx.analyses.stepping.controller import Course, StepPolicy, take_steps
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.plastic_flow import energy_norm, general_yield
from plastx.fem.snapshot import Snapshot
from plastx.solvers.newton import Convergence

# Of the load factor at general yield. The first guess may be off by a fixed share, which no shorter step would mend.
_LEAST_LEVEL = 1 / 64
_LARGE = 0.3  # a rotation or strain at which the change of shape matters as much as general yield does


class PathFollowing(Analysis, Course):
    """Each step extrapolates the last one, and corrects that in a hyperplane. `t` counts the steps."""

    factor_name = "load factor"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._loads = StaticStepper(model, self.counters, RegularizationLog(self.outcome.records), timeless_dt=math.inf)
        self.continuation = self._loads.continuation
        self._pattern = model.loading.at(1.0) - model.loading.preload
        self.path = PathSoFar()
        self.motion = np.zeros(model.discretization.size)  # the next step's guess
        self.share = 1.0  # of that guess, in the next try
        self.trial: PathStep  # the last try that converged
        self._unstable = False  # its end
        self._watch = Watch(model, to_collapse=model.case.analysis.type != "arc_length")
        this = weakref.proxy(self)
        self.policies: list[StepPolicy] = [CriticalDamage(self, model, self.outcome), Landing(this), PathCutback(this)]

    @abstractmethod
    def targets(self) -> StepTargets:
        """What the next step aims at."""

    def _conclude(self) -> None:
        """Complete the outcome."""

    def _first_factor(self, yield_factor: float | None) -> float:
        """The scale and sign of the load factor, given that of general yield if there is one."""
        return yield_factor or 1.0

    def excess(self, *, trial: bool) -> float:
        """How far the trial or committed state is past the first event on which a step must land; negative before."""
        return damage_share(self.model, self.model.state.trial if trial else self.model.state.committed) - 1

    def steps(self) -> Iterator[Step | Pause]:
        outcome, starting = self.outcome, not self.path.factors
        if not (yield from self._begin(starting)):
            return
        if starting:
            if any(region.law.rate_dependent for region in self.model.state.regions):
                outcome.warnings.append("This analysis loads infinitely slowly, so viscosity plays no part in it.")
            yield self._row(0)
        yield from take_steps(self, self.counters, outcome)
        self._conclude()
        self._watch.conclude(outcome)

    def position(self, *, trial: bool) -> str:
        return f"a {self.factor_name} of {self.path.factors[-1]:.6g}"

    def _begin(self, starting: bool) -> Generator[Pause, None, bool]:
        """Set the loads and, if `starting`, the path's first point and guess. If that fails, `outcome` says why."""
        yield from ()
        model, outcome = self.model, self.outcome
        if starting and not self._loads.apply(model.loading.preload, "the preload", outcome):
            return False
        self._loads.equilibrium.dt = math.inf
        elastic = self.continuation.set_loads(model.loading.preload, self._pattern)
        if elastic is None:
            outcome.status, outcome.message = Status.NOT_CONVERGED, "The linear solver failed on the elastic body."
        elif starting:
            self._start(elastic)
        return elastic is not None

    def _check_heating(self, elastic: np.ndarray) -> None:
        """Of a pattern that may hold a temperature."""
        model, thermal = self.model, self.model.state.thermal
        scaled = [key for key, load in model.case.loads() if key.startswith("temperature") and not load.preload]
        if not (thermal and scaled):
            return
        strain = np.outer(thermal.at(self._pattern.heating).strain, np.arange(model.discretization.kinematics.size) < 3)
        if not self.continuation.length(elastic) > 1e-9 * energy_norm(model, strain):
            raise InputError(f"{scaled[0]}: this heating moves nothing, so it has no path to follow. Use static.")
        if model.case.analysis.type == "limit_load":
            self.outcome.warnings.append(
                f"{scaled[0]}: its rise is multiplied by the load factor, like any load. For the limit load at this "
                "very temperature, set preload = true."
            )

    def _start(self, elastic: np.ndarray) -> None:
        path = self.path
        self._check_heating(elastic)
        path.lengths, path.factors = [0.0], [0.0]
        scale = general_yield(self.model, elastic, self._pattern.heating)
        if turn := self._turn(elastic):
            scale = min(scale or math.inf, _LARGE / turn)
        path.yield_factor = self._first_factor(scale)
        path.yield_length = self.continuation.length(path.yield_factor * elastic)
        path.rise = path.yield_factor * self.targets().rise_share
        self.motion[:] = path.rise * elastic
        if not (self.model.case.stochastic or has_yielded(self.model, self.model.state.committed)):
            self.model.state.heat(self.model.loading.preload.heating + path.yield_factor * self._pattern.heating)
            found = first_yield(self.model, path.yield_factor * elastic)
            path.first_yield = found and (found[0] * path.yield_factor, found[1])

    def attempt(self) -> Convergence:
        model, path, continuation, share = self.model, self.path, self.continuation, self.share
        model.problem.refresh(model.converged())
        self._loads.record.t = len(path.factors)
        start, sign = path.factors[-1], math.copysign(1, path.yield_factor)
        motion = share * self.motion
        if model.finite:
            motion = self._loads.unstretched(motion, share * path.growth)
        result = self._solve(motion, start + share * path.rise)
        if not result.converged:
            return result
        rise = sign * (continuation.factor - start)
        # The slope of the last iteration shows a peak that lies inside the step.
        climbing = rise > 0 and (result.iterations == 0 or sign * continuation.slope > 0)
        watched = not model.problem.stable and climbing and not path.peaked and path.unstable < 2
        self._unstable = watched and not instability.is_stable(self._loads.equilibrium)
        level, guessed_rise = max(abs(path.peak), abs(continuation.factor)), sign * share * path.rise
        self.trial = PathStep(
            share=share,
            iterations=result.iterations,
            rise=rise,
            guessed_rise=guessed_rise,
            bend=abs(rise - guessed_rise) / max(level, _LEAST_LEVEL * abs(path.yield_factor)),
            level=level,
            climbing=climbing,
            passes_peak=path.climbing and not climbing,
            length=continuation.step_length(),
            damage=damage_share(model, model.state.trial) - damage_share(model, model.state.committed),
            turn=self._turn(continuation.motion),
            unstable=self._unstable and not path.unstable,
        )
        return result

    def _turn(self, motion: np.ndarray) -> float:
        """The largest displacement gradient of a motion; zero at small strain, where it is of no concern."""
        if not self.model.finite:
            return 0.0
        gradient = self.model.discretization.gradient.of(motion)
        return float(self.model.comm.allreduce(np.abs(gradient).max(initial=0), MPI.MAX))

    def _solve(self, motion: np.ndarray, factor: float) -> Convergence:
        return self.continuation.solve(motion, factor, retry=len(self.path.factors) == 1)

    def advance(self, result: Convergence) -> None:
        path, continuation, trial = self.path, self.continuation, self.trial
        path.lengths.append(path.lengths[-1] + trial.length)
        path.factors.append(continuation.factor)
        path.climbing = trial.climbing
        path.peaked = path.peaked or not trial.climbing
        if path.unstable < 2:  # one such step may just have passed a peak
            path.unstable = path.unstable + 1 if self._unstable else 0
            if path.unstable == 2:
                instability.warn_of_instability(self.model, f"a load factor of {path.factors[-2]:.3g}")
        path.growth = growth = self.targets().growth(trial, path)
        path.rise = growth * (path.factors[-1] - path.factors[-2])
        self.motion[:] = growth * continuation.motion
        self.share = 1.0

    def commit(self, result: Convergence) -> Step:
        self._loads.equilibrium.commit()
        self._watch.note()
        return self._row(result.iterations)

    def _row(self, iterations: int) -> Step:
        """`load_displacement` is the mean motion of the pattern's forces along themselves, or else of its supports."""
        model, discretization, factor = self.model, self.model.discretization, self.path.factors[-1]
        by_node = self._pattern.force[: discretization.owned].reshape(-1, discretization.dimension)
        if total := model.comm.allreduce(float(np.linalg.norm(by_node, axis=1).sum()), MPI.SUM):
            moved = discretization.dot(self._pattern.force, model.displacement.x.array) / total
        else:
            moved = factor * model.supports.largest(self._pattern.displacement)
        columns = {"load_factor": factor, "load_displacement": moved}
        progress, first = 1.0 if self.ending() else self.progress, self.path.first_yield
        onset = first and Onset(factor - first[0], first[1])
        return Step(len(self.path.factors) - 1.0, progress, iterations, columns, onset)

    def snapshot(self) -> Snapshot:
        snapshot = self._loads.snapshot()
        snapshot.scalars["path"] = asdict(self.path)
        snapshot.nodal["next_motion"] = self.motion.reshape(-1, self.model.discretization.dimension)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._loads.restore(snapshot)
        self.path = PathSoFar(**snapshot.scalars["path"])
        self.motion[:] = snapshot.nodal["next_motion"].ravel()
