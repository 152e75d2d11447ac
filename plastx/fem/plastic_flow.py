"""What the plastic flow of the trial step says about the body."""

import bisect
import math

from mpi4py import MPI

import numpy as np

from plastx.fem.model import Model
from plastx.materials import FAILED, PLASTIC_STRAIN
from plastx.parallel import together

_ROUNDING = 1e-14  # of the trial stress, in what a return map leaves of it
_FURTHER_STRAINS = (0.01, 0.1, 1.0, 100.0)  # the last exhausts any hardening that has a bound
_REACH = 0.05  # of a change of strain: more slows easy steps, and less does not help hard ones


def plastic_flow(model: Model) -> np.ndarray:
    """The step's plastic strain at every point."""
    state = model.state
    columns = slice(PLASTIC_STRAIN, PLASTIC_STRAIN + model.discretization.kinematics.size)
    return state.trial.variables[:, columns] - state.committed.variables[:, columns]


def work(model: Model, stress: np.ndarray, strain: np.ndarray) -> float:
    """∫ σ : ε"""
    return model.comm.allreduce(float(np.einsum("p,pi,pi->", model.discretization.weights, stress, strain)), MPI.SUM)


def energy_norm(model: Model, strain: np.ndarray) -> float:
    return model.state.energy_norm(strain)


def may_soften(model: Model) -> bool:
    return any(region.law.softens for region in model.state.regions)


def may_peak(model: Model) -> bool:
    """Whether the load may fall along the path: through softening, or as the body changes its shape."""
    return not model.problem.stable or may_soften(model)


def cannot_collapse(model: Model) -> bool:
    """Whether the body bears any load, since its materials are elastic or harden without bound."""
    return model.problem.stable and all(region.law.hardens_without_bound for region in model.state.regions)


def unloading_chance(model: Model, change: np.ndarray) -> np.ndarray:
    """From 0 to 1 at every point: how easily a change of strain of this size would undo the trial step's flow."""
    flow, reach = (
        np.einsum("pi,pi->p", strain, model.state.elastic_stress(strain))
        for strain in (plastic_flow(model), _REACH * change)
    )
    return np.divide(reach, reach + flow, out=np.zeros_like(flow), where=flow > 0)


def weakest_flow(model: Model) -> np.ndarray:
    """The flow at those points alone that soften most, or, if none softens, that flow most."""
    flow = plastic_flow(model)
    for moduli in (-model.state.tangent, model.state.elastic):
        score = np.einsum("pi,pij,pj->p", flow, moduli, flow)
        highest = model.comm.allreduce(float(score.max(initial=0)), MPI.MAX)
        if highest > 0:
            break
    return flow * (score >= 0.9 * highest)[:, None]


def hardening_reserve(model: Model, dt: float) -> float:
    """The most by which the work of this flow would grow were it to go on: zero once the material has saturated."""
    state, flow, kinematics = model.state, plastic_flow(model), model.discretization.kinematics
    total = work(model, np.sign(flow), flow)
    if total == 0:
        return 0.0
    typical, reserve = work(model, flow, flow) / total, 0.0
    heat = state.trial_heat
    for further in _FURTHER_STRAINS:
        gain = np.zeros_like(flow)
        with together(model.comm):
            for region in state.regions:
                points, law = region.points, region.law
                strain = state.mechanical(region, state.trial.strain[points], heat) + further / typical * flow[points]
                old = np.ascontiguousarray(state.trial.variables[points, : law.state_size(kinematics.size)])
                stress, status = np.empty_like(strain), np.empty(len(points), dtype=np.int8)
                parameters = state.parameters(region, heat)
                law.update(strain, old, parameters, dt, stress, old.copy(), None, status, kinematics.free)
                gain[points] = (stress - state.trial.stress[points]) * (status != FAILED)[:, None]
        rounding = _ROUNDING * further / typical * work(model, state.elastic_stress(flow), flow)
        reserve = max(reserve, work(model, gain, flow) - rounding)
    return reserve


def general_yield(model: Model, elastic: np.ndarray, heating: np.ndarray | float = 0.0) -> float | None:
    """To a factor of 2, the multiple of an elastic motion of which a tenth would be plastic; None if there is none.

    The `heating` that causes the motion grows with it.
    """
    strain = model.discretization.strain(elastic)
    largest = model.comm.allreduce(float(np.linalg.norm(strain, axis=1).max(initial=0)), MPI.MAX)
    length = energy_norm(model, strain)
    if largest == 0:
        return None

    def flows(factor: float) -> bool:
        if model.state.thermal:
            model.state.heat(model.state.thermal.old.rise + factor * heating)
        if not model.state.update(model.displacement.x.array + factor * elastic, math.inf, tangent=False):
            return True
        return energy_norm(model, plastic_flow(model)) > 0.1 * factor * length

    # A preload may have brought the body to yield, so that the least further load flows.
    least = max(1e-9 / largest, 0.01 * energy_norm(model, model.state.committed.strain) / length)
    factors = least * 2.0 ** np.arange(45)
    index = bisect.bisect_left(factors, True, key=flows)
    return float(factors[index]) if index < len(factors) else None
