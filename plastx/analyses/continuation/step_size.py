"""Step size along an equilibrium path."""

import math
from dataclasses import dataclass, field

from plastx.analyses.geometry.instability import CLOSE
from plastx.fem.model import Model

_TURN = 0.1  # the rotation or strain of a step at finite strain


@dataclass
class PathSoFar:
    """The way so far. Lengths are sums of the steps' strains in the elastic energy norm."""

    lengths: list[float] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    yield_factor: float = 0.0  # roughly where flow becomes general: the scale of the steps
    yield_length: float = 0.0
    rise: float = 0.0  # of the load factor, in the next step's guess
    climbing: bool = True
    exhausted: bool = False  # the body is shown to carry no more
    first_yield: tuple[float, list[float]] | None = None  # its load factor and place
    growth: float = 0.0  # of the next step's guess over the last step
    unstable: int = 0  # steps in a row that were, on the way to the first peak
    peaked: bool = False

    @property
    def peak(self) -> float:
        return max(self.factors, key=abs)


@dataclass(frozen=True)
class PathStep:
    """A converged step that has not been accepted yet. Rises are positive the way that the load first went."""

    share: float  # of the first guess
    iterations: int
    rise: float  # of the load factor
    guessed_rise: float
    bend: float  # the error of that guess, relative to the load factor
    level: float  # the greatest load factor so far
    climbing: bool  # at its end
    passes_peak: bool
    length: float
    damage: float  # its increase, as a share of the critical value
    turn: float = 0.0  # at finite strain, the largest change of the displacement gradient
    unstable: bool = False  # it is the first to be, although the load still rises


@dataclass(frozen=True)
class StepTargets:
    """What a step aims at. One with twice the `bend` or `damage` is refused."""

    rise_share: float  # of the load factor at general yield
    length_share: float  # of the path so far
    bend: float = math.inf  # error of the guessed load factor, relative to the greatest so far
    damage: float = math.inf
    peak_tolerance: float = math.inf
    grows: bool = True  # whether rises may grow with the load
    easy: int = 10  # Newton iterations; after more a step does not grow, and after twice as many it shrinks
    early_length: float = 0.5  # of the path to general yield, while that is more than `length_share` gives

    def accepts(self, trial: PathStep) -> bool:
        # Near a peak the path is concave, and so lies below the guess.
        missed = trial.guessed_rise - max(trial.rise, 0) if trial.passes_peak else 0.0
        if missed > self.peak_tolerance / 2 * trial.level:
            return False
        if (
            trial.unstable and trial.rise > CLOSE * trial.level
        ):  # shorter steps follow the buckling of an imperfect body
            return False
        return trial.bend <= 2 * self.bend and trial.damage <= 2 * self.damage

    def growth(self, trial: PathStep, path: PathSoFar) -> float:
        """The ratio of the next step to this one, the last of `path`."""
        effort = trial.iterations / self.easy
        growth = 0.5 if effort > 2 else 1.0 if effort > 1 or trial.share < 1 else 2.0
        allowed_and_taken = (
            (self.rise_share * max(abs(path.yield_factor), self.grows * trial.level), abs(trial.rise)),
            (max(self.early_length * path.yield_length, self.length_share * path.lengths[-1]), trial.length),
            (math.sqrt(self.bend), math.sqrt(trial.bend)),
            (self.damage, trial.damage),
            (_TURN, trial.turn),
        )
        return min(growth, *(allowed / taken if taken > 0 else math.inf for allowed, taken in allowed_and_taken))


def tracing_targets(model: Model, path: PathSoFar, tolerance: float, *, has_target: bool) -> StepTargets:
    """Steps that draw the path smoothly. With no end in sight they stay even, lest the strain grow out of bounds."""
    critical = max(region.law.critical_damage or 0 for region in model.state.regions)
    # A peak is wrong by about a fifth of the damage of the steps that lead to it.
    damage = 0.005 if model.state.nonlocal_damage else 0.03  # past a peak, only a nonlocal answer is worth the steps
    if critical and path.climbing:
        damage = min(damage, max(3 * tolerance, 1e-3) / critical)
    bounded = has_target or critical > 0
    scale, length = model.case.step_scale, 0.15 if bounded else 0.01
    return StepTargets(
        scale / 16,
        scale * length,
        scale**2 * 0.005,
        scale * damage,
        scale**2 * tolerance,
        bounded,
        early_length=scale / 2,
    )


# Without softening the collapse load does not depend on the way to it, and each step may double the path.
# The step in which the mechanism forms takes many iterations at any size, and says nothing of the next.
DOUBLING = StepTargets(rise_share=0.5, length_share=1.0, easy=40)
