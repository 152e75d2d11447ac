"""Small random cases, most with closed-form answers."""

from mpi4py import MPI

import numpy as np
from blocks import STEEL, block, rollers

import plastx
from plastx.case import Case

CELLS = {"uniaxial": "interval", "3d": "hexahedron", "plane_stress": "quadrilateral"}
TIP = {"name": "tip", "quantity": "displacement.x", "on": {"x": 1}}
SUPPORT = {"name": "support", "quantity": "reaction.x", "on": {"x": 0}}


def deviation(variation):
    """That of the logarithm."""
    return np.sqrt(np.log1p(variation**2))


def factor(variation, theta):
    return np.exp(deviation(variation) * theta - deviation(variation) ** 2 / 2)


def pull(stress, **more):
    return [{"on": {"x": 1}, "x": stress, **more}]


def case_of(variations, hypothesis="uniaxial", cells=(2, 2, 1), comm=MPI.COMM_WORLD, **tables):
    """A unit block on rollers, and its mesh. `variations` maps a parameter to its variation, or to a table."""
    mesh = block(CELLS.get(hypothesis, "triangle"), cells=cells, comm=comm)
    random = [{"parameter": k, **(v if isinstance(v, dict) else {"variation": v})} for k, v in variations.items()]
    defaults = {
        "model": {"hypothesis": hypothesis},
        "material": [STEEL],
        "displacement": rollers(mesh.topology.dim),
        "analysis": {"steps": 2},
        "probe": [TIP, SUPPORT],
        "random": random,
    }
    return Case(**defaults | tables), mesh


def run(*arguments, **tables):
    case, mesh = case_of(*arguments, **tables)
    return plastx.run(case, mesh=mesh)


def warned(result, words):
    return any(words in warning for warning in result.summary["warnings"])
