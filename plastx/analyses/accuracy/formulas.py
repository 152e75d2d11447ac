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
from plastx.case.contents import FORCE_TABLES
from plastx.case.expressions import Scattered
from plastx.errors import InputError
from plastx.fem.elements.kinematics import AXES
from plastx.fem.loads.profiles import Profiles, with_cells
from plastx.fem.model import Model
from plastx.parallel import anywhere, together

_TIMES = np.array([0.13, 0.35, 0.57, 0.79, 1.0])  # as shares of the end: when a formula that moves is examined
_SAMPLES = 2**16  # a feature has only to be found, which takes fewer than to integrate it
_HIDDEN = 0.03  # of the nodal values' range: a peak that leaves the range by more lies between the nodes
_COARSE = 0.1  # the misfit of a strip that is about one cell wide
_LEAST_VARIATION = 0.01  # of a formula's size, since one that is constant varies by rounding alone


@dataclass(frozen=True)
class Formula:
    """An expression in space, and this rank's entities on which it is read."""

    key: str
    expression: Expression
    dimension: int
    entities: np.ndarray
    continuous: bool = False  # whether cells share the value at a node, as for a displacement

    @property
    def integrated(self) -> bool:
        return self.key.partition("[")[0] in FORCE_TABLES


@dataclass(frozen=True)
class Misfit:
    """Arrays over this rank's cells."""

    shares: np.ndarray  # of ∫ |f − its interpolant| / ∫ |f − its mean|
    unresolved: np.ndarray  # true where f has a feature that is narrower than the cell


def formulas(model: Model) -> Iterator[Formula]:
    """The formulas in space that act on lines, faces or cells. Collective."""
    case, domain, top = model.case, model.domain, model.discretization.dimension
    tables: dict[str, Any] = {f"initial_stress[{index}]": table for index, table in enumerate(case.initial_stress)}
    for key, table in (dict(case.loads()) | tables).items():
        on = getattr(table, "on", None)
        for name, expression in table.expressions.items():
            if not _is_formula(expression) or (on is not None and case.face_of(on) != on):
                continue
            if on is None:
                yield Formula(f"{key}.{name}", expression, top, domain.cells(table.region))
                continue
            entities = domain.entities(on, f"{key}.on", per_area=key.startswith(("pressure", "traction")))
            if dimension := max(entities):
                continuous = key.partition("[")[0] not in FORCE_TABLES
                yield Formula(f"{key}.{name}", expression, dimension, entities[dimension], continuous)
    if case.initial.temperature and _is_formula(case.initial.temperature):
        yield Formula("initial.temperature", case.initial.temperature, top, domain.cells(None))
    for axis, expression in case.initial.velocity.components.items():
        if _is_formula(expression):
            yield Formula(f"initial.velocity.{AXES[axis]}", expression, top, domain.cells(None), continuous=True)


def _is_formula(expression: Expression) -> bool:
    return expression.uses_space and not isinstance(expression, Scattered)


def misfit_of(model: Model, formula: Formula) -> Misfit:
    """The worst over several times. Collective."""
    discretization = model.discretization
    profiles = Profiles(
        discretization, formula.dimension, with_cells(discretization, formula.dimension, formula.entities)
    )
    expression = (formula.expression.separated() or [formula.expression])[-1]
    times = _TIMES * getattr(model.case.analysis, "end", 1.0) if expression.uses_time else [0.0]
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
