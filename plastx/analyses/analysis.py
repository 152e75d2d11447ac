"""What every analysis is to its caller: a stream of converged steps that can be saved and taken up again."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from plastx.fem.snapshot import Snapshot
from plastx.solvers.counters import Counters

if TYPE_CHECKING:
    from dolfinx.fem import Function

    from plastx.fem.model import Model


class Status(StrEnum):
    FINISHED = "finished"
    CRITICAL_DAMAGE = "critical_damage"
    COLLAPSED = "collapsed"
    NOT_CONVERGED = "not_converged"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Onset:
    """The first yield of the body, as found between two rows."""

    lag: float  # by how much time, or load factor, it came before the row
    place: list[float]


@dataclass(frozen=True)
class Step:
    """A converged step, and a row of the history. The model holds its state until the next one is asked for."""

    t: float
    progress: float  # from 0 to 1
    iterations: int = 0
    columns: Mapping[str, float] = field(default_factory=dict)  # beside the probes: load factor, energies
    onset: Onset | None = None  # it need be right only in the first row that has any plastic strain


@dataclass(frozen=True)
class Pause:
    """A moment between rows at which the caller may show progress, take a snapshot or stop."""

    progress: float
    label: str
    frame: bool = False  # the fields are worth a frame now, as at the end of a stage


@dataclass
class Outcome:
    """How an analysis ended. The same on every rank."""

    status: Status = Status.FINISHED
    message: str = ""  # the verdict in words: when, where and why
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)  # further entries of the summary
    records: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # named sets of arrays, stored whole


class Analysis(ABC):
    """Drives a model through time or load. Every method is collective."""

    def __init__(self, model: "Model") -> None:
        from plastx.fem.linear_solver import refuse_bad_options  # needs PETSc, which `Step` does not

        refuse_bad_options(model)
        self.model = model
        self.counters = Counters()
        self.outcome = Outcome()

    @property
    def present(self) -> "Analysis":
        """The analysis that gave the last converged step: in stages, that of the stage."""
        return self

    @property
    def body(self) -> "Model":
        """The model that holds the last converged step. Stages have one each, on a part of `model`'s mesh."""
        return self.present.model

    @property
    def tally(self) -> Counters:
        """Release 1's name for `counters`."""
        return self.counters

    @property
    def steps_taken(self) -> int:
        """So far, with those that lie between the rows of the history."""
        return self.counters.steps

    @abstractmethod
    def steps(self) -> Iterator[Step | Pause]:
        """Each converged step from t = 0, or from after the restored one. `outcome` is final once it ends."""

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """The state as of the last item that `steps` gave."""

    @abstractmethod
    def restore(self, snapshot: Snapshot) -> None:
        """Take up a snapshot, before `steps` is called."""

    def extra_fields(self) -> dict[str, "Function"]:
        """Nodal fields that only this analysis has, such as a collapse mechanism."""
        return {}
