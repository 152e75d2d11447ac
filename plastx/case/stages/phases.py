"""From a case in stages to the plain cases that are solved one after another.

A load of an earlier stage becomes a preload of the value that it reached. A support of an earlier stage prescribes no
further motion. Whatever has ended is left out, and the model releases the force that it leaves unbalanced.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from plastx.case.expressions import Expression
from plastx.case.sections.analyses import StaticSettings
from plastx.case.sections.connections import Equation
from plastx.case.sections.loads import Load, Temperature, Timed
from plastx.case.sections.values import KeyedError
from plastx.errors import suggest

IN_TIME = ("static", "dynamic")
BRANCHES = ("strength_reduction", "frequency")  # later stages go on from the state before these
_SUPPORTS = ("displacement",)


@dataclass(frozen=True)
class Phase:
    """One analysis of the sequence. A stage has its own, and may need a static one with no rows before that."""

    stage: int
    analysis: Any
    silent: bool = False
    changes: bool = True  # the stage's cells come and go here, and the loads that it ends are released
    branch: bool = False  # later phases go on from the state before this one


@dataclass(frozen=True)
class PhaseCase:
    """The plain case of a phase."""

    case: Any
    keys: dict[str, str]  # the user's key for each of this case's, as "traction[3]" for "traction[0]"

    def rename(self, message: str) -> str:
        """A message about this case, with the keys as the user wrote them."""
        return re.sub(r"\b\w+\[\d+\]|\banalysis(?=\.\w)", lambda key: self.keys.get(key[0], key[0]), message)


def timed_tables(case: Any) -> dict[str, list[Timed]]:
    """Every table that has entries with `stage` and `until`."""
    return {name: table for name, table in case if isinstance(table, list) and table and isinstance(table[0], Timed)}


def check_names(case: Any) -> None:
    names = [stage.name for stage in case.stage]
    for number, name in enumerate(names):
        if name is not None and names.index(name) < number:
            raise KeyedError(f"stage[{number}].name", f'stage[{names.index(name)}] is named "{name}" too. Rename one.')
    known = [name for name in names if name is not None]
    choice = f"The stages are: {', '.join(known)}." if known else "Add a [[stage]] of that name, or remove this key."
    for table, entries in timed_tables(case).items():
        for index, entry in enumerate(entries):
            for key in ("stage", "until"):
                if (name := getattr(entry, key)) not in (None, *known):
                    raise KeyedError(
                        f"{table}[{index}].{key}", f'there is no stage "{name}". {suggest(name, known)}{choice}'
                    )
            if entry.until is not None and _number(case, entry.until) <= _number(case, entry.stage):
                raise KeyedError(
                    f"{table}[{index}].until", "names the stage in which it is taken off. Name one after its start."
                )


def phases_of(case: Any) -> list[Phase]:
    phases, static = [], StaticSettings(steps=1)
    preloaded = {_number(case, load.stage) for _, load in case.loads() if load.preload}
    for number, stage in enumerate(case.stage):
        preloads = number in preloaded
        if number == 0:  # the body is balanced before any of it is taken away
            opens = (preloads or case.initial_stress) and (stage.remove is not None or stage.add is not None)
        else:  # a preload comes at once, and not with what is released over the stage
            opens = preloads and stage.type in IN_TIME
        if opens:
            phases.append(Phase(number, static, silent=True, changes=False))
        aside = interrupts_motion(case, number) and not changes_body(case, number)
        settles = stage.type in BRANCHES and number < len(case.stage) - 1 and not aside
        if settles:
            phases.append(Phase(number, static, silent=True))
        phases.append(Phase(number, stage, changes=not settles, branch=aside or stage.type in BRANCHES))
    return phases


def interrupts_motion(case: Any, number: int) -> bool:
    """Whether this stage only examines the body, and lies between two dynamic stages."""
    examining = (*BRANCHES, "buckling")
    if case.stage[number].type not in examining:
        return False
    sides = reversed(case.stage[:number]), case.stage[number + 1 :]
    return all(next((each.type for each in side if each.type not in examining), None) == "dynamic" for side in sides)


def changes_body(case: Any, number: int) -> bool:
    """Whether this stage, which is not the first, changes the cells, supports or loads that later ones find."""
    stage = case.stage[number]
    if stage.remove is not None or stage.add is not None or stage.reset_displacement:
        return True
    for table, entries in timed_tables(case).items() if stage.name else ():
        for entry in entries:
            is_load = table not in _SUPPORTS and not isinstance(entry, Equation)
            in_pattern = stage.type == "buckling" and is_load and not getattr(entry, "preload", True)
            if entry.until == stage.name or (entry.stage == stage.name and not in_pattern):
                return True
    return False


def phase_case(
    case: Any, index: int, ends: Sequence[float] = (), is_placed: Callable[[Timed], bool] = lambda entry: True
) -> PhaseCase:
    """The case of one phase, with the entries that have a place in the body as it then stands.

    `ends` has the time or the load factor at which each earlier phase ended; left out, they are those planned.
    """
    phases = phases_of(case)
    phase = phases[index]
    ends = [*ends, *(getattr(each.analysis, "end", 1.0) for each in phases[len(ends) :])]
    tables: dict[str, Any] = {"stage": [], "analysis": phase.analysis}
    keys = {"analysis": f"stage[{phase.stage}]"}
    for table, entries in timed_tables(case).items():
        acting = dict(_acting(case, phases, index, ends, entries, table in _SUPPORTS, is_placed))
        tables[table] = [entry.model_copy(update={"stage": None, "until": None}) for entry in acting.values()]
        keys |= {f"{table}[{new}]": f"{table}[{old}]" for new, old in enumerate(acting)}
    if index > 0:
        tables["initial_stress"] = []
    if phase.analysis.type != "dynamic" or any(each.analysis.type == "dynamic" for each in phases[:index]):
        tables["initial"] = case.initial.model_copy(update={"velocity": type(case.initial.velocity)()})
    if case.temperature and not case.initial.temperature:  # a phase with no table of its own has a temperature too
        tables["initial"] = tables.get("initial", case.initial).model_copy(update={"temperature": Expression(0.0)})
    return PhaseCase(case.model_copy(update=tables), keys)


def unloaded(case: Any) -> Any:
    """The case with no supports and loads: the body in which the stages are set."""
    return case.model_copy(update={table: [] for table in timed_tables(case)} | {"initial_stress": []})


def _number(case: Any, name: str | None) -> int:
    return 0 if name is None else [stage.name for stage in case.stage].index(name)


def _acting(
    case: Any,
    phases: list[Phase],
    index: int,
    ends: Sequence[float],
    entries: list[Timed],
    supports: bool,
    is_placed: Callable[[Timed], bool],
) -> Iterator[tuple[int, Timed]]:
    """The entries of one table as they act in a phase, with their numbers."""
    spans = _spans(case, phases, entries)
    present = [
        (number, entry, first)
        for number, (entry, (first, stop)) in enumerate(zip(entries, spans, strict=True))
        if phases[first].stage <= phases[index].stage and index < stop and is_placed(entry)
    ]
    if isinstance(entries[0], Temperature):  # they do not add up: the one that came last holds
        present.sort(key=lambda each: (each[2], not getattr(each[1], "preload", False)))
    for number, entry, first in present:
        if not isinstance(entry, Load):
            yield number, entry
        elif isinstance(entry, Equation):
            yield number, entry if first == index or entry.value is None else entry.model_copy(update=_still({"value"}))
        elif supports:
            # A later support on the same place takes over the components that it names.
            taken = {
                name
                for _, later, start in present
                if first < start <= index and getattr(later, "on", None) == getattr(entry, "on", None)
                for name in later.expressions  # type: ignore[attr-defined]
            }
            if kept := entry.expressions.keys() - taken:
                still = {} if first == index else _still(kept)
                yield number, entry.model_copy(update=still | dict.fromkeys(taken & entry.expressions.keys()))
        elif first == index:
            yield number, entry
        elif first < index and (entry.preload or phases[first].analysis.type != "buckling"):  # a pattern never acts
            yield number, _held(entry, ends[first], phases[first].analysis.type in IN_TIME)


def _spans(case: Any, phases: list[Phase], entries: list[Timed]) -> list[tuple[int, int]]:
    """The first phase of each entry, and the one that releases it."""
    numbers = {stage.name: number for number, stage in enumerate(case.stage)} | {None: 0}
    opening = {phase.stage: index for index, phase in reversed(list(enumerate(phases)))}
    changing = {phase.stage: index for index, phase in enumerate(phases) if phase.changes}
    return [
        (
            (opening if getattr(entry, "preload", True) else changing)[numbers[entry.stage]],
            len(phases) if entry.until is None else changing[numbers[entry.until]],
        )
        for entry in entries
    ]


def _still(names: set[str]) -> dict[str, Any]:
    return dict.fromkeys(names, Expression(0.0)) | {"curve": None, "preload": True, "absolute": False}


def _held(load: Load, end: float, in_time: bool) -> Load:
    """A preload of the value that `load` had at the time or load factor `end`."""
    factor = load.curve(end) if load.curve else 1.0 if in_time or load.preload else end
    values = {name: expression.frozen(end, load.scaled(factor)) for name, expression in load.expressions.items()}
    return load.model_copy(update=values | {"curve": None, "preload": True})
