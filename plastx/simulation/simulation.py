"""A run that the caller steps through."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh

from plastx import launch
from plastx.analyses.analysis import Analysis, Status
from plastx.case import Case, Place
from plastx.errors import InputError
from plastx.fem.elements.discretization import displacement_space
from plastx.fem.probes.fields import NodalFields
from plastx.meshing import Domain
from plastx.opening import load_case
from plastx.parallel import anywhere, together
from plastx.physics.user_term import UserForm
from plastx.results.builder import ResultBuilder
from plastx.results.driver import Driver
from plastx.results.files.folder import Folder, held
from plastx.results.result import Result
from plastx.simulation.fields import nodal_field, point_field
from plastx.simulation.forms import check_form, fingerprint, is_zero
from plastx.simulation.given_mesh import on_given_mesh, to_given_mesh
from plastx.simulation.live_values import changed_values, sample_callables, take_up_changes
from plastx.simulation.measures import Measures, WeightedMeasure
from plastx.simulation.setup import analysis_of, domain_of, reworded


@dataclass(frozen=True)
class Row:
    """One row of the history."""

    t: float
    probes: dict[str, float]  # in a stochastic run, their statistics, such as "tip.mean"
    columns: dict[str, float]  # all of the row, with the load factor or the energies


class Simulation:
    """A run that the caller can add terms to, and step through. Everything is collective.

    The arguments are those of `plastx.run`. Bad input raises InputError on all ranks.
    """

    def __init__(
        self,
        case: Case | str | Path,
        mesh: Any = None,
        comm: MPI.Comm | None = None,
        out: str | Path | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        progress: Callable[[float, str], object] | None = None,
        answered: Callable[[Result], object] | None = None,
    ) -> None:
        self._started = time.monotonic()
        if (resume and overwrite) or ((resume or overwrite) and out is None):
            raise InputError("resume and overwrite need a folder in `out`, and exclude each other.")
        self.case = case if isinstance(case, Case) else load_case(case)
        self._source = mesh
        self._comm = _communicator(comm, mesh)
        self._path = None if out is None else Path(out).expanduser().absolute()
        self._resume, self._overwrite = resume, overwrite
        self._progress, self._answered = progress, answered
        self._forms: list[ufl.Form] = []
        self._user_form: UserForm | None = None
        self._held = ExitStack()  # the lock on the folder
        self._folder: Folder | None = None  # on rank 0
        self._driver: Driver | None = None
        self._result: Result | None = None
        self._samples: dict[str, bytes] = {}  # of the case's callables, when the analysis was set up
        self._failure: str | None = None
        self._recovery: tuple[object, NodalFields] | None = None  # with its model

    @property
    def mesh(self) -> Mesh:
        """The mesh of all forms and fields: the caller's own, unless the case or its format calls for a copy."""
        return self._domain.given

    @cached_property
    def displacement(self) -> fem.Function:
        """The displacement of the last row, and the unknown of the caller's forms. Writing to it has no effect."""
        space = displacement_space(self.mesh, self.case.model.degree, self.case.model.element)
        displacement = fem.Function(space, name="displacement")
        if self._driver:
            self._publish(displacement)
        return displacement

    @cached_property
    def test_function(self) -> ufl.Argument:
        return ufl.TestFunction(self.displacement.function_space)

    def dx(self, region: Place | None = None) -> WeightedMeasure:
        """The volume of a region, by default the whole body, with the thickness or the circumference in it."""
        return self._measures.dx(region)

    def ds(self, place: Place) -> WeightedMeasure:
        """The area of a place, likewise. A place that has no sides gives the length of its edges, or its points."""
        return self._measures.ds(place)

    def add_term(self, form: ufl.Form) -> None:
        """Add a form of `displacement` and `test_function` to the residual, in which internal forces count positive."""
        self._refuse_accuracy("add_term")
        if self._driver or (self.case.imperfection and "_analysis" in vars(self)):
            raise InputError("add_term: the run has begun. Add it first, times a fem.Constant that switches it on.")
        if any(stage.reset_displacement for stage in self.case.stage):
            raise InputError("add_term: a stage has reset_displacement, which would unload the term. Remove that key.")
        check_form(form, self.displacement)
        if not is_zero(form):
            self._forms.append(form)
            vars(self).pop("_analysis", None)

    def steps(self) -> Iterator[Row]:
        """Take the remaining steps one by one. DOLFINx constants and functions may be changed between them."""
        self._refuse_accuracy("steps")
        while self._advance(one_row=True):
            assert self._driver
            columns, names = self._driver.builder.history.last(), {probe.name for probe in self.case.probe}
            probes = {name: value for name, value in columns.items() if {name, name.rpartition(".")[0]} & names}
            yield Row(columns["t"], probes, columns)

    def run(self) -> Result:
        """Take the remaining steps, and give the result."""
        self._advance(one_row=False)
        assert self._result
        return self._result

    def field(self, name: str) -> fem.Function:
        """A copy of a quantity of the last row, such as "von_mises", "stress.xy" or "mode_1", at the nodes."""
        self._refuse_accuracy("field")
        body, extra = self._analysis.body, self._analysis.extra_fields()
        if name in extra:
            return on_given_mesh(extra[name], body.domain)
        if self.case.stochastic:
            raise InputError(f'field: a stochastic run has no "{name}". So far it has: {", ".join(extra) or "none"}.')
        if self._recovery is None or self._recovery[0] is not body:
            self._recovery = body, NodalFields(body)
        return on_given_mesh(nodal_field(body, self._recovery[1], name, extra), body.domain)

    def state(self, name: str) -> fem.Function:
        """A copy of a quantity of the last row at the quadrature points, where the materials hold it."""
        self._refuse_accuracy("state")
        if self.case.stochastic:
            raise InputError("state: each realisation of a stochastic run has its own. Use field for their statistics.")
        return on_given_mesh(point_field(self._analysis.body, name), self._analysis.body.domain)

    @cached_property
    def _domain(self) -> Domain:
        with reworded(self.case):
            return domain_of(self.case, self._comm, self._source)

    @cached_property
    def _measures(self) -> Measures:
        return Measures(self.case, self._domain)

    @cached_property
    def _analysis(self) -> Analysis:
        if self._forms:
            self._user_form = UserForm(sum(self._forms[1:], self._forms[0]), self.displacement)
        terms = [self._user_form.terms_of] if self._user_form else []
        with reworded(self.case):
            analysis = analysis_of(self.case, self._domain, self._comm, terms)
        self._samples = sample_callables(self.case, self._domain)
        return analysis

    def _advance(self, *, one_row: bool) -> bool:
        """Go to the next row, or to the end. False once the run has ended."""
        if self._failure:
            raise InputError(f"this simulation has stopped, and cannot go on: {self._failure}")
        if self._result:
            return False
        try:
            with reworded(self.case):
                result = self._solve(one_row)
            if result:
                self._finish(result)
        except BaseException as error:
            self._failure = repr(error) if self._driver else None  # before that, the caller may mend the terms
            self._held.close()
            raise
        return result is None

    def _solve(self, one_row: bool) -> Result | None:
        if self._driver is None:
            with together(self._comm):
                if self._path and self._comm.rank == 0:
                    self._folder = self._held.enter_context(held(self._path))
                    self._folder.require_rerun(overwrite=self._resume or self._overwrite)
            if self.case.accuracy:
                return self._refine()
            if "_analysis" in vars(self) and (self._term_has_changed() or changed_values(self._analysis.model.case)):
                del self._analysis  # it was set up for `field`, with other values
            own_terms = [fingerprint(form, self.mesh) for form in self._forms]
            builder = ResultBuilder(self.case, self._analysis, self._started, own_terms)
            self._driver = Driver(builder, self._comm, self._path, self._folder, self._resume, self._progress)
        self._refuse_changed_callables()
        take_up_changes(self._analysis, self._driver.builder.history.last())
        if self.case.stochastic and self._term_has_changed():
            raise InputError(
                "steps: a constant or function of a term has changed, but a stochastic run solves each realisation "
                "through all its steps at once. Let the loads of the case vary in time instead."
            )
        result = self._driver.advance(one_row=one_row, move=None if isinstance(self._source, Domain) else to_given_mesh)
        if "displacement" in vars(self):
            self._publish(self.displacement)
        return result

    def _refuse_changed_callables(self) -> None:
        with together(self._comm):
            for key, sample in sample_callables(self.case, self._domain).items():
                if sample != self._samples.get(key):
                    raise InputError(
                        f"{key}: this callable gives other values than when it was read. For a value that changes "
                        "between steps, give a fem.Function or a fem.Constant."
                    )

    def _term_has_changed(self) -> bool:
        return anywhere(self._comm, self._user_form and self._user_form.has_changed())

    def _refine(self) -> Result:
        from plastx.results.passes import Passes

        domain = partial(domain_of, comm=self._comm, mesh=self._source)
        passes = Passes(self.case, domain, partial(analysis_of, comm=self._comm), self._source is None)
        return passes.run(self._started, self._path, self._folder, resume=self._resume, progress=self._progress)

    def _finish(self, result: Result) -> None:
        self._result = result
        if self._answered:
            self._answered(result)
        if self._path and self.case.output.report and result.status != Status.INTERRUPTED:
            result.summary["warnings"] += _report(self._folder, self._comm)
        self._held.close()

    def _publish(self, displacement: fem.Function) -> None:
        """A stochastic run has no one displacement, and leaves it at zero."""
        if not self.case.stochastic:
            body = self._analysis.body
            own = fem.Function(body.space)
            own.x.array[:] = body.discretization.displaced(body.displacement.x.array)
            on_given_mesh(own, body.domain, out=displacement)

    def _refuse_accuracy(self, name: str) -> None:
        if self.case.accuracy:
            raise InputError(f"{name}: [accuracy] repeats the run on meshes of its own. Remove it, or use run alone.")


def _communicator(comm: MPI.Comm | None, mesh: Any) -> MPI.Comm:
    if mesh is None:
        return launch.world() if comm is None else comm
    own = getattr(getattr(mesh, "mesh", mesh), "comm", None)
    if own is None:
        raise InputError(
            f"mesh: a {type(mesh).__name__} is no DOLFINx mesh. A file's name belongs in the case's mesh.file."
        )
    if comm is not None and comm.size != own.size:
        raise InputError(f"comm has {comm.size} ranks, but the mesh lies on {own.size}. Leave comm out.")
    return own


def _report(folder: Folder | None, comm: MPI.Comm) -> list[str]:
    """Write the report, and return what went wrong with it: the results stand whatever happens here."""
    notes = []
    if folder:
        try:
            from plastx.report import write_report

            notes = write_report(folder)
        except Exception as error:
            notes = [f"The report could not be written ({error}). Try again with: plastx report DIR"]
    drawn = comm.Ibarrier()
    while not drawn.Test():  # MPI's own waiting would keep the cores from those who draw
        time.sleep(0.02)
    return comm.bcast(notes)
