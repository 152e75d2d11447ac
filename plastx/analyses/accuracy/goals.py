"""What one pass has found: the results whose error is controlled, which are its goals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mpi4py import MPI

import numpy as np

from plastx.analyses.accuracy.formulas import total_misfit
from plastx.analyses.accuracy.indicators import AT_COLLAPSE, ENERGY, FORMULAS, OF_MODES, Indicator
from plastx.analyses.accuracy.roughness import cell_sizes
from plastx.analyses.accuracy.screening import COLLAPSE_LOADS
from plastx.analyses.accuracy.watch import ErrorWatch
from plastx.analyses.analysis import Analysis, Status
from plastx.analyses.damage import has_softened
from plastx.case import Case
from plastx.parallel import anywhere

type _Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Goal:
    """A result of one pass."""

    course: list[float]  # its values through the history, or its one value
    moments: list[float]  # of those values, such that passes can be matched
    indicator: float  # the sum of the cells' shares of its error
    size: float | None = None  # of the smallest cell that reads it over that of the body, if it is read at a point
    typical: float = 0.0  # the size of the field that it belongs to
    resolution: float = 0.0  # the relative tolerance to which the analysis itself found it
    worst_share: float = 0.0  # of the cell that adds most to its error
    worst_size: float = 1.0  # of that cell, over that of the body
    scatter: float = 0.0  # how much of its last value may be noise of the recovery
    erratic: bool = False  # whether it may stand still for a pass and then move on


@dataclass(frozen=True)
class Pass:
    """One solution of the whole case."""

    mesh: int  # how often the mesh had been refined
    halvings: int  # and how often the steps
    dofs: int
    steps: int
    goals: dict[str, Goal]
    dynamic: bool = False
    path_dependent: bool = False  # whether the steps can matter
    softened: bool = False
    misfit: float = 0.0  # the relative error of reading formulas at the nodes
    resolved: bool = True  # whether no formula has a feature that is narrower than the cells

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return replace(cls(**stored), goals={name: Goal(**goal) for name, goal in stored["goals"].items()})


def summarize_pass(
    analysis: Analysis, history: _Columns, watch: ErrorWatch, mesh: int, halvings: int
) -> tuple[Pass, dict[str, Indicator]]:
    """The pass that has just ended, and the indicators of its goals, the energy and the formulas. Collective."""
    model, outcome, found = analysis.model, analysis.outcome, watch.close()
    sizes = cell_sizes(model.discretization) / model.domain.extent
    misfit = total_misfit(model)
    found[FORMULAS] = Indicator(misfit.shares, misfit.unresolved)
    dynamic = "kinetic_energy" in history
    # An extreme moves from cell to cell. So does the front of a plastic zone, and that disturbs the values around it.
    flowed = watch.path_dependent and not dynamic
    erratic = {probe.name for probe in model.case.probe if probe.reduce in ("max", "min") or (probe.at and flowed)}
    goals = {}
    if outcome.status in (Status.FINISHED, Status.CRITICAL_DAMAGE):
        for name, goal in (*_probes(model.case, outcome.details, history), *_numbers(analysis, history)):
            found[name] = found.get(name) or found.get(name.rpartition(":")[2]) or found[ENERGY]
            goals[name] = replace(
                goal,
                typical=watch.typical.get(name, 0.0),
                scatter=watch.scatter.get(name, 0.0),
                erratic=name in erratic,
                **_measures(found[name], sizes, model.comm),
            )
    ended = Pass(
        *(mesh, halvings, model.dofs, watch.steps, goals),
        dynamic=dynamic,
        path_dependent=watch.path_dependent,
        softened=has_softened(outcome),
        misfit=model.comm.allreduce(float(misfit.shares.sum())),
        resolved=not anywhere(model.comm, misfit.unresolved.any()),
    )
    return ended, found


def _measures(indicator: Indicator, sizes: np.ndarray, comm: MPI.Comm) -> dict[str, Any]:
    """The fields of a `Goal` that its indicator gives."""
    shares = indicator.shares
    size = comm.allreduce(float(sizes[indicator.focus].min(initial=np.inf)), MPI.MIN)
    worst = comm.allreduce(float(shares.max(initial=0)), MPI.MAX)
    return {
        "indicator": comm.allreduce(float(shares.sum())),
        "size": size if size < np.inf else None,
        "worst_share": worst,
        "worst_size": comm.allreduce(float(sizes[shares >= (1 - 1e-6) * worst].min(initial=1)), MPI.MIN),
    }


def _probes(case: Case, details: dict[str, Any], history: _Columns) -> Iterator[tuple[str, Goal]]:
    """Of a path, only the end is the same place in every pass. At collapse a probe may have any value."""
    times = history["t"]
    stages, moments = history.get("stage", np.zeros_like(times)), np.full_like(times, np.nan)
    starts = {report["number"]: report["start"] for report in details.get("stages", [])}
    for number, settings in enumerate(case.stage or [case.analysis]):
        rows = np.flatnonzero(stages == number)
        if end := getattr(settings, "end", None):
            moments[rows] = np.round(2 * number + (times[rows] - starts.get(number, 0.0)) / end, 9)
        elif settings.type not in AT_COLLAPSE:
            moments[rows[-1:]] = 2 * number + 1
    for probe in case.probe:
        values = history.get(probe.name, moments + np.nan)
        if (read := ~np.isnan(values + moments)).any():
            yield probe.name, Goal(values[read].tolist(), moments[read].tolist(), 0.0, resolution=case.solver.tolerance)


def _numbers(analysis: Analysis, history: _Columns) -> Iterator[tuple[str, Goal]]:
    """The summary's own results. One that a later stage replaces there goes by its stage, as "stage[0]:limit_load"."""
    case, outcome = analysis.model.case, analysis.outcome
    reports = outcome.details.get("stages", [outcome.details])
    for index, report in enumerate(reports):
        settings = case.stage[index] if case.stage else case.analysis
        for key in (*COLLAPSE_LOADS, "peak_load_factor", *OF_MODES):
            if report.get(key) is not None:
                replaced = any(later.get(key) is not None for later in reports[index + 1 :])
                name = f"stage[{index}]:{key}" if replaced else key
                values = (
                    {f"{name}.{i}": v for i, v in enumerate(report[key])} if key in OF_MODES else {name: report[key]}
                )
                for name, value in values.items():
                    yield name, Goal([float(value)], [0.0], 0.0, resolution=getattr(settings, "tolerance", 0.0))
    kind = analysis.body.case.analysis.type
    if kind == "arc_length":
        yield "load_factor", Goal(history["load_factor"][-1:].tolist(), [0.0], 0.0)
    elif outcome.status == Status.CRITICAL_DAMAGE and kind in ("static", "dynamic"):
        yield "t", Goal(history["t"][-1:].tolist(), [0.0], 0.0)
