"""The tables that a case may have."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from plastx.case.sections.analyses import (
    AccuracySettings,
    AnalysisSettings,
    Imperfection,
    RegularizationSettings,
    SolverSettings,
    StaticSettings,
)
from plastx.case.sections.body import MeshSettings, ModelSettings, RegionMaterial
from plastx.case.sections.connections import Coupling, Equation, Rigid, Tie
from plastx.case.sections.loads import (
    BaseAcceleration,
    BoundaryLoad,
    Centrifugal,
    Displacement,
    Force,
    Initial,
    InitialStress,
    Load,
    Pressure,
    Temperature,
    VolumeLoad,
)
from plastx.case.sections.output import OutputSettings, Probe
from plastx.case.sections.uncertainty import (
    FailureSettings,
    InputCorrelation,
    RandomParameter,
    StochasticSettings,
)
from plastx.case.sections.values import Place, Section, unstored
from plastx.case.stages.settings import StageSettings
from plastx.materials.temperature import knots_of

SUPPORT_TABLES = ("displacement", "equation")
FORCE_TABLES = ("traction", "force", "pressure", "body_force", "gravity", "base_acceleration", "centrifugal")
LOAD_TABLES = (*SUPPORT_TABLES, *FORCE_TABLES, "temperature")
CONNECTION_TABLES = ("rigid", "coupling", "tie")

type Many[T] = Annotated[list[T], Field(max_length=10_000)]


class Contents(Section):
    """The tables of a case, before they are checked against each other."""

    title: Annotated[str, Field(max_length=1000)] = ""
    mesh: MeshSettings = MeshSettings.model_construct()
    model: ModelSettings
    material: Annotated[list[RegionMaterial], Field(min_length=1, max_length=1000)]
    displacement: Many[Displacement] = []
    rigid: Many[Rigid] = unstored([])
    coupling: Many[Coupling] = unstored([])
    tie: Many[Tie] = unstored([])
    equation: Annotated[list[Equation], Field(max_length=100_000)] = unstored([])
    traction: Many[BoundaryLoad] = []
    force: Many[Force] = []
    pressure: Many[Pressure] = []
    body_force: Many[VolumeLoad] = []
    gravity: Many[VolumeLoad] = []
    base_acceleration: Many[BaseAcceleration] = []
    centrifugal: Many[Centrifugal] = unstored([])
    temperature: Many[Temperature] = unstored([])
    initial: Initial = Initial.model_construct()
    initial_stress: Many[InitialStress] = []
    imperfection: Many[Imperfection] = []
    analysis: AnalysisSettings = StaticSettings.model_construct()
    stage: Many[StageSettings] = []
    accuracy: AccuracySettings | None = None
    solver: SolverSettings = SolverSettings.model_construct()
    regularization: RegularizationSettings = RegularizationSettings.model_construct()
    random: Many[RandomParameter] = []
    correlation: Many[InputCorrelation] = []
    stochastic: StochasticSettings | None = None
    failure: FailureSettings | None = None
    probe: Many[Probe] = []
    output: OutputSettings = OutputSettings.model_construct()
    source: SkipJsonSchema[Path | None] = None

    def loads(self) -> Iterator[tuple[str, Load]]:
        """Every support and load, with its key, such as "traction[0]"."""
        for table in LOAD_TABLES:
            for index, load in enumerate(getattr(self, table)):
                yield f"{table}[{index}]", load

    def references(self) -> dict[str, Coupling]:
        """The rigid faces and couplings, by their keys."""
        tables = ("rigid", "coupling")
        return {f"{table}[{index}]": entry for table in tables for index, entry in enumerate(getattr(self, table))}

    def face_of(self, place: Place) -> Place:
        """The place in the mesh: for the name of a reference point, its face."""
        return next((entry.on for entry in (*self.rigid, *self.coupling) if entry.name == place), place)

    @property
    def is_thermal(self) -> bool:
        """Whether anything in the case speaks of temperature."""
        sensitive = any(material.expansion or knots_of(material) for material in self.material)
        return bool(sensitive or self.temperature or self.initial.temperature)

    @property
    def step_scale(self) -> float:
        """The share of its own steps that the analysis takes: less than 1 in later passes of `[accuracy]`."""
        return 0.5**self.accuracy._step_halvings if self.accuracy else 1.0
