"""The keys of a stage: those of its analysis, and what it changes."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from plastx.case.sections.analyses import (
    ArcLengthSettings,
    BucklingSettings,
    DynamicSettings,
    FrequencySettings,
    LimitLoadSettings,
    StaticSettings,
    StrengthReductionSettings,
    static_by_default,
)
from plastx.case.sections.values import Flag, Place, Section, unstored


class Stage(Section):
    """What a stage has beside the settings of its analysis."""

    name: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    remove: Place | None = None
    add: Place | None = None
    reset_displacement: Flag = False
    reactivate: Flag = unstored(False)  # added cells start where their nodes were left, at the present temperature
    sudden: Flag = unstored(False)  # what the stage releases goes at its start, and not in proportion to time


class StaticStage(StaticSettings, Stage):
    """A stage of equilibrium through time."""


class DynamicStage(DynamicSettings, Stage):
    """A stage of motion with inertia."""


class ArcLengthStage(ArcLengthSettings, Stage):
    """A stage that follows the path of the loads that start in it."""


class LimitLoadStage(LimitLoadSettings, Stage):
    """A stage that raises the loads that start in it until the body collapses."""


class StrengthReductionStage(StrengthReductionSettings, Stage):
    """A stage that finds the safety factor, and leaves the body as it stood."""


class FrequencyStage(FrequencySettings, Stage):
    """A stage that finds the natural frequencies, and leaves the body as it stood."""


class BucklingStage(BucklingSettings, Stage):
    """A stage that finds the multiples of the loads that start in it at which the body buckles."""


StageSettings = Annotated[
    StaticStage
    | DynamicStage
    | ArcLengthStage
    | LimitLoadStage
    | FrequencyStage
    | BucklingStage
    | StrengthReductionStage,
    Field(discriminator="type"),
    BeforeValidator(static_by_default),
]
