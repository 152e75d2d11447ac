"""What each analysis and each stage asks of the loads and the model."""

from functools import partial

import numpy as np

from plastx.case.checks.values import check_densities, expressions_of
from plastx.case.contents import Contents
from plastx.case.sections.analyses import (
    ArcLengthSettings,
    DynamicSettings,
    StaticSettings,
)
from plastx.case.sections.directions import check_finite_rotations
from plastx.case.sections.loads import (
    Load,
    Temperature,
    Timed,
)
from plastx.case.sections.values import KeyedError
from plastx.case.stages.phases import IN_TIME, Phase, phase_case, phases_of
from plastx.errors import suggest


def check_stages(case: Contents) -> None:
    if not case.stage:
        raise KeyedError("analysis.type", "this case has no stages. Add [[stage]] tables, or choose another type.")
    if case.analysis.type != "stages":
        raise KeyedError("analysis", "[[stage]] stands in its place. Move its keys into a stage.")
    for index, probe in enumerate(case.probe):
        if probe.name == "stage":
            raise KeyedError(f"probe[{index}].name", 'the history keeps "stage" for a column. Choose another name.')
    for index, stage in enumerate(case.stage):
        if stage.reset_displacement and case.model.strain == "finite":
            raise KeyedError(
                f"stage[{index}].reset_displacement",
                "at finite strain the displacement is the body's shape. Remove it.",
            )
    changes = any(stage.remove is not None or stage.add is not None for stage in case.stage)
    for index, rigid in enumerate(case.rigid if case.model.strain == "finite" else ()):
        if rigid.stage or rigid.until or changes:
            raise KeyedError(
                f"rigid[{index}]",
                "at finite strain a rigid face must stay as it is through all stages, with no region removed or added. "
                "Model the rigid part as a stiff material.",
            )
    for index, phase in enumerate(phases_of(case)):
        derived = phase_case(case, index, is_placed=partial(_needs_checking, phase))
        try:
            if phase.analysis.type in ("arc_length", "limit_load") and phase.stage < len(case.stage) - 1:
                _check_no_heating(derived.case)
            if not phase.silent:
                check_densities(derived.case)
            check_analysis(derived.case, loaded=index > 0)
        except KeyedError as error:
            raise KeyedError(derived.rename(error.key), error.cause) from None


def _needs_checking(phase: Phase, entry: Timed) -> bool:
    """In a static or dynamic stage, what is held from an earlier one has been checked there."""
    return phase.analysis.type not in IN_TIME or entry.stage in (None, getattr(phase.analysis, "name", None))


def _check_no_heating(case: Contents) -> None:
    for index, table in enumerate(case.temperature):
        if not table.preload:
            raise KeyedError(
                f"temperature[{index}]",
                "a later stage cannot hold a temperature that a load factor has scaled. Set preload = true.",
            )


def check_analysis(case: Contents, *, loaded: bool = False) -> None:
    """`loaded` says that an earlier stage has acted on the body."""
    analysis = case.analysis
    _check_finite_strain(case)
    if isinstance(analysis, StaticSettings | DynamicSettings):
        for _, value in expressions_of(case):
            if value.uses_time and not value.uses_space:
                # Raises now where the formula is undefined, rather than hours into the run.
                times = np.linspace(0, analysis.end, min(analysis.steps, 1000) + 1)[1:]
                value(np.zeros((len(times), 3)), times)
    elif analysis.type in ("strength_reduction", "frequency"):
        _check_full_loads(case, loaded=loaded or analysis.type == "frequency")
    else:
        _check_pattern(case)
    if isinstance(analysis, ArcLengthSettings):
        _check_stop(case, analysis)


def _refuse_timed_loads(case: Contents, cause: str) -> None:
    for key, load in case.loads():
        if load.time_key:
            raise KeyedError(f"{key}.{load.time_key}", cause)


def _check_full_loads(case: Contents, *, loaded: bool) -> None:
    _refuse_timed_loads(
        case,
        f"in {case.analysis.type} the loads act in full, free of t and curves. "
        "Give a fixed value, or start this load in an earlier stage.",
    )
    for index, probe in enumerate(case.probe):
        if probe.name in ("safety_factor", "strength_factor", "slip"):
            raise KeyedError(f"probe[{index}].name", f'strength_reduction keeps "{probe.name}". Choose another name.')
    if not (loaded or case.initial_stress) and all(_is_zero(load) for _, load in case.loads()):
        raise KeyedError("analysis.type", "strength_reduction has no load to bear. Add one, such as gravity.")


def _check_finite_strain(case: Contents) -> None:
    if case.model.strain != "finite":
        return
    if case.analysis.type == "strength_reduction":
        raise KeyedError(
            "model.strain", "strength_reduction seeks a mechanism of the undeformed body. Use small strain."
        )
    if getattr(case.analysis, "scheme", None) == "product_formula":
        raise KeyedError(
            "analysis.scheme",
            '"product_formula" rests on one linear elastic step, which model.strain = "finite" does not have. '
            'Use "generalized_alpha" or "explicit".',
        )
    check_finite_rotations(case.model, case.references(), case.loads(), case.probe)


def check_at_rest(case: Contents) -> None:
    keys = [f"probe[{index}].quantity" for index, probe in enumerate(case.probe) if probe.field == "velocity"]
    keys += ["initial.velocity"] * bool(case.initial.velocity.components)
    keys += ["output.fields"] * ("velocity" in (case.output.fields or ()))
    if keys:
        raise KeyedError(keys[0], f'{case.analysis.type} has no velocity. Remove it, or set analysis.type = "dynamic".')


def _is_zero(load: Load) -> bool:
    return not isinstance(load, Temperature) and all(value.source == 0 for value in load.expressions.values())


def _check_pattern(case: Contents) -> None:
    kind = case.analysis.type
    _refuse_timed_loads(
        case,
        f"in {kind} the loads are a pattern that the load factor scales, free of t and curves. "
        "Give a fixed value, with preload = true if it is to be held.",
    )
    if all(load.preload or _is_zero(load) for _, load in case.loads()):
        raise KeyedError("analysis.type", f"{kind} has no load to scale. Add one that is neither zero nor a preload.")


def _check_stop(case: Contents, analysis: ArcLengthSettings) -> None:
    names = [probe.name for probe in case.probe]
    name = analysis.stop.probe if analysis.stop else None
    if name is not None and name not in names:
        known = f"The probes are: {', '.join(names)}." if names else "Add a [[probe]] of that name."
        raise KeyedError("analysis.stop.probe", f'there is no probe "{name}". {suggest(name, names)}{known}')
