"""The keys of a material, and which of them combine."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from plastx.materials.layout import Array
from plastx.materials.parts import (
    Backstress,
    Constant,
    ConvexDomain,
    Damage,
    DuvautLions,
    LinearHardening,
    MaterialTable,
    NonNegative,
    Norton,
    Number,
    Positive,
    TabulatedHardening,
    UserLaw,
    VoceHardening,
    within,
)
from plastx.materials.temperature import AS_WRITTEN, OR_TABLE, TemperatureTable, evaluated, knots_of, written

Angle = Annotated[Constant, within(0, 90, "[)"), OR_TABLE, AS_WRITTEN]
Isotropic = Annotated[LinearHardening | VoceHardening | TabulatedHardening, Field(discriminator="law")]
Viscosity = Annotated[DuvautLions | Norton, Field(discriminator="law")]

ELASTIC_KEYS = ("young", "poisson", "bulk", "shear")
_SOIL_KEYS = ("cohesion", "friction_angle", "dilatancy_angle", "isotropic", "viscosity")
# The keys that each criterion takes, in the order of its law's parameters.
KEYS = {
    "von_mises": ("yield_stress", "isotropic", "damage", "viscosity", "kinematic"),
    "tresca": ("yield_stress", "isotropic", "viscosity"),
    "mohr_coulomb": _SOIL_KEYS,
    "drucker_prager": (*_SOIL_KEYS, "match"),
}
_INELASTIC_KEYS = tuple(dict.fromkeys(key for keys in KEYS.values() for key in keys))


class MaterialSchema(MaterialTable):
    """The keys of a material, checked against their ranges and against each other. A `Law` is built from them."""

    young: Positive | None = None
    poisson: Annotated[Constant, within(-1, 0.5), OR_TABLE, AS_WRITTEN] | None = None
    bulk: Positive | None = None
    shear: Positive | None = None
    criterion: Literal["von_mises", "tresca", "mohr_coulomb", "drucker_prager"] = "von_mises"
    yield_stress: NonNegative | None = None
    cohesion: NonNegative | None = None
    friction_angle: Angle | None = None
    dilatancy_angle: Angle | None = None
    match: Literal["plane_strain", "compression", "extension"] | None = None
    isotropic: Isotropic | None = None
    kinematic: tuple[Backstress, ...] = ()
    damage: Damage | None = None
    viscosity: Viscosity | None = None
    expansion: Number | None = None
    expansion_reference: Constant | None = None
    law: SkipJsonSchema[UserLaw | ConvexDomain | None] = None

    @property
    def inelastic_keys(self) -> list[str]:
        """The keys of any criterion that are given."""
        return [key for key in _INELASTIC_KEYS if getattr(self, key) not in (None, ())]

    @property
    def variants(self) -> list[Self]:
        """The material at each temperature of its tables, or itself if it has none."""
        return [self.at_temperature(temperature) for temperature in knots_of(self)] or [self]

    @property
    def is_frictional(self) -> bool:
        return self.criterion in ("mohr_coulomb", "drucker_prager")

    @property
    def strength_key(self) -> str:
        return "cohesion" if self.is_frictional else "yield_stress"

    @property
    def strength(self) -> float | None:
        """The initial yield stress or cohesion, which a hardening table may supply; None if there is none."""
        if isinstance(self.isotropic, TabulatedHardening):
            return self.isotropic.points[0][1]
        return self.cohesion if self.is_frictional else self.yield_stress

    @property
    def least_hardening_slope(self) -> float:
        """The least slope of the isotropic hardening curve, or zero if it never falls."""
        match self.isotropic:
            case LinearHardening(modulus=modulus):
                return min(modulus, 0.0)
            case VoceHardening(saturation=saturation, rate=rate, modulus=modulus):
                return min(min(saturation * rate, 0.0) + (modulus or 0.0), 0.0)
            case TabulatedHardening(points=points):
                return min([0.0, *((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(points))])
        return 0.0

    def at_temperature(self, temperature: float) -> Self:
        """The same material with each table against temperature replaced by its value."""
        return evaluated(self, temperature)

    def thermal_strain(self, temperature: Array, initial: Array) -> Array:
        """Each normal strain that a change from the `initial` temperature brings."""
        expansion = self.expansion or 0.0
        if not isinstance(expansion, TemperatureTable):
            return expansion * (temperature - initial)
        reference = initial if self.expansion_reference is None else self.expansion_reference
        grown = [expansion.at(each) * (each - reference) for each in (temperature, initial)]
        return np.asarray(grown[0] - grown[1])

    @field_validator("law", mode="before")
    @classmethod
    def _wrap_function(cls, law: Any) -> Any:
        if isinstance(law, str):
            raise ValueError("this key takes a Python function. In a case file, choose the law with `criterion`.")
        return UserLaw(update=law) if callable(law) else law

    @field_serializer("law", mode="plain")
    def _describe_law(self, law: UserLaw | ConvexDomain | None, info: Any) -> Any:
        """Keep the functions in a Python dump, and name them in a JSON one."""
        if law is None or not info.mode_is_json():
            return law
        return {
            key: getattr(value, "__name__", "function") if callable(value) else written(value) for key, value in law
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.expansion is None and self.expansion_reference is not None:
            raise ValueError("expansion_reference is given, but no expansion. Add that, or remove this.")
        if not (knots := knots_of(self)):
            self._check_values()
        for temperature in knots:
            try:
                self.at_temperature(temperature)._check_values()
            except ValueError as error:
                raise ValueError(f"at a temperature of {temperature:g}, {error}") from None
        return self

    def _check_values(self) -> None:
        self._check_elasticity()
        given = self.inelastic_keys
        if self.law is not None:
            self._check_own_law(given)
        elif given or self.criterion != "von_mises":
            self._check_combination(given)
            if self.strength_key in KEYS[self.criterion]:
                self._check_strength()
                self._check_softening()

    def _check_elasticity(self) -> None:
        given = [key for key in ELASTIC_KEYS if getattr(self, key) is not None]
        if given not in (["young", "poisson"], ["bulk", "shear"]):
            found = " and ".join(given) or "none of them"
            raise ValueError(f"give either young and poisson, or bulk and shear; this material has {found}.")

    def _check_own_law(self, given: list[str]) -> None:
        if isinstance(self.law, ConvexDomain) and isinstance(self.viscosity, DuvautLions):
            given.remove("viscosity")
        if self.criterion != "von_mises":
            given.append("criterion")
        if given:
            raise ValueError(
                f"{given[0]} is not supported with a law of your own, which takes its numbers from its `parameters`. "
                "Only a ConvexDomain combines with another part: duvaut_lions viscosity."
            )

    def _check_combination(self, given: list[str]) -> None:
        for key in given:
            if key not in KEYS[self.criterion]:
                others = " or ".join(f'"{name}"' for name, keys in KEYS.items() if key in keys)
                raise ValueError(
                    f'{key} is not supported with criterion = "{self.criterion}". Remove it, or use {others}.'
                )

    def _check_strength(self) -> None:
        key, stated = self.strength_key, getattr(self, self.strength_key)
        if self.strength is None:
            raise ValueError(f'{key} is missing, and criterion = "{self.criterion}" needs it in order to yield.')
        if stated is not None and abs(stated - self.strength) > 1e-6 * self.strength:
            raise ValueError(
                f"{key} is {stated:g}, but the isotropic table starts at {self.strength:g}. "
                f"Make them equal, or leave {key} out."
            )
        if self.is_frictional and self.friction_angle is None:
            raise ValueError(f'friction_angle is missing, and criterion = "{self.criterion}" needs it, in degrees.')
        if (self.dilatancy_angle or 0) > (self.friction_angle or 0):
            raise ValueError(
                f"dilatancy_angle is {self.dilatancy_angle:g}, outside the valid range: it must be at least 0 and at "
                f"most friction_angle, {self.friction_angle:g}."
            )
        if self.strength == 0 and not (self.friction_angle or self.viscosity):
            raise ValueError(
                f"{key} is 0, outside the valid range: with no friction or viscosity it must be greater than 0. "
                "For an elastic material, leave it out."
            )

    def _check_softening(self) -> None:
        strength = self.strength or 0.0
        if isinstance(self.isotropic, VoceHardening) and self.isotropic.saturation < -strength:
            raise ValueError(
                f"isotropic.saturation is {self.isotropic.saturation:g}, outside the valid range: it must be at least "
                f"{-strength:g}, or the strength would fall below zero."
            )
        if self.young is not None and self.poisson is not None:
            young, shear = self.young, self.young / (2 + 2 * self.poisson)
        else:
            assert self.bulk is not None and self.shear is not None
            young, shear = 9 * self.bulk * self.shear / (3 * self.bulk + self.shear), self.shear
        steepest = -min(young, 3 * shear if self.criterion == "von_mises" else shear)
        if self.least_hardening_slope <= steepest:
            raise ValueError(
                f"isotropic softens with a slope of {self.least_hardening_slope:g}, outside the valid range: the slope "
                f"must be greater than {steepest:g}, or one strain could have several stresses."
            )
