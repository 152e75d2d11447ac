"""What one table of a case asks of the others. Checks that need the mesh come with the model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from plastx.case.analyses import ArcLengthSettings, DynamicSettings, StaticSettings
from plastx.case.expressions import Expression
from plastx.case.loads import Load
from plastx.case.values import AXES, KeyedError
from plastx.errors import suggest

if TYPE_CHECKING:
    from plastx.case.schema import Case

# The history's own columns.
RESERVED_NAMES = {
    "t",
    *("load_factor", "load_displacement", "limit_load", "peak_load_factor", "failure_probability"),
    *("kinetic_energy", "stored_energy", "external_work", "energy_error"),
    *("plastic_dissipation", "viscous_dissipation", "damping_dissipation"),
}

_BELONGS_TO = {
    "spectral_radius": ("scheme", "generalized_alpha"),
    "theta": ("scheme", "product_formula"),
    "noise": ("rule", "discrepancy"),
    "smoothness": ("covariance", "matern"),
    **dict.fromkeys(["order", "max_basis", "solver"], ("method", "galerkin")),
}


def check(case: Case) -> None:
    """Raise KeyedError at the first inconsistency."""
    _check_values(case)
    _check_densities(case)
    _check_probe_names(case)
    _check_quantities(case)
    if not isinstance(case.analysis, DynamicSettings):
        _check_at_rest(case)
    if not isinstance(case.analysis, StaticSettings | DynamicSettings):
        _check_pattern(case)
    if isinstance(case.analysis, ArcLengthSettings):
        _check_stop(case, case.analysis)


def idle_settings(case: Case) -> Iterator[str]:
    """Settings left over from another scheme or method. They only warn, so that one --set can switch between them."""
    tables = {"analysis": case.analysis, "regularization": case.regularization, "stochastic": case.stochastic}
    for name, table in (tables | {f"random[{i}]": entry for i, entry in enumerate(case.random)}).items():
        changed = table.model_dump(exclude_defaults=True) if table else {}
        for key, (switch, choice) in _BELONGS_TO.items():
            if key in changed and getattr(table, switch, choice) != choice:
                yield f'{name}.{key} has no effect: it is for {switch} = "{choice}".'


def _values(case: Case) -> Iterator[tuple[str, Expression]]:
    for key, load in case.loads():
        yield from ((f"{key}.{name}", value) for name, value in load.expressions.items())
    for axis, value in case.initial.velocity.components.items():
        yield f"initial.velocity.{AXES[axis]}", value


def _check_axis(case: Case, key: str, axis: str, remedy: str) -> None:
    axes = AXES[: case.model.dimension]
    if axis in AXES and axis not in axes:
        raise KeyedError(key, f"{case.model.hypothesis} has only {' and '.join(axes)}, and no {axis}. {remedy}")


def _check_values(case: Case) -> None:
    for key, value in _values(case):
        value.key = key
        _check_axis(case, key, key.rpartition(".")[2], "Remove it, or change model.hypothesis.")
        for variable in value.variables:
            _check_axis(case, key, variable, "Write the expression without it.")
        if value.uses_time and key.startswith("initial"):
            raise KeyedError(key, "an initial velocity cannot depend on t.")
        if value.uses_time and not value.uses_space and isinstance(case.analysis, StaticSettings | DynamicSettings):
            # Raises now where the formula is undefined, rather than hours into the run.
            times = np.linspace(0, case.analysis.end, min(case.analysis.steps, 1000) + 1)[1:]
            value(np.zeros((len(times), 3)), times)


def _check_densities(case: Case) -> None:
    # Which materials a region holds depends on the mesh, unless there is one material or the places are the same.
    needs = [("gravity", load.region) for load in case.gravity]
    needs += [("base_acceleration", None)] * bool(case.base_acceleration)
    needs += [("a dynamic analysis", None)] * isinstance(case.analysis, DynamicSettings)
    for index, material in enumerate(case.material):
        for user, region in needs:
            if material.density is None and (region in (None, material.region) or len(case.material) == 1):
                raise KeyedError(f"material[{index}].density", f"is missing, and {user} needs it (mass per volume).")


def _check_probe_names(case: Case) -> None:
    first: dict[str, int] = {}
    for index, probe in enumerate(case.probe):
        key = f"probe[{index}].name"
        if probe.name in RESERVED_NAMES:
            raise KeyedError(key, f'the history keeps the name "{probe.name}" for a column of its own. Choose another.')
        if first.setdefault(probe.name, index) != index:
            raise KeyedError(key, f'probe[{first[probe.name]}] is named "{probe.name}" too. Choose another name.')


def _check_quantities(case: Case) -> None:
    dimension = case.model.dimension
    for index, probe in enumerate(case.probe):
        # Normal components out of the plane, or across a bar, exist; shears there do not.
        if probe.component not in ("yy", "zz"):
            for axis in probe.component:
                _check_axis(case, f"probe[{index}].quantity", axis, f"There is no {probe.quantity} to read.")
        if probe.at is not None and (len(probe.at) < dimension or any(probe.at[dimension:])):
            raise KeyedError(f"probe[{index}].at", f"a point of this model is [{', '.join(AXES[:dimension])}].")


def _check_at_rest(case: Case) -> None:
    keys = [f"probe[{index}].quantity" for index, probe in enumerate(case.probe) if probe.field == "velocity"]
    keys += ["initial.velocity"] * bool(case.initial.velocity.components)
    keys += ["output.fields"] * ("velocity" in (case.output.fields or ()))
    if keys:
        raise KeyedError(keys[0], f'{case.analysis.type} has no velocity. Remove it, or set analysis.type = "dynamic".')


def _is_zero(load: Load) -> bool:
    return all(value.source == 0 for value in load.expressions.values())


def _check_pattern(case: Case) -> None:
    kind = case.analysis.type
    for key, load in case.loads():
        if load.time_key:
            raise KeyedError(
                f"{key}.{load.time_key}",
                f"in {kind} the loads are a pattern that the load factor scales, free of t and curves. "
                "Give a fixed value, with preload = true if it is to be held.",
            )
    if all(load.preload or _is_zero(load) for _, load in case.loads()):
        raise KeyedError("analysis.type", f"{kind} has no load to scale. Add one that is neither zero nor a preload.")


def _check_stop(case: Case, analysis: ArcLengthSettings) -> None:
    names = [probe.name for probe in case.probe]
    name = analysis.stop.probe if analysis.stop else None
    if name is not None and name not in names:
        known = f"The probes are: {', '.join(names)}." if names else "Add a [[probe]] of that name."
        raise KeyedError("analysis.stop.probe", f'there is no probe "{name}". {suggest(name, names)}{known}')
