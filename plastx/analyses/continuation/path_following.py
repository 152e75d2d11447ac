"""Steps along the equilibrium path of a load pattern: what arc-length and limit-load analyses share."""

import math
from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import asdict

from mpi4py import MPI

import numpy as np

from plastx.analyses.analysis import Analysis, Onset, Pause, Status, Step
from plastx.analyses.continuation.step_size import Path, StepTargets, Trial
from plastx.analyses.damage import LANDING, damage_share, describe_critical_damage, warn_of_softening
from plastx.analyses.first_yield import first_yield, has_yielded
from plastx.analyses.geometry import instability
from plastx.analyses.limits.watch import Watch
from plastx.analyses.static_step import StaticStepper
from plastx.errors import InputError
from plastx.fem.model import Model
from plastx.fem.plastic_flow import energy_norm, general_yield
from plastx.fem.snapshot import Snapshot
from plastx.solvers.newton import Convergence
from plastx.solvers.regularization_log import RegularizationLog

ON_TARGET = 1e-6  # how closely a step lands on an event
_MOST_CUTS = 20  # of one step
_MOST_FAILURES = 8
_MOST_LANDINGS = 20
_LARGE = 0.3  # a rotation or strain at which the change of shape matters as much as general yield does


type Ending = tuple[Status, str]


class PathFollowing(Analysis):
    """Each step extrapolates the last one, and corrects that in a hyperplane. `t` counts the steps."""

    factor_name = "load factor"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._loads = StaticStepper(model, self.counters, RegularizationLog(self.outcome.records), timeless_dt=math.inf)
        self._continuation = self._loads.continuation
        self._pattern = model.loading.at(1.0) - model.loading.preload
        self.path = Path()
        self._unstable = False  # the trial step
        self.motion = np.zeros(model.discretization.size)  # the next step's guess

    @abstractmethod
    def _targets(self) -> StepTargets: ...

    @abstractmethod
    def _progress(self) -> float: ...

    @abstractmethod
    def _judge(self) -> Ending | None:
        """How the analysis ends, if it does with the last step."""

    @abstractmethod
    def _note(self) -> None:
        """Keep what `_judge` needs of the trial step, which is now the last of `path`."""

    def _conclude(self) -> None:
        """Complete the outcome."""

    def _first_factor(self, yield_factor: float | None) -> float:
        """The scale and sign of the load factor, given that of general yield if there is one."""
        return yield_factor or 1.0

    def _excess(self, *, trial: bool) -> float:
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
        watch = Watch(self.model, to_collapse=self.model.case.analysis.type != "arc_length")
        while not (ending := self._ending()):
            self.model.problem.refresh(self.model.converged())
            trial = yield from self._advance()
            if trial is None:
                reached = f"a {self.factor_name} of {self.path.factors[-1]:.6g}"
                ending = Status.NOT_CONVERGED, f"The path could not be followed beyond {reached}."
                break
            self._commit(trial)
            watch.note()
            yield self._row(trial.iterations)
        outcome.status, outcome.message = ending
        self._conclude()
        watch.conclude(outcome)

    def _begin(self, starting: bool) -> Generator[Pause, None, bool]:
        """Set the loads and, if `starting`, the path's first point and guess. If that fails, `outcome` says why."""
        yield from ()
        model, outcome = self.model, self.outcome
        if starting and not self._loads.apply(model.loading.preload, "the preload", outcome):
            return False
        self._loads.equilibrium.dt = math.inf
        elastic = self._continuation.set_loads(model.loading.preload, self._pattern)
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
        if not self._continuation.length(elastic) > 1e-9 * energy_norm(model, strain):
            raise InputError(f"{scaled[0]}: this heating moves nothing, so it has no path to follow. Use static.")
        if model.case.analysis.type == "limit_load":
            self.outcome.warnings.append(
                f"{scaled[0]}: its rise is multiplied by the load factor, like any load. For the limit load at this "
                "very temperature, set preload = true."
            )

    def _ending(self) -> Ending | None:
        if damage_share(self.model, self.model.state.committed) < 1 - LANDING:
            return self._judge()
        place = describe_critical_damage(self.model)
        return (
            Status.CRITICAL_DAMAGE,
            f"Damage became critical at a {self.factor_name} of {self.path.factors[-1]:.6g}, {place}.",
        )

    def _start(self, elastic: np.ndarray) -> None:
        path = self.path
        self._check_heating(elastic)
        path.lengths, path.factors = [0.0], [0.0]
        scale = general_yield(self.model, elastic, self._pattern.heating)
        if turn := self._turn(elastic):
            scale = min(scale or math.inf, _LARGE / turn)
        path.yield_factor = self._first_factor(scale)
        path.yield_length = self._continuation.length(path.yield_factor * elastic)
        path.rise = path.yield_factor * self._targets().rise_share
        self.motion[:] = path.rise * elastic
        if not (self.model.case.stochastic or has_yielded(self.model, self.model.state.committed)):
            self.model.state.heat(self.model.loading.preload.heating + path.yield_factor * self._pattern.heating)
            found = first_yield(self.model, path.yield_factor * elastic)
            path.first_yield = found and (found[0] * path.yield_factor, found[1])

    def _advance(self) -> Generator[Pause, None, Trial | None]:
        """Leave the next step as the trial state, cutting its guess until it converges and meets the targets."""
        self._loads.record.t, targets, share, failures = len(self.path.factors), self._targets(), 1.0, 0
        for cuts in range(_MOST_CUTS + 1):
            trial = self._attempt(share)
            if trial is not None and self._excess(trial=True) > ON_TARGET:
                trial = self._land(trial)
            if trial is not None and (cuts == _MOST_CUTS or targets.accepts(trial)):
                return trial
            if trial is None:
                self.counters.cutbacks += 1
                failures += 1
                if failures > _MOST_FAILURES:
                    break
                reached = f"{self.factor_name} {self.path.factors[-1]:.6g}"
                yield Pause(self._progress(), f"no convergence at {reached}; cutting")
            share = (share if trial is None else trial.share) / 2
        return None

    def _attempt(self, share: float) -> Trial | None:
        model, path, continuation = self.model, self.path, self._continuation
        start, sign = path.factors[-1], math.copysign(1, path.yield_factor)
        motion = share * self.motion
        if model.finite:
            motion = self._loads.unstretched(motion, share * path.growth)
        result = self._solve(motion, start + share * path.rise)
        if not result.converged:
            return None
        rise = sign * (continuation.factor - start)
        # The slope of the last iteration shows a peak that lies inside the step.
        climbing = rise > 0 and (result.iterations == 0 or sign * continuation.slope > 0)
        watched = not model.problem.stable and climbing and not path.peaked and path.unstable < 2
        self._unstable = watched and not instability.is_stable(self._loads.equilibrium)
        return Trial(
            share=share,
            iterations=result.iterations,
            rise=rise,
            guessed_rise=sign * share * path.rise,
            level=max(abs(path.peak), abs(continuation.factor)),
            climbing=climbing,
            passes_peak=path.climbing and not climbing,
            length=continuation.step_length(),
            damage=damage_share(model, model.state.trial) - damage_share(model, model.state.committed),
            turn=self._turn(continuation.motion),
            unstable=self._unstable and not path.unstable,
        )

    def _turn(self, motion: np.ndarray) -> float:
        """The largest displacement gradient of a motion; zero at small strain, where it is of no concern."""
        if not self.model.finite:
            return 0.0
        gradient = self.model.discretization.gradient.of(motion)
        return float(self.model.comm.allreduce(np.abs(gradient).max(initial=0), MPI.MAX))

    def _solve(self, motion: np.ndarray, factor: float) -> Convergence:
        return self._continuation.solve(motion, factor, retry=len(self.path.factors) == 1)

    def _land(self, beyond: Trial) -> Trial | None:
        """Shorten a step that passes an event so that it ends there, by the Illinois rule."""
        kept, kept_excess = 0.0, self._excess(trial=False)
        share, excess = beyond.share, self._excess(trial=True)
        for _ in range(_MOST_LANDINGS):
            trial = self._attempt(share - excess * (share - kept) / (excess - kept_excess))
            if trial is None or abs(new_excess := self._excess(trial=True)) <= ON_TARGET:
                break
            kept, kept_excess = (share, excess) if new_excess * excess < 0 else (kept, kept_excess / 2)
            share, excess = trial.share, new_excess
        return trial

    def _commit(self, trial: Trial) -> None:
        path, continuation = self.path, self._continuation
        path.lengths.append(path.lengths[-1] + trial.length)
        path.factors.append(continuation.factor)
        path.climbing = trial.climbing
        path.peaked = path.peaked or not trial.climbing
        if path.unstable < 2:  # one such step may just have passed a peak
            path.unstable = path.unstable + 1 if self._unstable else 0
            if path.unstable == 2:
                instability.warn_of_instability(self.model, f"a load factor of {path.factors[-2]:.3g}")
        path.growth = growth = self._targets().growth(trial, path)
        path.rise = growth * (path.factors[-1] - path.factors[-2])
        self.motion[:] = growth * continuation.motion
        self._note()
        warn_of_softening(self.model, self.outcome, f"{self.factor_name} {continuation.factor:.6g}")
        self._loads.equilibrium.commit()
        self.counters.steps += 1

    def _row(self, iterations: int) -> Step:
        """`load_displacement` is the mean motion of the pattern's forces along themselves, or else of its supports."""
        model, discretization, factor = self.model, self.model.discretization, self.path.factors[-1]
        by_node = self._pattern.force[: discretization.owned].reshape(-1, discretization.dimension)
        if total := model.comm.allreduce(float(np.linalg.norm(by_node, axis=1).sum()), MPI.SUM):
            moved = discretization.dot(self._pattern.force, model.displacement.x.array) / total
        else:
            moved = factor * model.supports.largest(self._pattern.displacement)
        columns = {"load_factor": factor, "load_displacement": moved}
        progress, first = 1.0 if self._ending() else self._progress(), self.path.first_yield
        onset = first and Onset(factor - first[0], first[1])
        return Step(len(self.path.factors) - 1.0, progress, iterations, columns, onset)

    def snapshot(self) -> Snapshot:
        snapshot = self._loads.snapshot()
        snapshot.scalars["path"] = asdict(self.path)
        snapshot.nodal["next_motion"] = self.motion.reshape(-1, self.model.discretization.dimension)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        self._loads.restore(snapshot)
        self.path = Path(**snapshot.scalars["path"])
        self.motion[:] = snapshot.nodal["next_motion"].ravel()
