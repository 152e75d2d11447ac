"""The step controller of every analysis: try a step, ask the policies, then commit it, try again or stop."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from dataclasses import dataclass

from plastx.analyses.analysis import Outcome, Pause, Status, Step
from plastx.solvers.counters import Counters
from plastx.solvers.newton import Convergence


@dataclass(frozen=True)
class Retry:
    """Try the step again. The policy has told the course how long to make it."""

    reason: str


@dataclass(frozen=True)
class Stop:
    """End the analysis at its last converged step."""

    status: Status = Status.FINISHED
    message: str = ""


class StepPolicy:
    """One reason to keep, shorten or stop a step. Every method is collective."""

    def judge(self, result: Convergence) -> Retry | Stop | None:
        """Of the trial step. None leaves it to the next policy, and a step that none objects to is accepted."""
        return None

    def accept(self) -> None:
        """Take note of the trial step, which is about to be committed."""

    def ending(self) -> Stop | None:
        """Whether the analysis ends at the last converged step."""
        return None


class Course(ABC):
    """The way that the steps go: through time, or along an equilibrium path."""

    policies: Sequence[StepPolicy]  # in the order in which they are asked; one must object to a step that has failed

    @property
    @abstractmethod
    def progress(self) -> float:
        """From 0 to 1."""

    @abstractmethod
    def position(self, *, trial: bool) -> str:
        """Where the trial step or the last converged one ends, as "t = 0.5"."""

    @abstractmethod
    def attempt(self) -> Convergence:
        """Solve for the next step, and leave it as the trial state."""

    @abstractmethod
    def advance(self, result: Convergence) -> None:
        """Go on to the end of the trial step, and choose the next one."""

    @abstractmethod
    def commit(self, result: Convergence) -> Step | Pause | None:
        """Commit the trial state. Gives its row of the history, if it has one."""

    def ending(self) -> Stop | None:
        return next(filter(None, (policy.ending() for policy in self.policies)), None)


def take_steps(course: Course, counters: Counters, outcome: Outcome) -> Generator[Step | Pause]:
    """Yields each row of the history, and pauses between them. At the end, `outcome` says why it has come."""
    while not (decision := course.ending()):
        result = course.attempt()
        objection = next(filter(None, (policy.judge(result) for policy in course.policies)), None)
        if isinstance(objection, Stop):
            decision = objection
            break
        if objection is None:
            course.advance(result)
            for policy in course.policies:
                policy.accept()
            if item := course.commit(result):
                counters.steps += isinstance(item, Step)
                yield item
        elif not result.converged:
            counters.cutbacks += 1
            yield Pause(course.progress, f"{objection.reason} at {course.position(trial=True)}; cutting the step")
    outcome.status, outcome.message = decision.status, decision.message
