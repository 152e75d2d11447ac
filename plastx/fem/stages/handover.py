"""The state that one phase leaves to the next, as a `Snapshot`."""

from dataclasses import replace

import numpy as np

from plastx.case.stages.phases import IN_TIME
from plastx.case.stages.settings import Stage
from plastx.fem.model import Model
from plastx.fem.snapshot import Snapshot
from plastx.fem.stages.placement import place_new_nodes

_LAST_DISPLACEMENT = "last_displacement"


def hand_over(model: Model, end: float) -> Snapshot:
    """The state of a phase that ended at the time or load factor `end`."""
    discretization, state, snapshot = model.discretization, model.state, model.snapshot()
    discretization.deform(model.displacement.x.array, np.empty_like(state.committed.strain))
    internal = discretization.force(state.committed.stress)
    inertia = np.zeros_like(internal)
    if model.case.analysis.type == "dynamic":  # with damping
        inertia = model.loading.force(end) + model.reaction - internal
        inertia -= model.problem.further_force(model.converged(model.loading.intensities(end)))
    snapshot.nodal["inertia"] = inertia.reshape(-1, discretization.dimension)
    snapshot.scalars["largest_force"] = max(model.loading.largest_force, discretization.norm(internal))
    for name in ("eigenstrain", "datum"):
        values = np.zeros_like(state.committed.strain)
        for region in state.regions:
            if (own := getattr(region, name)) is not None:
                values[region.points] = own
        snapshot.cellwise[name] = discretization.by_cell(values)
    return snapshot


def remember_displacement(state: Snapshot, before: Snapshot | None, present: np.ndarray) -> None:
    """Add to a `state` of the whole mesh the displacement that each node had when it was last `present`."""
    earlier = before.nodal.get(_LAST_DISPLACEMENT, 0.0) if before else 0.0
    state.nodal[_LAST_DISPLACEMENT] = np.where(present[:, None], state.nodal["displacement"], earlier)


def take_over(model: Model, before: Snapshot, added: np.ndarray, stage: Stage) -> None:
    """Start a virgin model from the state `before`, but for the `added` cells, which are placed free of stress.

    They start with no displacement of their own nodes and at the initial temperature, unless they are reactivated.
    """
    discretization, state, dynamic = model.discretization, model.state, model.case.analysis.type == "dynamic"
    for name, virgin in model.snapshot().cellwise.items():
        before.cellwise[name][added] = virgin[added]
    if stage.reactivate:
        before.nodal["displacement"] = before.nodal.get(_LAST_DISPLACEMENT, before.nodal["displacement"])
        if state.thermal:
            before.cellwise["heating"][added] = (model.loading.preload.heating + 0 * state.thermal.initial)[added]
    before.scalars["ramp_end"] = model.loading.ramp_end
    model.restore(before)
    if model.finite:
        place_new_nodes(model, added, may_move=not stage.reactivate)
    displacement, strain, points = model.displacement.x.array, state.committed.strain, discretization.points_of(added)
    eigenstrain, datum = (before.cellwise[name].reshape(strain.shape) for name in ("eigenstrain", "datum"))
    eigenstrain[points], datum[points] = 0.0, discretization.deform(displacement, np.empty_like(strain))[points]
    for region in state.regions if stage.reactivate and state.thermal else ():
        region.eigenstrain = None
        new = np.isin(region.points, points)
        eigenstrain[region.points[new]] = state.mechanical(region, np.zeros_like(strain[region.points]))[new]
    if stage.reset_displacement:
        eigenstrain -= strain
        displacement[:], strain[:], datum[:] = 0.0, 0.0, 0.0
    for region in state.regions:
        region.eigenstrain, region.datum = (
            values[region.points] if values.any() else None for values in (eigenstrain, datum)
        )
    if not dynamic:
        model.velocity.x.array[:] = 0

    # What the body carries: the loads, and the forces of the cells and supports that are gone.
    model.linearize()
    model.reaction[:] = model.supports.reaction(model.reaction)
    force = discretization.force(state.committed.stress) - model.reaction + dynamic * before.nodal["inertia"].ravel()
    force += model.problem.further_force(model.converged(model.loading.preload.intensities))
    heating = state.thermal.old.rise if state.thermal else 0.0
    loading = model.loading
    sudden = stage.sudden and model.case.analysis.type in IN_TIME
    loading.take_over(
        replace(loading.preload, force=loading.preload.force if sudden else force, heating=heating), displacement
    )
    if sudden:  # nothing is left to release, but the first step starts from what the body carries
        loading.start = loading.preload = replace(loading.start, force=force)
    loading.largest_force = before.scalars["largest_force"]
