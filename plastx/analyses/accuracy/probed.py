"""A probe's quantity throughout the body, to find where it is read and how rough it is there."""

from collections.abc import Sequence

import numpy as np

from plastx.case import Probe
from plastx.case.sections.values import CYLINDRICAL
from plastx.fem.elements.kinematics import AXES
from plastx.fem.model import Model
from plastx.fem.probes.directions import ProbeDirection
from plastx.fem.probes.quantities import NODAL, Solution
from plastx.fem.probes.recovery import Recovery

OF_NODES = (*NODAL, "rotation", "moment")


def point_values(model: Model, probe: Probe, solution: Solution) -> np.ndarray:
    """At the quadrature points, for a quantity of the material. Collective."""
    direction = ProbeDirection(model, probe, "probe") if probe.component in CYLINDRICAL else None
    values = np.zeros_like(model.discretization.weights)
    for region in model.state.regions:
        points, names = region.points, direction.quantities if direction else [probe.quantity]
        read = {name: solution.at(points, name, region.law) for name in names}
        values[points] = direction.of_tensor(points, nodes=False)(read) if direction else read[probe.quantity]
    return values


def node_values(model: Model, probe: Probe, recoveries: Sequence[Recovery]) -> np.ndarray:
    """What the probe would read at each node of each cell. Cells outside the `recoveries` get zeros. Collective."""
    discretization, solution = model.discretization, Solution.of(model)
    if probe.field in NODAL:
        field = solution.nodal[probe.field].reshape(-1, discretization.dimension)
        return np.vecdot(field, node_vectors(model, probe))[discretization.cell_nodes]
    direction = ProbeDirection(model, probe, "probe") if probe.component in CYLINDRICAL else None
    values = np.zeros(discretization.cell_nodes.shape)
    for recovery in recoveries:
        read = recovery.read(solution, direction.quantities if direction else [probe.quantity])
        nodal = direction.of_tensor(recovery.nodes, nodes=True)(read) if direction else read[probe.quantity]
        values[recovery.sites.cells, recovery.sites.reference] = nodal[recovery.rows]
    return values


def node_vectors(model: Model, probe: Probe) -> np.ndarray:
    """For a quantity of the nodes, what the vector at each is multiplied with. Collective."""
    points, dimension = model.discretization.node_coordinates, model.discretization.dimension
    if probe.component not in AXES:
        return ProbeDirection(model, probe, "probe").vectors(np.arange(len(points)))
    axis = np.eye(3)[AXES.index(probe.component)]
    if probe.field in NODAL:
        return np.tile(axis[:dimension], (len(points), 1))
    assert probe.on is not None
    return np.cross(axis, points - model.supports.references.of(probe.on, "probe").point)[:, :dimension]
