"""The analysis of a case with `[[random]]`: first any `[failure]`, then the statistics by the chosen method."""

from collections.abc import Iterator

from mpi4py import MPI

from dolfinx.fem import Function

from plastx.analyses.accuracy.formulas import missed_formulas
from plastx.analyses.accuracy.screening import COLLAPSE_LOADS, Screening
from plastx.analyses.analysis import Analysis, Pause, Step
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.stochastic.failure.analysis import Failure
from plastx.stochastic.fields.inputs import Inputs
from plastx.stochastic.fields.tables import RandomTables
from plastx.stochastic.galerkin.analysis import Galerkin
from plastx.stochastic.galerkin.limits import GalerkinUnsuitable
from plastx.stochastic.methods import GALERKIN_KEYS, first_method, given_keys
from plastx.stochastic.propagation import Propagation
from plastx.stochastic.sampling.analysis import Sampling
from plastx.stochastic.sampling.regression import Regression
from plastx.stochastic.sampling.sampler import Build, Sampler

_FORMAT = 1
_RELEASED_CAPTURE = 0.9  # where Release 1 truncated a field by default


class Study(Analysis):
    """A stochastic analysis, which falls back to sampling if the default Galerkin method proves unsuitable.

    `build(model)` makes the deterministic analysis. The ranks of `team` each hold the whole model and share the
    samples.
    """

    def __init__(self, model: Model, build: Build, team: MPI.Comm) -> None:
        super().__init__(model)
        self._tables, self._sampler = RandomTables(model), Sampler(model, build, team)
        self._inputs = Inputs.of(model, self._tables)
        self._captured: float | None = None
        self._reason = ""  # why Galerkin gave way to sampling
        try:
            self._start(first_method(model.case))
        except GalerkinUnsuitable as unsuitable:
            self._start("sobol", str(unsuitable))
        self._failure = self._new_failure()
        model.warnings += self._inputs.warnings()
        if self.propagation.method != "galerkin" and model.case.stochastic and not model.case.stochastic.method:
            unused = sorted(given_keys(model.case) & GALERKIN_KEYS)
            model.warnings += [f"stochastic.{key} has no effect: Galerkin does not suit this case." for key in unused]

    @property
    def body(self) -> Model:
        return self._sampler.body

    def _start(self, method: str, reason: str = "") -> None:
        kind = {"galerkin": Galerkin, "regression": Regression}.get(method, Sampling)
        self.propagation: Propagation = kind(self._sampler, self._inputs, method)
        self.propagation.counters = self.counters
        self.propagation.outcome = self.outcome
        self._reason = reason

    def _new_failure(self) -> Failure | None:
        return Failure(self._sampler, self._inputs, self.propagation.times) if self.model.case.failure else None

    def steps(self) -> Iterator[Step | Pause]:
        if self._failure:  # first, as every frame shows the likeliest failure
            yield from self._failure.steps()
            self._sampler.transfer_counters(self.counters)
        try:
            yield from self.propagation.steps()
        except GalerkinUnsuitable as unsuitable:
            self._start("sobol", str(unsuitable))
        else:
            return self._conclude()
        yield from self.propagation.steps()  # outside the handler, which keeps the Galerkin system alive
        self._conclude()

    def _conclude(self) -> None:
        if self._reason:
            self.outcome.message += f" Sampling took the place of the Galerkin method, because {self._reason}."
        self.outcome.warnings += missed_formulas(self.model)
        if self._failure:
            self._failure.conclude(self.outcome)
        if self.model.discretization.dimension > 1 and self.outcome.details.keys() & COLLAPSE_LOADS:
            self._screen_mesh()
        elif self.model.case.analysis.type == "static":
            self._watch_mean_body()

    def _watch_mean_body(self) -> None:
        """Give the model the warnings of a large motion and the like, which an ensemble does not look for."""
        if self.propagation.method == "galerkin" or self._sampler.batched:
            self._inputs.realise(None)
            list(self._sampler.build(self.model).steps())

    def _screen_mesh(self) -> None:
        """Warn if the mesh is too coarse for the mean body's collapse. No statistic would show that bias."""
        self._inputs.realise(None)
        screening = Screening(analysis := self._sampler.build(self.model))
        for step in analysis.steps():
            if isinstance(step, Step):
                screening.observe()
        misfits = screening.misfits()
        self.outcome.warnings += [
            f"The mesh is too coarse for the collapse mechanism of the mean body: every {name} is likely to be several "
            "percent too high, which is the unsafe side. Refine the mesh."
            for key, name in COLLAPSE_LOADS.items()
            if misfits.get(key, 0) > 1
        ]

    def extra_fields(self) -> dict[str, Function]:
        fields = self.propagation.extra_fields()
        return fields | self._failure.fields if fields and self._failure else fields

    def snapshot(self) -> Snapshot:
        snapshot, method = self.propagation.snapshot(), self.propagation.method
        study = {"format": _FORMAT, "method": method, "reason": self._reason, "captured": self._captured}
        snapshot.scalars["study"] = study
        if self._failure:
            self._failure.save(snapshot)
        return self._sampler.embedding.lift(snapshot) if self._sampler.embedding else snapshot

    def restore(self, snapshot: Snapshot) -> None:
        assert self.model.case.stochastic
        snapshot = self._sampler.embedding.restrict(snapshot) if self._sampler.embedding else snapshot
        method = self.model.case.stochastic.method or "galerkin"
        saved = snapshot.scalars.get("study", {"method": method, "reason": "", "captured": _RELEASED_CAPTURE})
        if saved["captured"]:
            self._captured, self._inputs = saved["captured"], Inputs.of(self.model, self._tables, saved["captured"])
        self._start(saved["method"], saved["reason"])
        self.propagation.restore(snapshot)
        self._failure = self._new_failure()
        if self._failure and not self.propagation.has_changed_since(snapshot):
            self._failure.load(snapshot)
