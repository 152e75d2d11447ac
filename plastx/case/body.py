"""The body: its mesh, its hypothesis and its materials."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo, model_validator

from plastx.case.curves import PointSource
from plastx.case.values import Count, File, KeyedError, Number, Place, Positive, Section, Whole
from plastx.errors import InputError
from plastx.materials import Material

DIMENSIONS = {"uniaxial": 1, "plane_strain": 2, "plane_stress": 2, "axisymmetric": 2, "3d": 3}

# A script tests its switches as numbers.
_Constant = Annotated[Number, BeforeValidator(lambda value: int(value) if isinstance(value, bool) else value)]


class MeshSettings(Section):
    """A mesh file, or a geometry to mesh."""

    file: File | None = None
    parameters: dict[str, _Constant] = {}
    size: Positive | None = None
    scale: Positive = 1.0
    name: str | None = None
    refine: Annotated[Whole, Field(le=10)] = 0


class ModelSettings(Section):
    """The kinematic hypothesis, and the degree of the displacement."""

    hypothesis: Literal["uniaxial", "plane_strain", "plane_stress", "axisymmetric", "3d"]
    degree: Annotated[Count, Field(le=2)] = 2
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


class RegionMaterial(Material):
    """A material, and where it is."""

    model_config = ConfigDict(defer_build=True)

    region: Place | None = None
    density: Positive | None = None


def _material_table(table: Any, info: ValidationInfo) -> Any:
    """Take a bare Material as it is, and read a hardening table's file into its points."""
    if type(table) is Material:
        return {key: getattr(table, key) for key in table.model_fields_set}
    hardening = table.get("isotropic") if isinstance(table, dict) else None
    if not (isinstance(hardening, dict) and hardening.get("law") == "table" and "file" in hardening):
        return table
    if "points" in hardening:
        raise KeyedError("isotropic", "give either file or points.")
    source = {key: value for key, value in hardening.items() if key in PointSource.model_fields}
    try:
        points = PointSource.model_validate(source, context=info.context).read()[0].tolist()
    except ValidationError as error:
        fault = error.errors()[0]
        raise KeyedError(f"isotropic.{fault['loc'][0]}", fault["msg"].removeprefix("Value error, ")) from None
    except InputError as error:
        raise KeyedError("isotropic.file", str(error)) from None
    rest = {key: value for key, value in hardening.items() if key not in source}
    return {**table, "isotropic": {**rest, "points": points}}


MaterialTable = Annotated[RegionMaterial, BeforeValidator(_material_table)]
