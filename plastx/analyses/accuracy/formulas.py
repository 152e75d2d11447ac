"""How well the nodes of the mesh follow the formulas of a case.

Forces are integrated, but temperatures, supports and initial values are read at points. In either case a feature that
is much narrower than the cells can leave no trace in the solution, so it is sought in the formula itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np

from plastx.case import Expression
from plastx.case.contents import FORCE_TABLES, SUPPORT_TABLES
from plastx.case.expressions import Scattered
from plastx.errors import InputError
from plastx.fem.elements.kinematics import AXES
from plastx.fem.loads.distributed import with_cells
from plastx.fem.loads.profiles import Profiles
from plastx.fem.model import Model
from plastx.parallel import anywhere, together

_TIMES = np.array([0.13, 0.35, 0.57, 0.79, 1.0])  # as shares of the end: when a formula that moves is examined
_SAMPLES = 2**16  # a feature has only to be found, which takes fewer than to integrate it
_HIDDEN = 0.03  # of the nodal values' range: a peak that leaves the range by more lies between the nodes
_NOTABLE = 0.05  # a misfit that deserves a warning
_COARSE = 0.1  # the misfit of a strip that is about one cell wide
_LEAST_VARIATION = 0.01  # of a formula's size, since one that is constant varies by rounding alone


@dataclass(frozen=True)
class _Formula:
    """An expression in space, and this rank's entities on which it is read."""

    key: str
    expression: Expression
    dimension: int
    entities: np.ndarray
    continuous: bool = False  # whether cells share the value at a node, as for a displacement

    @property
    def integrated(self) -> bool:
        return self.key.startswith(FORCE_TABLES)


@dataclass(frozen=True)
class Misfit:
    """Arrays over this rank's cells."""

    shares: np.ndarray  # of ∫ |f − its interpolant| / ∫ |f − its mean|
    unresolved: np.ndarray  # true where f has a feature that is narrower than the cell


def total_misfit(model: Model) -> Misfit:
    """The shares of the formulas that are read at points, and the narrow features of all. Collective."""
    count = len(model.discretization.cells)
    shares, unresolved = np.zeros(count), np.zeros(count, bool)
    for formula in _formulas(model):
        misfit = _misfit(model, formula)
        unresolved |= misfit.unresolved
        if not formula.integrated:
            np.maximum(shares, misfit.shares, out=shares)
    return Misfit(shares, unresolved)


def missed_formulas(model: Model) -> Iterator[str]:
    """Warnings of the jumps and peaks that reading at points misses. Collective."""
    for formula in _formulas(model):
        if not formula.integrated and formula.expression.switches(np.zeros((1, 3))):
            misfit = _misfit(model, formula)
            if model.comm.allreduce(misfit.shares.sum()) > _NOTABLE or anywhere(model.comm, misfit.unresolved.any()):
                yield (
                    f"{formula.key}: this formula is read at the points of the mesh, which is too coarse to follow its "
                    "jumps or peaks. Put the sides of cells where it jumps, or refine there."
                )


def _formulas(model: Model) -> Iterator[_Formula]:
    """The formulas in space that act on lines, faces or cells. Collective."""
    case, domain, top = model.case, model.domain, model.discretization.dimension
    tables: dict[str, Any] = {f"initial_stress[{index}]": table for index, table in enumerate(case.initial_stress)}
    for key, table in (dict(case.loads()) | tables).items():
        given = {f"{key}.{name}": value for name, value in table.expressions.items() if _is_formula(value)}
        if given and (place := _place(model, key, table)):
            continuous = key.startswith(SUPPORT_TABLES)
            yield from (_Formula(name, value, *place, continuous) for name, value in given.items())
    if case.initial.temperature and _is_formula(case.initial.temperature):
        yield _Formula("initial.temperature", case.initial.temperature, top, domain.cells(None))
    for axis, expression in case.initial.velocity.components.items():
        if _is_formula(expression):
            yield _Formula(f"initial.velocity.{AXES[axis]}", expression, top, domain.cells(None), continuous=True)


def _place(model: Model, key: str, table: Any) -> tuple[int, np.ndarray] | None:
    """The dimension and the entities that a table acts on; None if it acts on points."""
    if hasattr(table, "region"):
        return model.discretization.dimension, model.domain.cells(table.region)
    if not hasattr(table, "on") or model.case.face_of(table.on) != table.on:
        return None
    try:
        entities = model.domain.entities(table.on, f"{key}.on", per_area=key.startswith(("pressure", "traction")))
    except InputError:  # a box on a face that only a stage lays bare
        return None
    return (dimension, entities[dimension]) if (dimension := max(entities)) else None


def _is_formula(expression: Expression) -> bool:
    return expression.uses_space and not isinstance(expression, Scattered)


def _misfit(model: Model, formula: _Formula) -> Misfit:
    """The worst over several times. Collective."""
    discretization = model.discretization
    profiles = Profiles(
        discretization, formula.dimension, with_cells(discretization.mesh, formula.dimension, formula.entities)
    )
    expression = (formula.expression.separated() or [formula.expression])[-1]
    analyses: list[Any] = [*model.case.stage] or [model.case.analysis]
    end = max(getattr(settings, "end", 1.0) for settings in analyses)
    times = _TIMES * end if expression.uses_time else [0.0]
    count = len(discretization.cells)
    shares, unresolved = np.zeros(count), np.zeros(count, bool)
    for t in times:
        try:
            now, narrow = _compare(model, profiles, expression, t, formula.continuous)
        except InputError:  # it has no value between the nodes, or at this time
            continue
        if model.comm.allreduce(now.sum()) > model.comm.allreduce(shares.sum()):
            shares = np.bincount(profiles.cells, now, count).astype(float)
        unresolved[profiles.cells[narrow]] = True
    return Misfit(shares, unresolved)


def _compare(
    model: Model, profiles: Profiles, expression: Expression, t: float, continuous: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The two arrays of a `Misfit` at one time, over the entities of `profiles`."""
    comm, measures = model.comm, np.abs(profiles.measures)
    with together(comm):
        nodal = profiles.at_nodes(partial(expression, t=t), continuous)
    low = comm.allreduce(np.nanmin(nodal, initial=np.inf), MPI.MIN)
    high = comm.allreduce(np.nanmax(nodal, initial=-np.inf), MPI.MAX)
    margin = _HIDDEN * max(high - low, _LEAST_VARIATION * max(abs(low), abs(high)))
    has_peak = False

    def watched(points: np.ndarray) -> np.ndarray:
        nonlocal has_peak
        values = expression(points, t)
        has_peak = has_peak or bool(((values < low - margin) | (values > high + margin)).any())
        return values

    def integral(profile: np.ndarray) -> float:
        return comm.allreduce(float((measures * profile).sum()))

    profile, _ = profiles.of(watched, partial(expression.switches, t=t), _SAMPLES)
    mean = integral(profile) / (integral(np.ones_like(profile)) or 1.0)
    variation = max(integral(np.abs(profile - mean)), _LEAST_VARIATION * integral(np.abs(profile)))
    shares = (measures * np.abs(profile - profiles.interpolate(np.nan_to_num(nodal)))).sum(axis=1) / (variation or 1.0)
    too_coarse = anywhere(comm, has_peak) or comm.allreduce(shares.sum()) > _COARSE
    return shares, too_coarse & (shares > 0.1 * comm.allreduce(shares.max(initial=0), MPI.MAX))
