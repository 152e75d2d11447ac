"""What each way of recovering a step is worth: unlike problems, solved with it and without it.

    python benchmarks/policies.py [PART OF A POLICY'S NAME]

It counts work and not time. A policy helps if it turns a wrong outcome or a failure into a right one, or saves a third
of the Newton iterations. The second try is made of shifted iterations, so it is off in both runs that judge the shift.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from mpi4py import MPI

from hard_problems import CASES, CLAMP, COARSE_FOOTING, EXAMPLES, PROBLEMS, Problem, column

import plastx
from plastx.analyses import static
from plastx.analyses.analysis import Status
from plastx.analyses.geometry import instability
from plastx.analyses.policies import stability
from plastx.analyses.policies.collapse import OverloadSearch
from plastx.analyses.policies.plateau import Plateau
from plastx.analyses.stepping.controller import Course, Stop
from plastx.solvers.newton import Convergence
from plastx.solvers.second_try import SecondTry

MOST_ITERATIONS = 1000  # after which a run is stopped, and counts as a failure
ACCURACY = 0.05  # of an answer that is known; the meshes are coarse
HARD = {problem.name: problem for problem in PROBLEMS}

type Switch = Callable[[], AbstractContextManager]


@dataclass(frozen=True)
class Trial:
    problem: Problem
    answer: str  # a column of the history, whose last value is taken, or a key of the summary
    exact: float | None = None  # from a closed form, or from a run with many more steps


@dataclass(frozen=True)
class Policy:
    name: str
    trials: list[Trial]
    switches: tuple[Switch, ...] = ()  # these and the settings take it away
    settings: tuple[str, ...] = ()
    in_both: tuple[Switch, ...] = ()


@dataclass(frozen=True)
class Run:
    status: str
    answer: float | None
    iterations: int
    cutbacks: int
    is_right: bool

    def __str__(self) -> str:
        status = self.status if self.is_right else f"**{self.status}**"
        answer = "none" if self.answer is None else f"{self.answer:.4g}"
        return f"{status}, {answer}; {self.iterations} ({self.cutbacks})"


def no_second_try() -> AbstractContextManager:
    return patch.object(SecondTry, "solve", lambda self, worth_retrying=None: self.newton.solve())


def no_stability_retry() -> AbstractContextManager:
    """Every step counts as close enough to the loss of stability, so that the run only warns of it."""
    return patch.object(stability, "instability", SimpleNamespace(**vars(instability) | {"CLOSE": math.inf}))


def disabled(owner: object, name: str) -> Switch:
    """Replace a function with one that does nothing and gives None."""
    return partial(patch.object, owner, name, lambda *_: None)


@contextmanager
def capped() -> Iterator[None]:
    """End an analysis at the first step after `MOST_ITERATIONS`."""
    solve, ending, spent = SecondTry.solve, Course.ending, []

    def counted_solve(self: SecondTry, **options: Callable[[], bool]) -> Convergence:
        result = solve(self, **options)
        spent.append(max(result.iterations, 1))
        return result

    def capped_ending(self: Course) -> Stop | None:
        return ending(self) or (Stop(Status.NOT_CONVERGED, "Capped.") if sum(spent) > MOST_ITERATIONS else None)

    with patch.object(SecondTry, "solve", counted_solve), patch.object(Course, "ending", capped_ending):
        yield


def solve(trial: Trial, switches: tuple[Switch, ...], settings: tuple[str, ...] = ()) -> Run:
    problem = trial.problem
    with ExitStack() as stack:
        for switch in (*switches, capped):
            stack.enter_context(switch())
        result = plastx.run(plastx.load_case(problem.case, [*problem.settings, *settings]))
    summary = result.summary
    answer = result.history[trial.answer][-1] if trial.answer in result.history else summary[trial.answer]
    status = "capped" if "Capped." in summary["message"] else summary["status"]
    if status == "finished" and any(warning.startswith(instability.UNSTABLE) for warning in summary["warnings"]):
        status = "unstable"
    is_close = answer is not None and (trial.exact is None or abs(answer / trial.exact - 1) <= ACCURACY)
    is_right = status == problem.status and is_close
    return Run(status, answer, summary["newton_iterations"], summary["cutbacks"], is_right)


def verdict(with_it: Run, without: Run) -> str:
    if with_it.is_right != without.is_right:
        return "helps" if with_it.is_right else "harms"
    if not with_it.is_right:
        return "both fail"
    if 3 * with_it.iterations <= 2 * without.iterations:
        return "helps"
    return "harms" if 3 * without.iterations <= 2 * with_it.iterations else "no matter"


def hard(name: str, *settings: str) -> Problem:
    """One of the hard problems, with further settings."""
    return replace(HARD[name], settings=(*HARD[name].settings, *settings))


def probe(quantity: str, place: str) -> str:
    return f'probe=[{{ name = "answer", quantity = "{quantity}", {place} }}]'


def block(name: str, shape: str, *settings: str) -> Problem:
    mesh = f'mesh={{ file = "{EXAMPLES / "rectangle.geo"}", parameters = {{ {shape} }} }}'
    return Problem(name, CASES / "footing_friction.toml", (mesh, *settings))


def slope(name: str, *settings: str, status: str = "finished") -> Problem:
    return Problem(name, EXAMPLES / "slope.toml", ("mesh.parameters={ size = 2.5, toe = 1 }", *settings), status)


SAND = "material.0.friction_angle=40", "material.0.dilatancy_angle=0"
TIP = probe("displacement.y", "at = [100, 1]")

LUDERS_BAR = Problem(
    "Bar pulled by a force across a yield plateau",
    CASES / "snap_back.toml",
    (
        "material=[{ young = 200000, poisson = 0.3, yield_stress = 250 }]",
        'material.0.isotropic={ law = "table", points = [[0, 250], [0.02, 250], [0.1, 400]] }',
        "traction.0.x=325",
        "analysis={ steps = 4 }",
    ),
)
SHEARED_LAYER = block(
    "Layer sheared until its base slips",
    "height = 2, nx = 2, ny = 4",
    "material=[{ young = 200000, poisson = 0.3, yield_stress = 250 }]",
    'displacement=[{ on = "bottom", x = 0, y = 0 }, { on = ["left", "right"], y = 0 }, '
    '{ on = "top", x = 0.05, y = 0 }]',
    "body_force=[{ x = 5 }]",
    "analysis.steps=2",
    probe("reaction.x", 'on = "top"'),
)
SPECIMEN = block(
    "Non-associated specimen between rough plates",
    "height = 2, nx = 8, ny = 16",
    *SAND,
    'displacement=[{ on = "bottom", x = 0, y = 0 }, { on = "top", x = 0, y = -0.002 }]',
    "analysis.steps=40",
    probe("reaction.y", 'on = "top"'),
)
WALL = block(
    "Non-associated soil behind a bulging wall",
    "width = 4, nx = 20, ny = 6",
    *SAND,
    'displacement=[{ on = "bottom", x = 0, y = 0 }, { on = "right", x = 0 }, { on = "left", x = 0 }]',
    'displacement.2.x="0.006*(1.0-y)*y*4*t"',
    "analysis.steps=30",
    probe("reaction.x", 'on = "left"'),
)
TUNNEL = Problem("Non-associated tunnel", EXAMPLES / "tunnel.toml", ("material.0.dilatancy_angle=0",))
OVERLOADED_FOOTING = Problem(
    "Overloaded footing",
    EXAMPLES / "footing.toml",
    (COARSE_FOOTING, "pressure.1.value=400", "analysis={ steps = 4 }"),
    "collapsed",
)
OVERLOADED_BAR = Problem(
    "Overloaded bar with damage",
    CASES / "damaged_bar.toml",
    (
        'displacement=[{ on = "left", x = 0 }]',
        'traction=[{ on = "right", x = 300 }]',
        "probe=[]",
        "analysis={ steps = 20 }",
    ),
    "collapsed",
)
WEAK_SLOPE = slope("Slope too weak to stand", "material.0.cohesion=8", "analysis={ steps = 4 }", status="collapsed")
RING = Problem(
    "Thin ring past its buckling pressure",
    CASES / "cylinder.toml",
    (
        f'mesh.file="{Path(__file__).parent / "thin_ring.geo"}"',
        'model.strain="finite"',
        "material=[{ young = 200000, poisson = 0.3 }]",
        'pressure=[{ on = "outer", value = 0.5 }]',
        "imperfection=[{ amplitude = 0.05 }]",
        "analysis.steps=3",
        probe("displacement.x", "at = [102, 0]"),
    ),
)
HEATED_STRIP = column(
    "Strip heated between walls, in one step",
    "material=[{ young = 200000, poisson = 0.3, expansion = 1e-5 }]",
    f'displacement=[{CLAMP}, {{ on = "right", x = 0, y = 0 }}]',
    "force=[]",
    "temperature=[{ value = 400 }]",
    "analysis.steps=1",
    probe("displacement.y", "at = [50, 1]"),
)
EULER = hard("Elastic column at 1.5 times Euler's load", TIP)
FOLDING = hard("Column, shortened until it folds", TIP)
SOILS = [Trial(HARD["Non-associated footing"], "force"), Trial(SPECIMEN, "answer"), Trial(WALL, "answer")]

POLICIES = [
    Policy(
        "Shift",
        [Trial(HARD["Weak link"], "force", 250), Trial(LUDERS_BAR, "u", 6.1625), Trial(SHEARED_LAYER, "answer", 134.3)],
        settings=('regularization.rule="off"',),
        in_both=(no_second_try,),
    ),
    Policy("Second try", [*SOILS, Trial(FOLDING, "answer", 29.75), Trial(EULER, "answer", 78.9)], (no_second_try,)),
    Policy(
        "Overload search",
        [Trial(each, "t") for each in (HARD["Overloaded cylinder"], OVERLOADED_FOOTING, OVERLOADED_BAR, WEAK_SLOPE)],
        (disabled(OverloadSearch, "is_worth_searching"),),
    ),
    Policy("Retracing", [Trial(TUNNEL, "wall", -0.011957), *SOILS], (disabled(static, "may_retrace"),)),
    Policy(
        "Plateau",
        [
            Trial(HARD["Cylinder (limit load)"], "limit_load", 1.0672),
            Trial(HARD["Footing with surcharge (limit load)"], "limit_load", 7.1416),
            Trial(slope("Slope (strength reduction)"), "safety_factor"),
        ],
        (disabled(Plateau, "accept"),),
    ),
    Policy(
        "Stability",
        [
            Trial(EULER, "answer", 78.9),
            Trial(FOLDING, "answer", 29.75),
            Trial(RING, "answer"),
            Trial(HEATED_STRIP, "answer"),
        ],
        (no_stability_retry,),
    ),
]


def report(*cells: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def main(words: list[str]) -> None:
    """A run is given as its status, in bold if the outcome is wrong, its answer, its iterations and (its cutbacks)."""
    report("Policy", "Problem", "With it", "Without it", "Verdict")
    report(*["---"] * 5)
    for policy in POLICIES:
        if not all(word.lower() in policy.name.lower() for word in words):
            continue
        for trial in policy.trials:
            with_it = solve(trial, policy.in_both)
            without = solve(trial, policy.in_both + policy.switches, policy.settings)
            report(policy.name, trial.problem.name, with_it, without, verdict(with_it, without))


if __name__ == "__main__":
    main(sys.argv[1:])
