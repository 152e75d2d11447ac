"""Whether an equilibrium is stable, and whether a step has jumped to reach it.

It is stable if its tangent A is positive definite. A successful Cholesky factorization proves that. Otherwise A is
projected on a few vectors of the inverse iteration x ← A⁻¹ K x, which favours the modes that are losing their
stiffness. A negative eigenvalue of the projection proves a symmetric A indefinite, however rough the solves were.
"""

import math

import numpy as np
from petsc4py import PETSc

from plastx.analyses.equations.equilibrium import Equilibrium
from plastx.fem.loads.loading import Loads
from plastx.fem.model import Model
from plastx.fem.plastic_flow import plastic_flow, work
from plastx.fem.term import Instant
from plastx.parallel import anywhere

CLOSE = 0.005  # of the load: how near the steps come to a loss of stability before they pass it
UNSTABLE, SNAPPED = "The equilibrium ", "The body snapped through "  # how the warnings begin

_VECTORS = {True: 16, False: 3}  # by whether there are factors, which make a solve cheap
_NEUTRAL = 1e-7  # of the elastic stiffness
_RELEASED = 0.02  # of the work of the loads


def is_stable(equilibrium: Equilibrium) -> bool:
    """Of the trial state, which has converged. Collective."""
    model, solver, dot = equilibrium.model, equilibrium.solver, equilibrium.model.discretization.dot
    equilibrium.update_matrix()
    basis: list[np.ndarray] = []  # orthonormal in K
    forces = [model.noise()]
    while len(basis) < _VECTORS[solver.factorized] or not basis:
        x = equilibrium.solve(model.supports.free(forces[-1]), 0.05)
        if x is None or solver.proved_definite:
            break
        size = dot(x, _times(model.elastic_matrix, x, equilibrium))
        for _ in range(2):
            for vector, force in zip(basis, forces[1:], strict=True):
                x -= dot(force, x) * vector
        force = _times(model.elastic_matrix, x, equilibrium)
        if not (rest := dot(x, force)) > 1e-14 * size:
            break
        basis.append(x / math.sqrt(rest))
        forces.append(force / math.sqrt(rest))
    if not basis:
        return True
    images = np.array([_times(equilibrium.matrix, vector, equilibrium, stressed=True) for vector in basis])
    projection = model.comm.allreduce(np.array(basis)[:, : images.shape[1]] @ images.T)
    return bool(np.linalg.eigvals(projection).real.min() > -_NEUTRAL)


def has_snapped(model: Model, displacement: np.ndarray, before: Loads, after: Loads) -> bool:
    """Whether the trial step took up less work than the lesser of the loads at its ends does on the way.

    The path between the two then dips below both loads, and a body under them would jump.
    """
    if anywhere(model.comm, (before.displacement != after.displacement).any()):
        return False
    motion = displacement - model.displacement.x.array
    model.discretization.move(displacement - motion / 2)  # the further terms are taken halfway
    halfway = [Instant(displacement - motion / 2, model.state.trial, loads.intensities) for loads in (before, after)]
    forces = [loads.force - model.problem.further_force(at) for loads, at in zip((before, after), halfway, strict=True)]
    model.discretization.move(displacement)
    trial, committed, flow = model.state.trial, model.state.committed, plastic_flow(model)
    mean = (trial.stress + committed.stress) / 2
    taken = work(model, mean, trial.strain - committed.strain - flow) + work(model, trial.stress, flow)
    least = min(model.discretization.dot(force, motion) for force in forces)
    return least > 1e-6 * work(model, abs(trial.stress), abs(trial.strain)) and taken < (1 - _RELEASED) * least


def warn_of_instability(model: Model, when: str) -> None:
    """Only the first of each kind is kept."""
    verb = "is" if model.symmetric else "may be"
    _warn(
        model,
        f"{UNSTABLE}{verb} unstable from {when} on: a real body would buckle or neck there, and carry less than is "
        'reported. Give the mesh or the load a small imperfection, and use analysis.type = "arc_length".',
        UNSTABLE,
    )


def warn_of_snap(model: Model, when: str) -> None:
    _warn(
        model,
        f"{SNAPPED}{when}: the load passed a peak, and the step jumped to a distant equilibrium without the motion "
        'on the way. Use analysis.type = "arc_length" for the path, or "dynamic" for the motion.',
        SNAPPED,
    )


def _warn(model: Model, warning: str, kind: str) -> None:
    if not any(other.startswith(kind) for other in model.warnings):
        model.warnings.append(warning)


def _times(matrix: PETSc.Mat, x: np.ndarray, equilibrium: Equilibrium, *, stressed: bool = False) -> np.ndarray:
    """Over this rank's own unknowns. A `stressed` matrix includes the forces on rigid faces."""
    model, source, image = equilibrium.model, equilibrium.unknowns.duplicate(), equilibrium.unknowns.duplicate()

    def times(motion: np.ndarray) -> np.ndarray:
        source.array[:] = motion[: source.local_size]
        matrix.mult(source, image)
        return np.array(image.array_r)

    if turning := model.supports.turning:
        forces = model.problem.face_forces(equilibrium.instant()) if stressed else np.zeros_like(x)
        product = turning.product(times, forces, x)
    else:
        product = times(x)
    source.destroy()
    image.destroy()
    return product
