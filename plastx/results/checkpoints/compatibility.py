"""Whether a case may go on from a checkpoint: it may differ only in what has not happened yet."""

import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import TypeAdapter

from plastx.case import Case, Expression, Load
from plastx.case.contents import CONNECTION_TABLES, LOAD_TABLES, SUPPORT_TABLES
from plastx.case.stages.phases import timed_tables
from plastx.errors import InputError
from plastx.parallel import together

if TYPE_CHECKING:
    from plastx.meshing import Domain

_FIXED_TABLES = ("imperfection", "model", "material", "initial", "initial_stress", "probe")
_UNCERTAINTY_TABLES = ("random", "correlation", "stochastic", "failure")
_FREE_ANALYSIS_KEYS = ("end", "steps", "max_steps", "stop")
_FREE_TABLES = ("title", "source", "mesh", "accuracy", "solver", "regularization", "output")
_REMEDY = "--resume cannot go on from there. Undo the change, or start again with --overwrite."


def mesh_signature(domain: "Domain", numbers: np.ndarray) -> dict[str, Any]:
    """A hash of the mesh that does not depend on the ranks. `numbers` are the cells' places in the file. Collective."""
    geometry = domain.mesh.geometry
    with domain.as_drawn():  # the last digits of a mode depend on the ranks
        places = geometry.x + 0.0  # adding zero turns −0 into 0
    digests = numbers.astype(np.uint64)
    for nodes in geometry.dofmaps[0].T:
        for coordinate in places[nodes].view(np.uint64).T:
            digests = (digests ^ coordinate) * np.uint64(0x9E3779B97F4A7C15)
            digests ^= digests >> np.uint64(29)
    cells = domain.mesh.comm.allreduce(int(digests.sum())) % 2**64
    groups = {
        name: f"{group.size}-{zlib.crc32(np.asarray(group.bounds, dtype=float) + 0.0):08x}"
        for name, group in domain.groups.items()
    }
    return {"cells": f"{cells:016x}", "groups": groups}


def require_same_problem(notes: dict[str, Any], case: Case, signature: dict[str, Any]) -> None:
    before, now = notes["case"], case.model_dump(mode="json")
    _refuse_python_values(before, now)
    if "failure" not in before:  # Release 1 filled in two defaults that are now left open
        for table, key, default in [("stochastic", "method", "galerkin"), ("random", "captured", 0.9)]:
            for old, new in zip(*(np.atleast_1d(each[table] or []) for each in (before, now)), strict=False):
                new[key] = default if old[key] == default and new[key] is None else new[key]
    for table in (*_FIXED_TABLES, *_UNCERTAINTY_TABLES, *(() if case.stage else CONNECTION_TABLES)):
        for key in _differences(table, before.get(table) or None, now.get(table) or None):
            raise InputError(f"{key}: this has changed since the checkpoint, so {_REMEDY}")
    for key in _differences("analysis", before["analysis"], now["analysis"]):
        if key.split(".")[1] not in _FREE_ANALYSIS_KEYS:
            raise InputError(f"{key}: this has changed since the checkpoint, so {_REMEDY}")
    if now["analysis"].get("end", 0) < before["analysis"].get("end", 0):
        raise InputError(
            f"analysis.end: a resumed run may end later than t = {before['analysis']['end']:g}, but not earlier. "
            "Undo the change, or start again with --overwrite."
        )
    groups = notes["mesh"]["groups"]
    if signature["cells"] != notes["mesh"]["cells"] or not groups.items() <= signature["groups"].items():
        raise InputError(f"mesh: the mesh or its groups have changed since the checkpoint, so {_REMEDY}")


def require_same_case(stored: dict[str, Any], case: Case, signature: dict[str, Any]) -> None:
    """Refuse any change to the case, since the passes of `[accuracy]` are compared over their whole history."""
    _refuse_python_values(stored["case"])
    before = {table: content for table, content in stored["case"].items() if table not in _FREE_TABLES}
    changed = [key.removeprefix(".") for key in _differences("", before, case.model_dump(mode="json"))]
    if signature != stored["mesh"]:
        changed.append("mesh")
    for key in changed:
        raise InputError(f"{key}: this has changed since the earlier passes of [accuracy], so {_REMEDY}")


def require_same_past(notes: dict[str, Any], case: Case, domain: "Domain", times: np.ndarray) -> None:
    """Refuse unless the loads up to the last of `times` are those that were applied. Collective."""
    with together(domain.mesh.comm):
        for table in LOAD_TABLES:
            kind: Any = Case.model_fields[table].annotation
            before = TypeAdapter(kind).validate_python(notes["case"].get(table, []))
            past = _AppliedLoads(domain.mesh.geometry.x, times if len(times) else np.zeros(1))
            # A load that has been zero so far is as good as absent, but a support or a temperature of zero acts.
            acts = table in (*SUPPORT_TABLES, "temperature")
            applied = [load for load in before if acts or not past.is_zero(load)]
            for index, load in enumerate(getattr(case, table)):
                match = next((old for old in applied if past.agree(old, load)), None)
                if match:
                    applied.remove(match)
                elif acts or not past.is_zero(load):
                    raise InputError(
                        f"{table}[{index}]: this changes the loads already applied, up to t = {past.times[-1]:g}, "
                        f"so {_REMEDY}"
                    )
            if applied:
                raise InputError(f"{table}: a load that was already applied has been removed, so {_REMEDY}")


def require_same_stages(notes: dict[str, Any], case: Case, reached: int) -> None:
    """Refuse unless the stages up to the one `reached`, and what acts in them, are as they were."""
    before, now = notes["case"], case.model_dump(mode="json")
    for key in _differences("stage", before["stage"][: reached + 1], now["stage"][: reached + 1]):
        longer = key == f"stage[{reached}].end" and now["stage"][reached]["end"] > before["stage"][reached]["end"]
        if not (longer or key.startswith(tuple(f"stage[{reached}].{name}" for name in _FREE_ANALYSIS_KEYS[1:]))):
            raise InputError(f"{key}: this has changed since the checkpoint, so {_REMEDY}")
    begun = [None, *(stage["name"] for stage in before["stage"][: reached + 1])]

    def acted(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [
            entry | {"until": entry.get("until") if entry.get("until") in begun else None}
            for entry in entries
            if entry.get("stage") in begun
        ]

    for table in dict.fromkeys([*LOAD_TABLES, *CONNECTION_TABLES, *timed_tables(case)]):
        if acted(before.get(table, [])) != acted(now.get(table, [])):
            raise InputError(f"{table}: this changes what has acted in the stages so far, so {_REMEDY}")


class _AppliedLoads:
    """Compares loads over the times at which they have already acted."""

    def __init__(self, points: np.ndarray, times: np.ndarray) -> None:
        self.points, self.times = points, times

    def is_zero(self, load: Load) -> bool:
        return not any(np.any(values) for values in self._values(load, self._instants(load)))

    def agree(self, old: Load, new: Load) -> bool:
        if _placement(old) != _placement(new):
            return False
        instants = self._instants(old, new)
        if old.expressions == new.expressions:
            pairs = iter([(self._factors(old, instants), self._factors(new, instants))])
        else:
            pairs = zip(self._values(old, instants), self._values(new, instants), strict=True)
        return all(np.allclose(a, b, rtol=0, atol=1e-10 * np.abs(a).max(initial=0)) for a, b in pairs)

    def _instants(self, *loads: Load) -> np.ndarray:
        corners = np.concatenate([self.times, *(load.curve.times for load in loads if load.curve)])
        corners = np.unique(corners[(corners >= 0) & (corners <= self.times[-1])])
        return np.concatenate([corners, (corners[1:] + corners[:-1]) / 2])

    def _factors(self, load: Load, instants: np.ndarray) -> np.ndarray:
        return np.array([load.curve(t) for t in instants]) if load.curve else np.ones(len(instants))

    def _values(self, load: Load, instants: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each component's history at sample points of the body, then its field at the last instant."""
        factors = self._factors(load, instants)
        sample = self.points[:: 1 + len(self.points) // 200]
        for expression in load.expressions.values():
            for point in sample:
                yield factors * _evaluate(expression, np.broadcast_to(point, (len(instants), 3)), instants)
            yield np.abs(factors).max() * _evaluate(expression, self.points, self.times[-1])


def _evaluate(expression: Expression, points: np.ndarray, t: np.ndarray | float) -> np.ndarray:
    """Evaluate a formula, or return ones if it is not finite everywhere. It need only be so where its load acts."""
    try:
        return expression(points, t)
    except InputError:
        return np.ones(len(points))


def _placement(load: Load) -> tuple[Any, ...]:
    """Where a load acts, along which axes, and whether it is a preload, a ramp or a function of time."""
    place = [getattr(load, key, None) for key in ("on", "region", "axis", "terms")]
    return place, list(load.expressions), load.preload, load.time_key is None


def _refuse_python_values(*cases: dict[str, Any]) -> None:
    for key in (key for case in cases for key in _from_python("", case)):
        raise InputError(
            f"{key.removeprefix('.')}: a checkpoint cannot tell whether a value from Python is still the same, so the "
            "run cannot be resumed. Start again with --overwrite. An expression or an array of points would allow it."
        )


def _from_python(key: str, stored: Any) -> Iterator[str]:
    """The keys of a stored case whose values were callables or objects of DOLFINx."""
    if isinstance(stored, dict):
        if isinstance(stored.get("python"), str):
            yield key
        for name in sorted(stored.keys() - {"points", "solver"}):
            yield from _from_python(f"{key}.{name}", stored[name])
    elif isinstance(stored, list):
        for index, entry in enumerate(stored):
            yield from _from_python(f"{key}[{index}]", entry)


def _differences(key: str, before: Any, now: Any) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in [*before, *({"axis", "components"} & now.keys())]:
            yield from _differences(f"{key}.{name}", before[name], now.get(name))
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for index, pair in enumerate(zip(before, now, strict=True)):
            yield from _differences(f"{key}[{index}]", *pair)
    elif before != now:
        yield key
