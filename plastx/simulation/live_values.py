"""DOLFINx functions and constants as the values of a case. The caller may change them between steps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from dolfinx import fem

from plastx.analyses.analysis import Analysis
from plastx.case import Case, DynamicSettings, StaticSettings
from plastx.case.checks.values import expressions_of
from plastx.case.contents import SUPPORT_TABLES
from plastx.case.expressions import PythonValue
from plastx.case.sections.values import AXES
from plastx.errors import InputError
from plastx.fem.loads import breakpoints
from plastx.fem.loads.temperature import inside
from plastx.meshing import Domain
from plastx.parallel import anywhere
from plastx.simulation.locating import Located, Locator, cell_values

_RAMPED = (
    "{}: this was changed between steps, and is also ramped, as any load with no curve is. "
    "Give it curve = [[0, 1]] to have it act in full."
)


class Copy:
    """One run's copy of a constant. After a change, it goes linearly from its old values to the new ones."""

    is_nodal = True
    is_cellwise = False

    def __init__(self, given: Any, domain: Domain) -> None:
        self.given = given
        self._comm = domain.mesh.comm
        self._seen = self._read()
        self._old = self._new = self._on_body(self._seen)
        self.span: tuple[float, float] | None = None  # the times between which the last change comes on

    def __call__(self, points: np.ndarray, t: float) -> np.ndarray:
        return self._values(t)

    def has_changed(self) -> bool:
        """Collective."""
        return anywhere(self._comm, not np.array_equal(self._read(), self._seen, equal_nan=True))

    def take_up_change(self, start: float, end: float) -> None:
        """Collective."""
        self._seen = self._read()
        self._old, self._new = self._values(start), self._on_body(self._seen)
        self.span = start, end

    def _values(self, t: float) -> np.ndarray:
        share = np.interp(t, self.span, [0, 1]) if self.span else 1.0
        return self._new if share == 1 else self._old + share * (self._new - self._old)

    def _read(self) -> np.ndarray:
        return np.array(self.given.value, dtype=float)

    def _on_body(self, values: np.ndarray) -> np.ndarray:
        return values


class FunctionCopy(Copy):
    """The same of a function. One of another mesh is interpolated on the body's."""

    def __init__(self, given: fem.Function, domain: Domain, case: Case) -> None:
        space = given.function_space
        element = space.element.basix_element
        self.is_cellwise = element.discontinuous
        self._asked: list[Located] = []  # the nodes of each rank, in this rank's cells of the other mesh
        degree = element.degree
        if space.mesh is not domain.given and space.mesh is not domain.mesh:
            degree = min(degree, 2) if self.is_cellwise else case.model.degree
            space = fem.functionspace(domain.mesh, ("DG" if self.is_cellwise else "Lagrange", degree))
            self._find_nodes(space, given.function_space)
        self.is_nodal = not self.is_cellwise and degree <= case.model.degree
        locator = Locator(space)
        self._locate = lru_cache(4)(lambda points: locator(np.frombuffer(points).reshape(-1, 3)))
        super().__init__(given, domain)
        self._comm = max(self._comm, given.function_space.mesh.comm, key=lambda comm: comm.size)

    def __call__(self, points: np.ndarray, t: float) -> np.ndarray:
        return self._locate(points.tobytes()).read(self._values(t))

    def _read(self) -> np.ndarray:
        return cell_values(self.given)

    def _find_nodes(self, own: fem.FunctionSpace, other: fem.FunctionSpace) -> None:
        points, self._nodes = own.tabulate_dof_coordinates(), own.dofmap.list
        if self.is_cellwise:
            points[self._nodes] = inside(points[self._nodes])
        self._asked = list(map(Locator(other), other.mesh.comm.allgather(points)))
        distances = other.mesh.comm.alltoall([each.spread(each.distances, np.inf) for each in self._asked])
        self._holders = np.argmin(distances, axis=0)

    def _on_body(self, values: np.ndarray) -> np.ndarray:
        if not self._asked:
            return values
        answers = np.array(self.given.function_space.mesh.comm.alltoall([each.read(values) for each in self._asked]))
        return np.asarray(answers[self._holders[self._nodes], self._nodes])


@dataclass(eq=False, repr=False)
class LiveValue(PythonValue):
    """A function or constant of a case, as one run reads it."""

    copy: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_nodal, self.is_cellwise = self.copy.is_nodal, self.copy.is_cellwise

    @property
    def is_changing(self) -> bool:
        return self.copy.span is not None

    def _evaluate(self, points: np.ndarray, t: float) -> Any:
        return self.copy(points, t)


def with_live_values(case: Case, domain: Domain) -> Case:
    """The case with a copy of each DOLFINx function and constant, as it is now. Collective."""
    changes = {}
    for key, value in expressions_of(case):
        if isinstance(value, PythonValue) and value.is_dolfinx:
            if value.uses_space:
                _check(key, value.given, case)
            copy = FunctionCopy(value.given, domain, case) if value.uses_space else Copy(value.given, domain)
            changes[key] = LiveValue(value.given, copy=copy)
    return case.updated(changes) if changes else case


def sample_callables(case: Case, domain: Domain) -> dict[str, bytes]:
    """What each callable of position alone gives at this rank's nodes. A run reads those once."""
    samples = {}
    for key, value in expressions_of(case):
        if isinstance(value, PythonValue) and not (value.is_dolfinx or value.uses_time):
            with suppress(Exception), np.errstate(all="ignore"):  # it need only be defined where it acts
                samples[key] = np.asarray(value.given(domain.mesh.geometry.x.T.copy()), dtype=float).tobytes()
    return samples


def changed_values(case: Case) -> list[LiveValue]:
    """Those that the caller has changed since they were copied. Collective."""
    return [value for _, value in expressions_of(case) if isinstance(value, LiveValue) and value.copy.has_changed()]


def take_up_changes(analysis: Analysis, last_row: dict[str, float]) -> None:
    """Let the changes come on by the next planned row, or else refuse them. Collective."""
    case, body = analysis.model.case, analysis.body
    if not (changed := changed_values(case)):
        return
    subject = f"{changed[0].key}: this has changed between two steps"
    if case.stochastic:
        raise InputError(
            f"{subject}, but a stochastic run solves each realisation through all its steps at once. "
            "Give a curve, or a function f(x, t)."
        )
    settings = body.case.analysis
    if not isinstance(settings, StaticSettings | DynamicSettings):
        raise InputError(f"{subject}, but a {settings.type} analysis keeps its loads. Use a term for what changes.")
    if last_row.get("stage", -1) < len(case.stage) - 1:
        raise InputError(f"{subject}, which only the last stage allows. Use a term, or a function f(x, t).")
    t = analysis.present.snapshot().scalars["t"]
    if isinstance(settings, DynamicSettings):
        times = breakpoints.step_times(settings.end, settings.steps, settings.times)
    else:
        times = body.loading.step_times(settings.end, settings.steps)
    later = times[times > t + breakpoints.SAME_TIME * settings.end / 2]
    if not len(later):
        return
    acting = dict(_acting(body.case))
    for value in changed:
        if value.copy in acting:
            value.copy.take_up_change(t, float(later[0]))
            if acting[value.copy] and (warning := _RAMPED.format(value.key)) not in analysis.model.warnings:
                analysis.model.warnings.append(warning)
        elif not (value.key.startswith("initial") and any(copy.given is value.given for copy in acting)):
            raise InputError(
                f"{value.key}: this has changed between two steps, but it was read once and for all. That holds for "
                "initial values, for a temperature that is a preload or of an earlier stage, and for a support in "
                "dynamics or of an earlier stage. A temperature with curve = [[0, 1]] acts in full, and may change."
            )


def _acting(case: Case) -> Iterator[tuple[Copy, bool]]:
    """The copies that every step reads anew, and whether their loads are ramped."""
    static = case.analysis.type == "static"
    for key, load in case.loads():
        fixed = load.preload if key.startswith("temperature") else key.startswith(SUPPORT_TABLES) and not static
        for value in load.expressions.values():
            if isinstance(value, LiveValue) and not fixed:
                yield value.copy, static and not (load.preload or load.curve)


def _check(key: str, function: fem.Function, case: Case) -> None:
    table, _, name = key.rpartition(".")
    space, on = function.function_space, getattr(dict(case.loads()).get(table), "on", None)
    if case.accuracy:
        raise InputError(f"{key}: [accuracy] refines the mesh, and this function would not follow. Give a callable.")
    if space.mesh.topology.dim != case.model.dimension:
        raise InputError(
            f"{key}: this function's cells have {space.mesh.topology.dim} dimensions, and the body's have "
            f"{case.model.dimension}. Interpolate it on the body's mesh."
        )
    if on is not None and case.face_of(on) != on:
        raise InputError(f"{key}: a reference point takes one value, and no function. Give a number or a fem.Constant.")
    if key.startswith("displacement") and name not in AXES:
        raise InputError(f"{key}: a support takes a DOLFINx function along x, y and z alone. Give a callable.")
    if key.startswith(("displacement", "initial.velocity")) and space.element.basix_element.discontinuous:
        raise InputError(f"{key}: a node needs one value, and a DG function has several. Give a Lagrange function.")
