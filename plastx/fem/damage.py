"""How near the body is to its critical damage, and where."""

from mpi4py import MPI

import numpy as np

from plastx.fem.model import Model
from plastx.fem.state import Response
from plastx.fem.supports import describe_point
from plastx.materials import DAMAGE

LANDING = 1e-4  # how closely a step must land on the critical value, relative to it


def damage_share(model: Model, response: Response) -> float:
    """The largest ratio of damage to its critical value."""
    if all(region.law.critical_damage is None for region in model.state.regions):
        return 0.0
    return model.comm.allreduce(float(_shares(model, response).max(initial=0)), MPI.MAX)


def describe_critical_damage(model: Model) -> str:
    """The place of the worst point. Of equal ones it is the first in x, y, z, whatever the partition."""
    worst = damage_share(model, model.state.committed)
    points = model.discretization.point_coordinates[_shares(model, model.state.committed) >= worst * (1 - 1e-6)]
    first = min(map(tuple, points), default=(np.inf,) * 3)
    return f"near {describe_point(np.array(min(model.comm.allgather(first)))[: model.discretization.dimension])}"


def _shares(model: Model, response: Response) -> np.ndarray:
    shares = np.zeros(len(response.variables))
    for region in model.state.regions:
        if region.law.critical_damage is not None:
            shares[region.points] = response.variables[region.points, DAMAGE] / region.law.critical_damage
    return shares
