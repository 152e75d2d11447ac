"""The whole case: its tables, validated one by one and then against each other."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError, model_validator

from plastx.case.checks.accuracy import check_accuracy
from plastx.case.checks.analyses import check_analysis, check_at_rest, check_stages
from plastx.case.checks.idle import idle_settings, idle_temperature
from plastx.case.checks.uncertainty import check_uncertainty
from plastx.case.checks.values import (
    check_densities,
    check_initial_stress,
    check_probe_names,
    check_quantities,
    check_values,
)
from plastx.case.contents import Contents
from plastx.case.messages import explain
from plastx.case.overrides import assign, unpacked
from plastx.case.sections.analyses import (
    DynamicSettings,
)
from plastx.case.sections.directions import check_directions
from plastx.case.sections.values import KeyedError
from plastx.case.stages.phases import check_names
from plastx.errors import InputError


class Case(Contents):
    """A plastx case."""

    _warnings: tuple[str, ...] = ()  # from reading its files
    _rewording: Callable[[str], str] | None = None  # of the messages about a case that is a deck

    def __init__(self, /, **tables: Any) -> None:
        """Validate the case file's tables, given as dicts and lists, or raise InputError.

        Relative paths start beside `source`, the case's file, or else in the working folder.
        """
        source = tables.get("source")
        warnings: list[str] = []
        context = {"folder": Path(source).parent if source else Path.cwd(), "warnings": warnings}
        try:
            self.__pydantic_validator__.validate_python(tables, self_instance=self, context=context)
        except ValidationError as error:
            raise InputError(explain(error, _keys())) from None
        self._warnings = tuple(dict.fromkeys(warnings))

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A new, checked case with changes such as `{"material.0.young": 2e5}`. A value of None removes its key."""
        if not isinstance(changes, Mapping):
            raise InputError('updated: it takes a dictionary, such as {"material.0.young": 2e5}.')
        tables = unpacked(self)
        for key, value in changes.items():
            assign(tables, key, value)
        case = Case(**tables)
        if self._rewording and case.mesh.scale != 1:
            raise InputError("mesh.scale: a deck has lengths in its loads and supports too. Remove this key.")
        case._warnings = tuple(dict.fromkeys((*self._warnings, *case._warnings)))
        case._rewording = self._rewording
        return case

    @property
    def warnings(self) -> list[str]:
        """What is valid but doubtful, such as a setting that has no effect in this case."""
        return [*self._warnings, *idle_settings(self), *idle_temperature(self)]

    def reword(self, message: str) -> str:
        """A message about this case, in the terms of the deck that it came from, if it did."""
        return self._rewording(message) if self._rewording else message

    @model_validator(mode="before")
    @classmethod
    def _stochastic_when_random(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        if tables.get("random"):
            return {**tables, "stochastic": tables.get("stochastic") or {}}
        # An empty list, as from --set random=[], asks for the deterministic run.
        for key in ("stochastic", "failure", "correlation"):
            if tables.get(key) not in (None, []) and "random" not in tables and tables.keys() <= {*cls.model_fields}:
                raise KeyedError(key, "nothing in this case is random. Add a [[random]] table, or remove this one.")
        return {**tables, "stochastic": None, "failure": None, "correlation": []}

    @model_validator(mode="before")
    @classmethod
    def _stages_are_the_analysis(cls, tables: Any) -> Any:
        staged = isinstance(tables, dict) and tables.get("stage") and "analysis" not in tables
        return {**tables, "analysis": {"type": "stages"}} if staged else tables

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        check_values(self)
        check_directions(self.model, self.references(), self.loads(), self.probe)
        check_densities(self)
        check_probe_names(self)
        check_uncertainty(self)
        check_quantities(self)
        check_initial_stress(self)
        if not any(isinstance(analysis, DynamicSettings) for analysis in (self.analysis, *self.stage)):
            check_at_rest(self)
        check_names(self)
        if self.stage or self.analysis.type == "stages":
            check_stages(self)
        else:
            check_analysis(self)
        if self.accuracy:
            check_accuracy(self)
        return self


@cache
def _keys() -> dict[str, Any]:
    return Case.model_json_schema()
