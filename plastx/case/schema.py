"""The whole case."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator
from pydantic.json_schema import SkipJsonSchema

from plastx.case import checks
from plastx.case.analyses import AnalysisSettings, RegularizationSettings, SolverSettings, StaticSettings
from plastx.case.body import MeshSettings, ModelSettings, RegionMaterial
from plastx.case.loads import BaseAcceleration, BoundaryLoad, Initial, Load, Pressure, VolumeLoad
from plastx.case.messages import explain
from plastx.case.output import OutputSettings, Probe
from plastx.case.uncertainty import RandomParameter, StochasticSettings
from plastx.case.values import KeyedError, Section
from plastx.errors import InputError

LOAD_TABLES = ("displacement", "traction", "force", "pressure", "body_force", "gravity", "base_acceleration")

type Many[T] = Annotated[list[T], Field(max_length=1000)]


class Case(Section):
    """A plastx case."""

    title: Annotated[str, Field(max_length=1000)] = ""
    mesh: MeshSettings = MeshSettings.model_construct()
    model: ModelSettings
    material: Annotated[list[RegionMaterial], Field(min_length=1, max_length=1000)]
    displacement: Many[BoundaryLoad] = []
    traction: Many[BoundaryLoad] = []
    force: Many[BoundaryLoad] = []
    pressure: Many[Pressure] = []
    body_force: Many[VolumeLoad] = []
    gravity: Many[VolumeLoad] = []
    base_acceleration: Many[BaseAcceleration] = []
    initial: Initial = Initial.model_construct()
    analysis: AnalysisSettings = StaticSettings.model_construct()
    solver: SolverSettings = SolverSettings.model_construct()
    regularization: RegularizationSettings = RegularizationSettings.model_construct()
    random: Many[RandomParameter] = []
    stochastic: StochasticSettings | None = None
    probe: Many[Probe] = []
    output: OutputSettings = OutputSettings.model_construct()
    source: SkipJsonSchema[Path | None] = None

    _warnings: tuple[str, ...] = ()  # from reading the file

    def __init__(self, /, **tables: Any) -> None:
        """Validate the case file's tables, given as dicts and lists, or raise InputError.

        Relative paths start beside `source`, the case's file, or else in the working folder.
        """
        source = tables.get("source")
        context = {"folder": Path(source).parent} if source else None
        try:
            self.__pydantic_validator__.validate_python(tables, self_instance=self, context=context)
        except ValidationError as error:
            raise InputError(explain(error, _keys())) from None

    def loads(self) -> Iterator[tuple[str, Load]]:
        """Every support and load, with its key, such as "traction[0]"."""
        for table in LOAD_TABLES:
            for index, load in enumerate(getattr(self, table)):
                yield f"{table}[{index}]", load

    @property
    def warnings(self) -> list[str]:
        """What is valid but doubtful, such as a setting that has no effect in this case."""
        return [*self._warnings, *checks.idle_settings(self)]

    @model_validator(mode="before")
    @classmethod
    def _stochastic_when_random(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        if tables.get("random"):
            return {**tables, "stochastic": tables.get("stochastic") or {}}
        # An empty list, as from --set random=[], asks for the deterministic run.
        if tables.get("stochastic") is not None and "random" not in tables and tables.keys() <= cls.model_fields.keys():
            raise KeyedError(
                "stochastic", "nothing in this case is random. Add a [[random]] table, or remove this one."
            )
        return {**tables, "stochastic": None}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        checks.check(self)
        return self


@cache
def _keys() -> dict[str, Any]:
    return Case.model_json_schema()
