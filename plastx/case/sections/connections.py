"""What joins nodes to a reference point, or to each other."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from plastx.case.expressions import Formula
from plastx.case.sections.loads import Load, Timed
from plastx.case.sections.values import AXES, ROTATIONS, KeyedError, Number, Place, Point, Section, unstored
from plastx.errors import InputError


class Coupling(Timed):
    """A reference point that moves with a face in the mean, and stiffens nothing. It is at the centroid by default."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    on: Place
    at: Point | None = None


class Rigid(Coupling):
    """A face that follows a reference point rigidly, in all `components` of its displacement or in some."""

    components: Annotated[list[Literal["x", "y", "z"]], Field(min_length=1, max_length=3)] | None = None


class Tie(Timed):
    """Bonds two faces whose meshes need not match."""

    on: Place
    to: Place


class EquationTerm(Section):
    """Coefficients of the motion of a node, `at` a point or by its number, of a reference point, or of a place."""

    at: Point | None = None
    node: Annotated[StrictInt, Field(ge=0, lt=2**53)] | None = unstored()
    on: Place | None = None
    x: Number | None = None
    y: Number | None = None
    z: Number | None = None
    rx: Number | None = None
    ry: Number | None = None
    rz: Number | None = None

    @property
    def coefficients(self) -> dict[str, float]:
        return {name: value for name in (*AXES, *ROTATIONS) if (value := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if sum(place is not None for place in (self.at, self.node, self.on)) != 1:
            raise InputError('give either at = [the point of a node], node = its number, or on = "a place".')
        if not self.coefficients:
            raise InputError("has no coefficient. Give at least one of x, y and z.")
        for name in self.coefficients.keys() & ROTATIONS if self.on is None else ():
            raise KeyedError(name, 'a node has no rotation. Give on = "a face or a reference point" in place of at.')
        return self


class Equation(Load):
    """The sum of the `terms` is `value`. With no value it is zero, and its forces are no reactions."""

    terms: Annotated[list[EquationTerm], Field(min_length=1, max_length=1000)]
    value: Formula | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not any(any(term.coefficients.values()) for term in self.terms):
            raise KeyedError("terms", "every coefficient is zero. Give one that is not.")
        if self.value is None and self.curve:
            raise KeyedError("curve", "there is no value for it to scale. Give a value, or remove the curve.")
        if self.value is not None and self.value.uses_space:
            raise KeyedError("value", "an equation has no one place, so it can depend on t alone.")
        self._check_preload()
        return self
