"""The settings of the analyses and of their solver."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, model_validator

from plastx.case.sections.values import (
    WHOLE,
    Count,
    Flag,
    Fraction,
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Section,
    is_number,
    unstored,
)
from plastx.errors import InputError

_Times = Annotated[list[Positive], Field(max_length=100_000)]


class StaticSettings(Section):
    """Equilibrium in equal steps of time."""

    type: Literal["static"] = "static"
    end: Positive = 1.0
    steps: Count = 10
    times: _Times = unstored([])


class Damping(Section):
    """Rayleigh damping: C = mass · M + stiffness · K, where K is the elastic stiffness or the `tangent` one."""

    mass: NonNegative = 0.0
    stiffness: NonNegative = 0.0
    ratio: NonNegative | None = None
    frequencies: Annotated[list[Positive], Field(min_length=1, max_length=2)] | None = None
    tangent: Flag = unstored(False)

    @model_validator(mode="after")
    def _is_given_in_one_way(self) -> Self:
        if (self.ratio is None) != (self.frequencies is None) or (self.frequencies and (self.mass or self.stiffness)):
            raise InputError("write either { mass = ..., stiffness = ... } or { ratio = ..., frequencies = [f1, f2] }.")
        if self.tangent and not (self.stiffness or self.frequencies):
            raise KeyedError("tangent", "there is no stiffness term for it to act on. Give stiffness, or a ratio.")
        return self

    def coefficients(self) -> "Damping":
        """The same damping by `mass` and `stiffness`. A single frequency sets the stiffness term alone."""
        if self.ratio is None or self.frequencies is None:
            return self
        first, second = (2 * math.pi * frequency for frequency in [*self.frequencies, 0.0][:2])
        stiffness = 2 * self.ratio / (first + second)
        return Damping(mass=first * second * stiffness, stiffness=stiffness, tangent=self.tangent)


class DynamicSettings(Section):
    """Motion with inertia."""

    type: Literal["dynamic"] = "dynamic"
    end: Positive
    steps: Count
    times: _Times = unstored([])
    scheme: Literal["generalized_alpha", "hht", "newmark", "product_formula", "explicit"] = "generalized_alpha"
    spectral_radius: Annotated[Number, Field(ge=0, le=1)] = 0.9
    theta: Annotated[Number, Field(ge=0.5, le=1)] = 0.5
    damping: Damping = Damping.model_construct()

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        if self.scheme == "hht" and self.spectral_radius < 0.5:
            raise KeyedError("spectral_radius", 'hht needs 0.5 or more. For more damping, use "generalized_alpha".')
        if self.scheme == "product_formula" and self.damping.tangent:
            raise KeyedError(
                "scheme",
                '"product_formula" damps in its elastic step, so it cannot take damping.tangent. Use another.',
            )
        return self


class StopCondition(Section):
    """Where a path ends: at a probe's value, or at a load factor."""

    probe: str | None = None
    value: Number | None = None
    load_factor: Number | None = None

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if {key for key, value in self if value is not None} not in ({"probe", "value"}, {"load_factor"}):
            raise InputError('write either { probe = "name", value = ... } or { load_factor = ... }.')
        return self


class ArcLengthSettings(Section):
    """The equilibrium path of a load pattern, through peaks and snap-back."""

    type: Literal["arc_length"] = "arc_length"
    stop: StopCondition | None = None
    max_steps: Count = 400


class LimitLoadSettings(Section):
    """The multiple of a load pattern at which the body collapses."""

    type: Literal["limit_load"] = "limit_load"
    tolerance: Fraction = 1e-3


class StrengthReductionSettings(Section):
    """The factor by which the strength can be divided before the body collapses under its full loads."""

    type: Literal["strength_reduction"] = "strength_reduction"
    tolerance: Fraction = 1e-3


class StagesSettings(Section):
    """The analysis of a case with `[[stage]]` tables, which hold the settings."""

    type: Literal["stages"] = "stages"


def static_by_default(table: Any) -> Any:
    return {"type": "static", **table} if isinstance(table, dict) else table


_Modes = Annotated[StrictInt, Field(ge=1, le=200), WHOLE]


class FrequencySettings(Section):
    """The lowest natural frequencies and their modes."""

    type: Literal["frequency"] = "frequency"
    modes: _Modes = 10
    stress_stiffness: Flag = True


class BucklingSettings(Section):
    """The lowest multiples of a load pattern at which the elastic body buckles, and their modes."""

    type: Literal["buckling"] = "buckling"
    modes: _Modes = 5


class Imperfection(Section):
    """A buckling mode that is added to the mesh, with this greatest length."""

    mode: _Modes = 1
    amplitude: Number


AnalysisSettings = Annotated[
    StaticSettings
    | DynamicSettings
    | ArcLengthSettings
    | LimitLoadSettings
    | FrequencySettings
    | BucklingSettings
    | StrengthReductionSettings
    | StagesSettings,
    Field(discriminator="type"),
    BeforeValidator(static_by_default),
]


class AccuracySettings(Section):
    """Refinement of cells and steps, until each result is within a relative error."""

    tolerance: Annotated[Number, Field(ge=1e-6, le=0.5)]
    max_dofs: Annotated[StrictInt, Field(ge=1, le=20_000_000), WHOLE] | None = None

    _step_halvings: int = 0

    def with_step_halvings(self, halvings: int) -> Self:
        """The settings of one pass."""
        settings = self.model_copy()
        settings._step_halvings = halvings
        return settings


def _petsc_options(table: Any) -> Any:
    """Options as PETSc's manual writes them, with a leading dash, are welcome too."""
    if not isinstance(table, dict):
        return table
    if not all(isinstance(value, str | bool) or is_number(value) for value in table.values()):
        raise InputError('each option is a string, a number, true or false, as in { pc_type = "lu" }.')
    return {str(name).lstrip("-"): value for name, value in table.items()}


class SolverSettings(Section):
    """Newton's method and its linear solver."""

    tolerance: Fraction = 1e-8
    max_iterations: Annotated[StrictInt, Field(ge=1, le=10_000), WHOLE] = 30
    line_search: Flag = True
    cutback: Flag = True
    retrace: Flag = True
    linear: Literal["auto", "direct", "iterative"] = "auto"
    assembly: Literal["auto", "ufl"] = "auto"
    petsc: Annotated[dict[str, bool | int | float | str], BeforeValidator(_petsc_options)] = {}


class RegularizationSettings(Section):
    """Tikhonov regularization of the Newton step."""

    rule: Literal["auto", "off", "l_curve", "gcv", "weighted_gcv", "discrepancy", "fixed_point", "residual"] = "auto"
    form: Literal["general", "standard", "shifted"] = "general"
    condition_limit: Annotated[Number, Field(ge=1)] | None = None
    noise: Fraction | None = None
