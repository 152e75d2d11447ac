"""The body: its mesh, its hypothesis and its materials."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, TypeAdapter, ValidationError, ValidationInfo, model_validator

from plastx.case.points import Points, PointSource
from plastx.case.sections.values import WHOLE, File, Flag, KeyedError, Number, Place, Positive, Section, unstored, warn
from plastx.errors import InputError
from plastx.materials.material import Material
from plastx.materials.parts import LinearHardening, TabulatedHardening, VoceHardening
from plastx.materials.schema import Isotropic
from plastx.materials.temperature import ByTemperature

DIMENSIONS = {"uniaxial": 1, "plane_strain": 2, "plane_stress": 2, "axisymmetric": 2, "3d": 3}

# A script tests its switches as numbers.
_Constant = Annotated[Number, BeforeValidator(lambda value: int(value) if isinstance(value, bool) else value)]


_Numbers = Annotated[list[Annotated[StrictInt, Field(ge=0, lt=2**53)]], Field(min_length=1)]


class NumberedGroup(Section):
    """A further group of a deck's mesh, by the numbers of its nodes, elements or elements' faces."""

    name: Annotated[str, Field(min_length=1)]
    nodes: _Numbers | None = None
    elements: _Numbers | None = None
    faces: Annotated[list[Annotated[_Numbers, Field(min_length=2, max_length=2)]], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _has_one_kind(self) -> Self:
        if sum(members is not None for members in (self.nodes, self.elements, self.faces)) != 1:
            raise InputError("give one of nodes, elements and faces.")
        return self


class MeshSettings(Section):
    """A mesh file, or a geometry to mesh."""

    file: File | None = None
    parameters: dict[str, _Constant] = {}
    size: Positive | None = None
    scale: Positive = 1.0
    name: str | None = None
    bond: Flag = unstored(True)
    refine: Annotated[StrictInt, Field(ge=0, le=10), WHOLE] = 0
    time_limit: Positive | None = None
    group: Annotated[list[NumberedGroup], Field(max_length=10_000)] = []


class ModelSettings(Section):
    """The kinematic hypothesis, the measure of strain, and the finite element."""

    hypothesis: Literal["uniaxial", "plane_strain", "plane_stress", "axisymmetric", "3d"]
    strain: Literal["small", "finite"] = "small"
    degree: Annotated[StrictInt, Field(ge=1, le=2), WHOLE] = 2
    element: Literal["lagrange", "serendipity"] = "lagrange"
    integration: Literal["selective", "full", "reduced"] = "selective"
    thickness: Positive = 1.0
    area: Positive = 1.0

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.hypothesis]

    @model_validator(mode="after")
    def _has_its_own_section(self) -> Self:
        if self.thickness != 1 and not self.hypothesis.startswith("plane"):
            raise KeyedError("thickness", f"is for plane_strain and plane_stress, not {self.hypothesis}. Remove it.")
        if self.area != 1 and self.hypothesis != "uniaxial":
            raise KeyedError("area", f"is for uniaxial, not {self.hypothesis}. Remove it.")
        return self

    @model_validator(mode="after")
    def _has_no_hourglass_modes(self) -> Self:
        if self.integration == "reduced" and (self.element, self.degree) != ("serendipity", 2):
            raise KeyedError(
                "integration",
                '"reduced" would leave these cells with hourglass modes. Add element = "serendipity" and degree = 2.',
            )
        return self


_Strengths = Annotated[list[tuple[Number, Number | ByTemperature]], Field(min_length=1)]


class StrengthsByTemperature(Section):
    """A whole hardening table for each temperature."""

    temperature: list[tuple[Number, Points]]


class HardeningTable(PointSource):
    """Plastic strains and their yield stresses."""

    law: Literal["table"]
    points: _Strengths | StrengthsByTemperature | None = None  # type: ignore[assignment]


_WrittenHardening = Annotated[LinearHardening | VoceHardening | HardeningTable, Field(discriminator="law")]


def _read_hardening(table: Any, info: ValidationInfo) -> Any:
    """The materials know nothing of files, so a table reaches them as points."""
    if not (isinstance(table, dict) and table.get("law") == "table") or table.keys() == {"law", "points"}:
        return table
    source: Any = TypeAdapter(_WrittenHardening).validate_python(table, context=info.context)
    points = source.points
    if source.file:
        values, warnings = source.read_hardening(info.data.get("young") or info.data.get("shear"))
        points = values.tolist()
        warn(info, warnings)
    try:
        return TabulatedHardening(points=points)
    except ValidationError as error:
        origin = f"{source.file.name}: " if source.file else ""
        raise InputError(origin + error.errors()[0]["msg"].removeprefix("Value error, ")) from None


class RegionMaterial(Material):
    """A material, and where it is."""

    isotropic: Annotated[Isotropic | None, BeforeValidator(_read_hardening, _WrittenHardening)] = None
    region: Place | None = None
    density: Positive | None = None
    strain_measure: Literal["logarithmic", "green_lagrange"] = unstored("logarithmic")

    @model_validator(mode="before")
    @classmethod
    def _adopt(cls, material: Any) -> Any:
        """A bare Material, from Python, applies everywhere."""
        return dict(material) if type(material) is Material else material

    @model_validator(mode="after")
    def _is_elastic_if_green(self) -> Self:
        if self.strain_measure == "green_lagrange" and (self.strength is not None or self.law is not None):
            raise KeyedError(
                "strain_measure", '"green_lagrange" is for elastic materials, since flow would not keep the volume.'
            )
        return self
