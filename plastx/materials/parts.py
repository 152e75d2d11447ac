"""The parts that a material is built from, with the range of each parameter."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator

from plastx.materials.temperature import AS_WRITTEN, OR_TABLE, TemperatureTable, rows_of


def within(low: float, high: float = math.inf, ends: str = "()") -> AfterValidator:
    """The physical range of a parameter; `ends` is written as in mathematics, "(]" or "[)"."""

    def check(value: float) -> float:
        if low < value < high or (value, ends[0]) == (low, "[") or (value, ends[1]) == (high, "]"):
            return value
        lower = f"{'at least' if ends[0] == '[' else 'greater than'} {low:g}"
        upper = f" and {'at most' if ends[1] == ']' else 'less than'} {high:g}" if high < math.inf else ""
        raise ValueError(f"{value:g} is outside the valid range: it must be {lower}{upper}.")

    return AfterValidator(check)


# Strict, so that `true` and "1" are not taken for numbers.
Constant = Annotated[float, Field(strict=True)]
# Each of these may be a table against temperature.
Number = Annotated[Constant, OR_TABLE, AS_WRITTEN]
Positive = Annotated[Constant, within(0), OR_TABLE, AS_WRITTEN]
NonNegative = Annotated[Constant, within(0, ends="[)"), OR_TABLE, AS_WRITTEN]


class MaterialTable(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class LinearHardening(MaterialTable):
    """The strength grows by modulus · p. A negative modulus softens it, down to zero."""

    law: Literal["linear"] = "linear"
    modulus: Number


class VoceHardening(MaterialTable):
    """The strength grows by saturation · (1 − exp(−rate · p)), and by modulus · p if that is given."""

    law: Literal["voce"] = "voce"
    saturation: Number
    rate: Positive
    modulus: Number | None = None


class TabulatedHardening(MaterialTable):
    """Rows of (plastic strain, strength), joined by straight lines. Past the last row the strength stays constant."""

    law: Literal["table"] = "table"
    points: tuple[tuple[Constant, Number], ...]

    @field_validator("points", mode="before")
    @classmethod
    def _merge_curves(cls, points: Any) -> Any:
        """A whole curve for each temperature becomes one, whose strengths are tables."""
        if not isinstance(points, dict):
            return points
        curves = {temperature: np.array(cls(points=curve).points) for temperature, curve in rows_of(points)}
        return [
            (strain, {"temperature": [[key, float(np.interp(strain, *curve.T))] for key, curve in curves.items()]})
            for strain in np.unique(np.concatenate([curve[:, 0] for curve in curves.values()])).tolist()
        ]

    @field_validator("points")
    @classmethod
    def _check_rows(cls, points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
        if not points:
            raise ValueError("the table is empty. Give rows of [plastic strain, yield stress].")
        if points[0][0] != 0:
            raise ValueError(
                f"the table must start at zero plastic strain, but starts at {points[0][0]:g}. Its rows are "
                "[plastic strain, yield stress]; from a total strain, subtract stress / young."
            )
        for row, (before, after) in enumerate(pairwise(points), start=2):
            if after[0] <= before[0]:
                raise ValueError(
                    f"the table must be sorted by increasing plastic strain, but row {row} has {after[0]:g} after "
                    f"{before[0]:g}. Sort the rows and remove repeats."
                )
        for row, (_, given) in enumerate(points, start=1):
            strength = min(value for _, value in given.rows) if isinstance(given, TemperatureTable) else given
            if strength <= 0:
                raise ValueError(
                    f"row {row} has a stress of {strength:g}, which must be greater than 0. The second column is the "
                    "whole yield stress, not its increase."
                )
        return points


class Backstress(MaterialTable):
    """An Armstrong–Frederick term, which saturates at modulus / recall. With no recall it is Prager's."""

    modulus: NonNegative
    recall: NonNegative = 0.0


class Damage(MaterialTable):
    """Lemaitre's damage: dD = (Y / strength)^exponent dp once p > threshold. A run ends when D reaches `critical`.

    With a `length`, a body takes the nonlocal average of p in its place.
    """

    strength: Positive
    exponent: Positive = 1.0
    threshold: NonNegative = 0.0
    critical: Annotated[Constant, within(0, 0.99, "(]")] = 0.99
    length: Positive | None = None


class DuvautLions(MaterialTable):
    """Stress and hardening relax towards their rate-independent values with the time constant `time`."""

    law: Literal["duvaut_lions"] = "duvaut_lions"
    time: NonNegative


class Norton(MaterialTable):
    """The plastic multiplier grows at the rate (overstress / drag)^exponent."""

    law: Literal["norton"] = "norton"
    drag: NonNegative
    exponent: Annotated[Constant, within(1, ends="[)"), OR_TABLE, AS_WRITTEN]


class UserLaw(MaterialTable):
    """A law of one's own: `update(strain, state, parameters, dt) -> (stress, new_state[, tangent[, success]])`.

    `parameters` arrives as the array (bulk, shear, *own). The state is the common part (equivalent plastic strain,
    damage, plastic strain), then `scalars` numbers and `tensors` Mandel vectors, all zero at first.
    """

    update: Callable[..., Any]
    parameters: dict[str, Number] = Field(default_factory=dict)
    scalars: int = Field(default=0, ge=0)
    tensors: int = Field(default=0, ge=0)
    symmetric: bool = False
    rate_dependent: bool = False
    softens: bool = False
    critical_damage: Annotated[Constant, within(0, 1)] | None = None


class ConvexDomain(MaterialTable):
    """Perfect, associated plasticity on any convex set of stresses, given by `project(stress, parameters)`.

    It returns the admissible stress nearest in the energy norm; `parameters` is the array (bulk, shear, *own).
    """

    project: Callable[..., Any]
    parameters: dict[str, Number] = Field(default_factory=dict)
