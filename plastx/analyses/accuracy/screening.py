"""The cheap estimate of every run, which warns when cells or steps are plainly too coarse.

It solves nothing. Its measures are right only to a factor of about three, so the warnings give no figure for the error.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from plastx.analyses.accuracy.formulas import missed_formulas
from plastx.analyses.accuracy.probed import point_values
from plastx.analyses.accuracy.roughness import Roughness
from plastx.analyses.accuracy.sizes import field_sizes
from plastx.analyses.analysis import Analysis
from plastx.case import Probe
from plastx.fem.elements.kinematics import AXES
from plastx.fem.points.state import Response
from plastx.fem.probes.locating import locate
from plastx.fem.probes.probe import functional_of
from plastx.fem.probes.quantities import NODAL, Solution
from plastx.fem.snapshot import Snapshot
from plastx.materials import EQUIVALENT_PLASTIC_STRAIN

COLLAPSE_LOADS = {"limit_load": "limit load", "safety_factor": "safety factor"}

# Each limit is reached when the error is some 3% to 5%.
_LOCAL = 0.05  # of the jump between the cells at a point
_OVERALL = 0.1  # of the error in energy
_MECHANISM = 0.11  # of the error in a mechanism's work
_TURNING = 0.035  # of the plastic work that long steps misdirect
_NOISE = 0.01  # of the work that the sizes of the fields suggest
_REMEDY = "Set accuracy.tolerance = 0.01 to have {} refined until the error is under 1%."
_BY_HAND = "Refine {} until the result no longer changes."


class Screening:
    """Watches the rows of a run, stage by stage. Every method is collective."""

    def __init__(self, analysis: Analysis, *, may_refine: bool = True) -> None:
        """`may_refine` is whether `[accuracy]` could be the remedy."""
        self._may_refine = may_refine
        self._analysis, self._stage = analysis, _Measures(analysis.present)
        self._earlier: dict[str, float] = {}

    def observe(self) -> None:
        self._follow_stage()
        self._stage.observe()

    def misfits(self) -> dict[str, float]:
        """Each measure over what is allowed: of each probe (in quotes), of each collapse load, and of "steps"."""
        own = self._stage.misfits()
        return self._earlier | {name: max(misfit, self._earlier.get(name, 0.0)) for name, misfit in own.items()}

    def warnings(self) -> Iterator[str]:
        coarse = [name for name, misfit in self.misfits().items() if misfit > 1]
        remedy = _REMEDY if self._may_refine else _BY_HAND
        for name in (name for name in coarse if name in COLLAPSE_LOADS):
            yield (
                f"The mesh is too coarse for the collapse mechanism: the {COLLAPSE_LOADS[name]} is likely to be "
                f"too high by several percent or more, which is the unsafe side. {remedy.format('the mesh')}"
            )
        if probes := [name for name in coarse if name.startswith('"')]:
            yield (
                f"The mesh is too coarse for {', '.join(probes)}: neighbouring cells disagree so much that the error "
                f"is likely to be several percent or more. {remedy.format('the mesh')}"
            )
        yield from missed_formulas(self._analysis.model)
        if "steps" in coarse:
            yield (
                "The steps are too long: the stress changes direction so much within them that plastic strains are "
                f"likely to be wrong by several percent or more. {remedy.format('the steps')}"
            )

    def save(self, snapshot: Snapshot) -> None:
        self._follow_stage()
        snapshot.scalars["screening"] = [self._earlier, self._stage.notes()]

    def restore(self, snapshot: Snapshot) -> None:
        self._stage = _Measures(self._analysis.present)
        if "screening" in snapshot.scalars:
            self._earlier, notes = snapshot.scalars["screening"]
            self._stage.take_notes(notes)

    def _follow_stage(self) -> None:
        if self._stage.analysis is not self._analysis.present:
            self._earlier, self._stage = self.misfits(), _Measures(self._analysis.present)


class _Measures:
    """The measures of one analysis. The mesh is judged in the row with the most work."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self._model = analysis, analysis.model
        case, laws = analysis.model.case, [region.law for region in analysis.model.state.regions]
        judged = case.model.dimension > 1 and case.analysis.type in ("static", "dynamic", "arc_length")
        self._probes = [probe for probe in case.probe if judged and probe.field != "temperature"]
        # Viscous and damaging laws have their steps controlled, and the stress in a bar cannot turn.
        controlled = any(law.rate_dependent or law.critical_damage is not None for law in laws)
        moves = any(not probe.is_reaction for probe in self._probes)
        self._may_turn = moves and case.analysis.type == "static" and not controlled
        self._work = self._lag = 0.0
        self._peak: Response | None = None  # if it has not been judged yet
        self._misfits: dict[str, float] = {}  # by probe, over what is allowed
        self._before: tuple[np.ndarray, ...] | None = None  # the last row's deviator, its square, and its flow
        normal = np.arange(analysis.model.discretization.kinematics.size) < 3
        self._deviator = np.eye(len(normal)) - np.outer(normal, normal) / 3

    def observe(self) -> None:
        if not self._probes:
            return
        model, state = self._model, self._model.state.committed
        own = np.vdot(model.discretization.weights[:, None] * state.stress, state.strain), self._lag_of_flow()
        work, lag = model.comm.allreduce(np.array(own)).tolist() if model.comm.size > 1 else own
        self._lag += float(lag)
        if abs(work) > self._work:
            self._work, self._peak = (
                abs(float(work)),
                Response(state.strain.copy(), state.stress.copy(), state.variables.copy()),
            )

    def misfits(self) -> dict[str, float]:
        model = self._model
        misfits = self._of_probes() | {"steps": self._lag / self._work / _TURNING if self._work else 0.0}
        for key in COLLAPSE_LOADS:
            if self.analysis.outcome.details.get(key) and model.discretization.dimension > 1:
                strain = model.discretization.strain(self.analysis.extra_fields()["mechanism"].x.array)
                misfits[key] = _in_energy(Roughness(model), model.state.committed.stress, strain) / _MECHANISM
        return misfits

    def notes(self) -> list[Any]:
        return [self._work, self._lag, self._of_probes()]

    def take_notes(self, notes: list[Any]) -> None:
        self._work, self._lag, self._misfits = notes
        self._lag_of_flow()

    def _of_probes(self) -> dict[str, float]:
        if self._peak:
            state, self._peak, roughness = self._peak, None, Roughness(self._model)
            local = [p for p in self._probes if p.field not in NODAL and (p.at or p.reduce in ("max", "min"))]
            sizes, overall = field_sizes(self._model), 0.0
            if len(local) < len(self._probes):
                noise = _NOISE * sizes["stress"] * sizes["strain"] * roughness.total(roughness.volumes)
                overall = _in_energy(roughness, state.stress, state.strain, noise)
            self._misfits = {
                f'"{p.name}"': self._at_point(p, roughness, state, sizes[p.field]) / _LOCAL
                if p in local
                else overall / _OVERALL
                for p in self._probes
                if not self._is_determinate(p)
            }
        return self._misfits

    def _is_determinate(self, probe: Probe) -> bool:
        """Whether it reads the whole reaction along an axis, which balances the loads on any mesh."""
        model, axes = self._model, AXES[: self._model.discretization.dimension]
        balanced = ("y",) if model.discretization.kinematics.axisymmetric else tuple(axes)
        if probe.field != "reaction" or probe.component not in balanced or model.problem.further:
            return False
        along = np.arange(model.discretization.size) % len(axes) == axes.index(probe.component)
        total, size = (model.discretization.dot(part, along) for part in (model.reaction, np.abs(model.reaction)))
        own = float(functional_of(model, probe, "probe")(Solution.of(model)))
        return model.case.analysis.type == "static" and abs(total) > 1e-3 * size > 1e3 * abs(own - total)

    def _lag_of_flow(self) -> float:
        """Backward Euler flows all along a step as it does at the end. Gives this rank's ∫ ½ Δp |s| sin(turn)."""
        if not self._may_turn:
            return 0.0
        state, before = self._model.state.committed, self._before
        accumulated = state.variables[:, EQUIVALENT_PLASTIC_STRAIN]
        if not accumulated.any():
            return 0.0
        new = state.stress @ self._deviator
        new_square = np.einsum("pi,pi->p", new, new)
        self._before = new, new_square, accumulated.copy()
        if before is None:
            return 0.0
        old, old_square, earlier = before
        # A point that had unloaded yields again from somewhere on the way, so its old stress counts for less.
        across = np.abs(old_square * new_square - np.einsum("pi,pi->p", old, new) ** 2)
        across = np.sqrt(across / (np.maximum(old_square, new_square) + 1e-300))
        return float(self._model.discretization.weights @ ((accumulated - earlier) * (earlier > 0) * across)) / 2

    def _at_point(self, probe: Probe, roughness: Roughness, state: Response, typical: float) -> float:
        """By how much the cells at a probe disagree on its quantity, relative to its size."""
        model, discretization = self._model, self._model.discretization
        values = point_values(model, probe, replace(Solution.of(model), response=state, rotation=None))
        by_cell, cells = discretization.by_cell(values), model.domain.cells(probe.region)

        def largest(array: np.ndarray) -> float:
            return model.comm.allreduce(float(array.max(initial=-np.inf)), MPI.MAX)

        if probe.at:
            location = locate(discretization, np.array(probe.at, dtype=float))
            cells = np.intersect1d(cells, location.cells if location else cells[:0])
        else:
            extremes = (by_cell[cells] * (1 if probe.reduce == "max" else -1)).max(axis=1)
            cells = cells[extremes >= (top := largest(extremes)) - 1e-6 * abs(top)]
        # A small component is judged beside the others, and a quiet place beside the rest of the body.
        norms = np.linalg.norm(state.strain if "strain" in probe.field else state.stress, axis=1)
        floor = 0.01 if probe.field == "damage" else max(largest(discretization.by_cell(norms)[cells]), typical) / 2
        jump = largest(np.abs(roughness.misfit(values[:, None])[cells]))
        return jump / (max(largest(np.abs(by_cell[cells])), floor) or 1.0)


def _in_energy(roughness: Roughness, stress: np.ndarray, strain: np.ndarray, least_work: float = 0.0) -> float:
    """Of the deviators alone: a mean stress may oscillate from cell to cell and do no harm."""
    work = max(roughness.work(stress, strain), least_work)
    return roughness.total(roughness(stress)[:, 0] * roughness(strain)[:, 0]) / (work or 1.0)
