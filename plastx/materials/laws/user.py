"""A user's function as a law. If numba compiled the function, it compiles the adapter too."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, register_jitable

from plastx.materials.kernels.compilation import ReturnMap
from plastx.materials.kernels.elastic import (
    BULK,
    ELASTICITY,
    YIELD_TOLERANCE,
    copy,
    dot,
    elastic_return,
    set_plastic_strain,
)
from plastx.materials.layout import (
    ANY,
    DAMAGE,
    ELASTIC,
    EQUIVALENT_PLASTIC_STRAIN,
    FAILED,
    INELASTIC,
    PLASTIC_STRAIN,
    Array,
    Declaration,
    Parameter,
    Variable,
)
from plastx.materials.parts import ConvexDomain, UserLaw
from plastx.materials.schema import MaterialSchema


def declare(material: MaterialSchema) -> Declaration | None:
    if (own := material.law) is None:
        return None
    parameters = (Parameter(f"law.parameters.{key}", ANY, value) for key, value in own.parameters.items())
    law = Declaration("user", partial(_adapt, own), (*ELASTICITY, *parameters), made_at_run_time=True)
    if isinstance(own, ConvexDomain):
        return law._replace(name="projection", symmetric=True, has_yield_surface=True)
    return law._replace(
        variables=(
            *(Variable(f"scalars.{index}") for index in range(own.scalars)),
            *(Variable(f"tensors.{index}", is_tensor=True) for index in range(own.tensors)),
        ),
        symmetric=own.symmetric,
        rate_dependent=own.rate_dependent,
        softens=own.softens,
        critical_damage=own.critical_damage,
    )


def _adapt(own: UserLaw | ConvexDomain, n: int, state_size: int, moduli: Array) -> tuple[ReturnMap, bool]:
    """The return map, and whether it is compiled. One trial call shows what the function returns."""
    parameters = np.array([*moduli, *own.parameters.values()])
    function = own.update if isinstance(own, UserLaw) else own.project
    compiled = is_jitted(function)
    # The loop that calls the adapter has no allocator, and a callee inherits that unless told otherwise.
    jit = numba.njit(error_model="numpy", _nrt=True) if compiled else lambda plain: plain
    if isinstance(own, ConvexDomain):
        _check_shape("project", "the stress", function(np.zeros(n), parameters), (n,))
        return jit(_return_map(jit(_projecting(function)), gives_tangent=False, gives_success=False)), compiled

    result = function(np.zeros(n), np.zeros(state_size), parameters, 1.0)
    if not isinstance(result, tuple) or not 2 <= len(result) <= 4:
        raise TypeError("law.update must return (stress, new_state), then optionally the tangent and a success flag")
    gives_tangent = len(result) > 2 and result[2] is not None
    _check_shape("update", "the stress", result[0], (n,))
    _check_shape("update", "the new state", result[1], (state_size,))
    if gives_tangent:
        _check_shape("update", "the tangent", result[2], (n, n))
    return jit(_return_map(jit(_calling(function)), gives_tangent, gives_success=len(result) == 4)), compiled


def _check_shape(function: str, what: str, value: Any, shape: tuple[int, ...]) -> None:
    if np.shape(value) != shape:
        raise TypeError(f"law.{function} must return {what} with the shape {shape} here, not {np.shape(value)}")


def _calling(update: Callable[..., Any]) -> Callable[..., Any]:
    def call(strain: Array, old: Array, constants: Array, dt: float, work: Array) -> Any:
        # Copies, so that the function may work in place.
        return update(strain.copy(), old.copy(), constants[BULK:].copy(), dt)

    return call


def _projecting(project: Callable[..., Array]) -> Callable[..., Any]:
    def call(strain: Array, old: Array, constants: Array, dt: float, work: Array) -> tuple[Array, Array]:
        n, trial, new = len(strain), np.empty(len(strain)), np.empty(len(old))
        elastic_return(strain, old, constants, dt, trial, new, np.empty((0, 0)), work)
        stress = project(trial.copy(), constants[BULK:].copy())
        if _is_close(stress, trial, YIELD_TOLERANCE):
            return trial, new
        set_plastic_strain(strain, stress, constants, new)
        flow = new[PLASTIC_STRAIN : PLASTIC_STRAIN + n] - old[PLASTIC_STRAIN : PLASTIC_STRAIN + n]
        new[EQUIVALENT_PLASTIC_STRAIN] += np.sqrt(2 / 3) * _norm(flow)
        return stress, new

    return call


def _return_map(call: Callable[..., Any], gives_tangent: bool, gives_success: bool) -> ReturnMap:
    def own_return(
        strain: Array, old: Array, constants: Array, dt: float, stress: Array, new: Array, tangent: Array, work: Array
    ) -> int:
        n = len(strain)
        result = call(strain, old, constants, dt, work)
        if gives_success:  # noqa: SIM102  (numba drops a branch only if its whole condition is a constant)
            if not result[3]:
                return FAILED
        if len(result[0]) != n or len(result[1]) != len(old) or not np.isfinite(_norm(result[0]) + _norm(result[1])):
            return FAILED
        elastic_return(strain, old, constants, dt, stress, new, tangent, work)
        elastic = result[1][DAMAGE] == 0 and _is_close(result[0], stress, YIELD_TOLERANCE)
        copy(result[0], stress)
        copy(result[1], new)
        if not len(tangent) or (elastic and not gives_tangent and _norm(stress) > 0):
            return ELASTIC if elastic else INELASTIC

        derivative = np.empty((n, n))
        # Far above the round-off of the strain, and far below the elastic strain, over which the response bends.
        step = 1e-5 * _norm(stress) / constants[BULK] + 1e-8 * _norm(strain) + 1e-12
        for b in range(n):
            if gives_tangent:
                column = result[2][:, b]
            else:
                ahead, behind = strain.copy(), strain.copy()
                ahead[b] += step
                behind[b] -= step
                rise = call(ahead, old, constants, dt, work)[0] - call(behind, old, constants, dt, work)[0]
                column = rise / (ahead[b] - behind[b])
            copy(column, derivative[:, b])
        if elastic and _is_close(derivative.ravel(), tangent.ravel(), 1e-7):
            return ELASTIC
        for a in range(n):
            copy(derivative[a], tangent[a])
        return INELASTIC if np.isfinite(_norm(derivative.ravel())) else FAILED

    return own_return


@register_jitable(_nrt=True)
def _norm(vector: Array) -> float:
    return np.sqrt(dot(vector, vector, len(vector)))


@register_jitable(_nrt=True)
def _is_close(first: Array, second: Array, tolerance: float) -> bool:
    return _norm(first - second) <= tolerance * _norm(second)
