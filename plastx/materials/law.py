"""A material's law, evaluated on arrays of points."""

import copy
import importlib
import pkgutil
from collections.abc import Callable
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plastx.materials import laws
from plastx.materials.layout import (
    ANY,
    COMMON_STATE,
    DAMAGE,
    INELASTIC,
    PLASTIC_STRAIN,
    POSITIVE,
    RETURN_WORK,
    Array,
    Declaration,
    Parameter,
    Variable,
)
from plastx.materials.parts import DuvautLions
from plastx.materials.schema import ELASTIC_KEYS, KEYS, MaterialSchema
from plastx.materials.temperature import TemperatureTable

_MOST_RETURNS = 100  # each leaves the share H / (3G + H) of the excess, for a hardening modulus H


class Law:
    """One pure function of strain, old state, parameters and time step, for N points at once.

    Tensors are Mandel vectors in the order xx, yy, zz, xy, xz, yz, of which n = 4 or all 6 are kept. Parameters have
    the shape (1, p), or (N, p) to vary from point to point, in the order of `parameter_names`.
    Where a number is a table against temperature, the caller gives its value: see `tables`.
    `variables[n]` tells where each state variable lies, by its name. The traits are those of `Declaration`.
    """

    def __init__(self, material: MaterialSchema, split: bool = False) -> None:
        self.material = material
        self._declared = law = _declaration(material)
        self.relaxation = None  # how Duvaut–Lions viscosity is integrated over a step
        if isinstance(material.viscosity, DuvautLions):
            self.relaxation = "held_strain" if split else "constant_rate"
            law = law._replace(
                parameters=(*law.parameters, Parameter("viscosity.time", POSITIVE)),
                variables=(*law.variables, Variable("last_strain", is_tensor=True)),
                rate_dependent=law.rate_dependent or material.viscosity.time > 0,
            )
        self.return_map = law.name
        self.symmetric = law.symmetric
        self.rate_dependent = law.rate_dependent
        self.softens = law.softens
        self.hardens_without_bound = law.hardens_without_bound
        self.has_yield_surface = law.has_yield_surface and not law.rate_dependent  # a viscous stress exceeds it
        self.critical_damage = law.critical_damage
        self.damage_length = (material.damage and material.damage.length) or 0.0  # zero if damage is local
        self._variables = (*COMMON_STATE, *law.variables)
        self.variables = {n: _places(self._variables, n) for n in (4, 6)}

        self._listed = [_with_value(each, material) for each in law.parameters]
        self._constants = self._unscaled = np.array(
            [each.absent if each.value is None else each.value for each in self._listed], float
        )
        self._slots = _varying_slots(self._listed, material.criterion)
        varying = [self._listed[slot] for slot in self._slots]
        if material.expansion is not None:  # which no return map reads
            varying.append(Parameter("expansion", ANY, material.expansion))
        self.parameter_names = tuple(each.name for each in varying)
        self.parameters = np.array([each.value for each in varying])
        self.ranges = {each.name: each.range or ANY for each in varying}
        self.tables = {k: each.value for k, each in enumerate(varying) if isinstance(each.value, TemperatureTable)}
        self.elastic_tables = sum(k < 2 for k in self.tables)  # the two moduli are the first parameters
        self._loops: dict[tuple[int, bool], Callable[..., None]] = {}

    def state_size(self, n: int) -> int:
        return self.variables[n][self._variables[-1].name].stop

    def update(
        self,
        strain: Array,
        old: Array,
        parameters: Array,
        dt: float,
        stress: Array,
        new: Array,
        tangent: Array | None,
        status: NDArray[np.int8],
        free: tuple[int, ...] = (),
        free_stress: Array | None = None,
    ) -> None:
        """Fill `stress` (N, n), the `new` state (N, s), `tangent` (N, n, n) unless it is None, and `status` (N,).

        The components listed in `free` have their stress prescribed: zero, or `free_stress` (one value each). Their
        strain is found and written in place, and the tangent is condensed, with zero rows and columns there.
        A FAILED point keeps its old state and gets zero stress, so no output is ever NaN.
        """
        count, n = strain.shape
        self._check_shapes(strain, old, parameters, stress, new, tangent, status, free, dt)
        if (n, bool(free)) not in self._loops:
            self._loops[n, bool(free)] = self._compose(n, constrained=bool(free))
        if tangent is None:
            tangent = np.empty((1, n, n) if free else (1, 0, 0))
        prescribed = np.zeros(len(free)) if free_stress is None else np.array(free_stress, float).reshape(len(free))
        if count:
            self._loops[n, bool(free)](
                *(strain, old, parameters, self._slots, self._constants.copy(), float(dt)),
                *(np.array(free, dtype=np.int64), prescribed),
                *(stress, new, tangent, status, np.zeros((RETURN_WORK + self._declared.work_rows, old.shape[1]))),
            )

    def elastic_tangent(self, parameters: Array, n: int, free: tuple[int, ...] = ()) -> Array:
        """The undamaged stiffness (N or 1, n, n), condensed as `update` does."""
        bulk, shear = self.moduli(parameters)
        identity = (np.arange(n) < 3).astype(float)
        lame = bulk - 2 * shear / 3
        tangent = lame[:, None, None] * np.outer(identity, identity) + 2 * shear[:, None, None] * np.eye(n)
        for k in free:
            tangent -= tangent[:, :, [k]] * tangent[:, [k], :] / tangent[:, k, k, None, None]
            tangent[:, k, :] = tangent[:, :, k] = 0
        return tangent

    def with_scaled_table(self, scale: float) -> "Law":
        """The law with the rises of its material's hardening table multiplied by `scale`."""
        scaled = copy.copy(self)
        factors = [scale if each.name.startswith("isotropic.points") else 1.0 for each in self._listed]
        scaled._constants = self._unscaled * factors
        return scaled

    def elastic_strain(self, stress: Array, parameters: Array) -> Array:
        """The strain of an undamaged stress (N, n). The parameters may have a first axis of realisations."""
        rows = parameters.reshape(-1, parameters.shape[-1])
        bulk, shear = (modulus.reshape(*parameters.shape[:-1], 1) for modulus in self.moduli(rows))
        mean = stress[:, :3].mean(axis=1, keepdims=True) * (np.arange(stress.shape[1]) < 3)
        return (stress - mean) / (2 * shear) + mean / (3 * bulk)

    def stored_energy(self, strain: Array, state: Array, parameters: Array) -> Array:
        """The recoverable energy per volume (N,): elastic, and in the backstresses. Isotropic hardening stores none."""
        n = strain.shape[1]
        bulk, shear = self.moduli(parameters)
        elastic = strain - state[:, PLASTIC_STRAIN : PLASTIC_STRAIN + n]
        dilatation = elastic[:, 0] + elastic[:, 1] + elastic[:, 2]
        energy = (bulk / 2 - shear / 3) * dilatation**2 + shear * np.einsum("ij,ij->i", elastic, elastic)
        for name, place in self.variables[n].items():
            if name.endswith(".backstress"):
                modulus = self._column(parameters, name.replace(".backstress", ".modulus"))
                square = np.einsum("ij,ij->i", state[:, place], state[:, place])
                energy += 0.75 * square / np.where(modulus > 0, modulus, np.inf)
        return (1 - state[:, DAMAGE]) * energy

    def viscous_stress(self, strain: Array, state: Array, parameters: Array) -> Array:
        """The overstress (N, n): the stress less its rate-independent return. Zero without viscosity.

        `strain` is whole, as `update` left it.
        """
        if self.material.viscosity is None:
            return np.zeros_like(strain)
        count, n = strain.shape
        relaxed, new, status = np.empty_like(strain), np.empty_like(state), np.empty(count, np.int8)
        self.update(strain, state, parameters, np.inf, relaxed, new, None, status)
        flow = (new - state)[:, PLASTIC_STRAIN : PLASTIC_STRAIN + n]
        return (1 - state[:, [DAMAGE]]) * np.einsum("...ij,...j", self.elastic_tangent(parameters, n), flow)

    def backstress(self, state: Array, n: int) -> Array:
        """The sum of the terms (..., n)."""
        terms = (state[..., place] for name, place in self.variables[n].items() if name.endswith("backstress"))
        return sum(terms, np.zeros((*state.shape[:-1], n)))

    def backstress_of(self, parameter: int, n: int) -> slice | None:
        """Where the state has the term whose modulus this parameter is, if it is one."""
        return self.variables[n].get(self.parameter_names[parameter].removesuffix("modulus") + "backstress")

    def clip_state(self, state: Array, n: int) -> None:
        """Bring an extrapolated state (..., s) back into the ranges of its variables, in place."""
        for variable, place in zip(self._variables, self.variables[n].values(), strict=True):
            state[..., place] = np.clip(state[..., place], *variable.range)

    def admissible_stress(self, stress: Array, state: Array, parameters: Array, free: tuple[int, ...] = ()) -> Array:
        """The stress (..., n), returned to the yield surface of the `state` wherever it lies outside.

        A return also hardens, so it is repeated from the same state until the stress stays.
        """
        shape, n = stress.shape, stress.shape[-1]
        stress, state = stress.reshape(-1, n).copy(), state.reshape(-1, state.shape[-1]).copy()
        state[:, PLASTIC_STRAIN : PLASTIC_STRAIN + n] = 0
        parameters = np.broadcast_to(parameters, (*shape[:-1], len(self.parameters))).reshape(-1, len(self.parameters))
        outside = np.arange(len(stress))
        for _ in range(_MOST_RETURNS):
            if not len(outside):
                break
            trial, old, own = stress[outside], state[outside], np.ascontiguousarray(parameters[outside])
            strain = self.elastic_strain(trial, own) / (1 - old[:, [DAMAGE]])
            returned, status = np.empty_like(trial), np.empty(len(trial), np.int8)
            self.update(strain, old, own, 1.0, returned, np.empty_like(old), None, status, free)
            flowed = status == INELASTIC
            stress[outside[flowed]] = returned[flowed]
            outside = outside[flowed & (np.abs(returned - trial).max(axis=1) > 1e-10 * np.abs(trial).max(axis=1))]
        return stress.reshape(shape)

    def _compose(self, n: int, constrained: bool) -> Callable[..., None]:
        from plastx.materials.kernels.composition import built_in_loop, compile_loop, point_loop

        law = self._declared
        form = (self.relaxation, n, constrained, law.gives_effective_stress)
        if not law.made_at_run_time:
            return built_in_loop(law.kernel, *form)
        return_map, compiled = law.kernel(n, self.state_size(n), np.concatenate(self.moduli(self.parameters)))
        loop = point_loop(return_map, *form)
        return compile_loop(loop, on_disk=False) if compiled else loop

    def _column(self, parameters: Array, name: str) -> Array:
        return np.atleast_2d(parameters)[:, self.parameter_names.index(name)]

    def moduli(self, parameters: Array) -> tuple[Array, Array]:
        """The bulk and the shear modulus."""
        if self.material.young is None:
            return self._column(parameters, "bulk"), self._column(parameters, "shear")
        young, poisson = self._column(parameters, "young"), self._column(parameters, "poisson")
        return young / (3 - 6 * poisson), young / (2 + 2 * poisson)

    def _check_shapes(
        self,
        strain: Array,
        old: Array,
        parameters: Array,
        stress: Array,
        new: Array,
        tangent: Array | None,
        status: NDArray[np.int8],
        free: tuple[int, ...],
        dt: float,
    ) -> None:
        """The compiled loops check no bounds, so a wrong shape would corrupt memory."""
        count, n = strain.shape
        if n not in (4, 6) or len(set(free) & set(range(n))) != len(free) or not dt >= 0:
            raise ValueError(f"need 4 or 6 components, distinct free ones and dt >= 0; got {n}, {free} and {dt}")
        size = self.state_size(n)
        for name, array, shape in (
            ("strain", strain, (count, n)),
            ("old", old, (count, size)),
            ("parameters", parameters, (1 if len(parameters) == 1 else count, len(self.parameters))),
            ("stress", stress, (count, n)),
            ("new", new, (count, size)),
            ("tangent", tangent, (count, n, n)),
            ("status", status, (count,)),
        ):
            kind = "int8" if array is status else "float64"
            if array is not None and (array.shape != shape or array.dtype != kind):
                raise ValueError(f"{name} must be {kind} of shape {shape}, but is {array.dtype} of shape {array.shape}")
        if count and np.may_share_memory(old, new):
            raise ValueError("old and new must be separate arrays")


def _declaration(material: MaterialSchema) -> Declaration:
    modules = [importlib.import_module(f"{laws.__name__}.{file.name}") for file in pkgutil.iter_modules(laws.__path__)]
    (law,) = filter(None, (module.declare(material) for module in modules))
    return law


def _with_value(parameter: Parameter, material: Any) -> Parameter:
    given = reduce(lambda part, key: getattr(part, key, None), parameter.name.split("."), material)
    return parameter._replace(value=given) if parameter.value is None else parameter


def _varying_slots(listed: list[Parameter], criterion: str) -> NDArray[np.int64]:
    """The places of the numbers that may vary between points, in the order of their keys, with a table's rows last."""
    keys = (*ELASTIC_KEYS, *KEYS[criterion], "law")
    ranks = [
        (each.name.startswith("isotropic.points"), keys.index(each.name.partition(".")[0]), slot)
        for slot, each in enumerate(listed)
        if each.range and each.value is not None
    ]
    return np.array(sorted(ranks), dtype=np.int64)[:, -1].copy()


def _places(variables: tuple[Variable, ...], n: int) -> dict[str, slice]:
    edges = accumulate((n if each.is_tensor else 1 for each in variables), initial=0)
    return {each.name: slice(*ends) for each, ends in zip(variables, pairwise(edges), strict=True)}
