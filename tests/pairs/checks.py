"""Solve one combination of features in one variant, and compare two such answers."""

import re
import shutil
import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from mpi4py import MPI

import numpy as np

import plastx
from pairs.draft import TENSOR, VARIATION, Draft, Variant
from pairs.features import draft_of

MOST_STEPS = 2000
# A result that is rightly zero holds only rounding, and is measured against these. The main load gives ten times more.
LEAST_SIZES = {"supports": 100.0, "tip": 1e-4, "motion": 1e-4}
FINDINGS = {
    "limit_load": "limit_load",
    "safety_factor": "safety_factor",
    "frequencies": "frequency_",
    "buckling_loads": "buckling_load_",
}  # their names in the summary, and among the statistics


@dataclass
class Answer:
    """How a run ended, with its results in the block's own axes and units."""

    status: str  # the run's, or "refused", or "error"
    message: str
    values: dict[str, np.ndarray] = field(default_factory=dict)
    scatter: dict[str, np.ndarray] = field(default_factory=dict)
    items: int = 0  # how often it reported progress


class _Interruption(KeyboardInterrupt):
    pass


def tables_of(names, variant: Variant, folder: Path, plain: Answer | None = None) -> tuple[Draft, dict]:
    draft = draft_of(names, variant)
    tables = draft.case(folder)
    if variant.method:
        tables["stochastic"] = _stochastic(variant.method, draft)
    if variant.method == "failure":
        tables["failure"] = _failure(plain, draft)
    if variant.resumed:
        tables["output"]["checkpoint"] = 0
    return draft, {name: table for name, table in tables.items() if table}


def _stochastic(method: str, draft: Draft) -> dict:
    if method == "galerkin":
        return {"method": method, "order": 1}
    if method == "failure":
        return {"method": "sobol", "samples": 2}
    # Where samples are solved together, take enough for a second batch.
    return {"method": method, "samples": 34 if draft.batched else 2}


def _failure(plain: Answer | None, draft: Draft) -> dict:
    """The event that a result falls below its deterministic value, which has a probability of one half."""
    values = plain.values if plain else {"tip": [0]}
    results = {"limit_load": "load_factor"} | {
        name: name for name in ("safety_factor", "buckling_load_1", "frequency_1")
    }
    found = next((name for name in results if name in values), "tip")
    unit = {"tip": draft.mm, "frequency_1": 1 / draft.s}.get(found, 1.0)
    return {"of": results.get(found, "tip_x"), "below": float(values[found][0]) * unit, "tolerance": 0.3}


def solve(names, variant: Variant, folder: Path, plain: Answer | None = None) -> Answer:
    """Collective. A resumed variant is interrupted halfway through the `plain` run."""
    draft, tables = tables_of(names, variant, folder, plain)
    seen = []

    def count(*item):
        seen.append(item)
        if len(seen) > MOST_STEPS:
            raise RuntimeError(f"This small case is still at {item}")

    try:
        case = plastx.Case(**tables)
        if variant.resumed:
            result = _interrupt_and_resume(draft, case, folder / "results", plain.items // 2)
        else:
            result = draft.run(case, progress=count)
    except plastx.InputError as error:
        key = re.match(r"(\w+)[\w.\[\]]*[:,]", str(error))
        return Answer("refused" if key and key[1] in (*tables, "add_term") else "error", str(error))
    except Exception:
        return Answer("error", traceback.format_exc(limit=-3))
    answer = Answer(result.status, result.summary["message"], items=len(seen))
    if variant.method == "failure":
        answer.values = {"probability": result.summary["failure"]["probability"]}
    elif variant.method:
        answer.values = _in_block_axes(draft, {name: each["mean"] for name, each in result.probes.items()})
        answer.scatter = _in_block_axes(draft, {name: each["std"] for name, each in result.probes.items()}, spread=True)
    else:
        answer.values = _in_block_axes(draft, result.probes | _findings(result))
    return answer


def _interrupt_and_resume(draft: Draft, case: plastx.Case, out: Path, after: int) -> plastx.Result:
    seen = []

    def interrupt(*item):
        seen.append(item)
        if len(seen) > after:
            raise _Interruption

    if MPI.COMM_WORLD.rank == 0:
        shutil.rmtree(out, ignore_errors=True)
    with suppress(_Interruption):
        draft.run(case, out, progress=interrupt)
    return draft.run(case, out, resume=True)


def _findings(result: plastx.Result) -> dict[str, float]:
    factors = [factor for factor in result.history.get("load_factor", []) if np.isfinite(factor)]
    found = {"load_factor": factors[-1]} if factors else {}
    for key, name in FINDINGS.items():
        value = result.summary.get(key)
        if isinstance(value, list):
            found |= {f"{name}{number}": each for number, each in enumerate(value, 1)}
        elif value is not None:
            found[name] = value
    return found


def _in_block_axes(draft: Draft, probes: dict, spread: bool = False) -> dict[str, np.ndarray]:
    probes = {name: np.nan if value is None else value for name, value in probes.items()}
    rotation = draft.body.rotation
    values = {}
    for name, unit in {
        "tip": draft.mm,
        "motion": draft.mm,
        "velocity": draft.mm / draft.s,
        "supports": draft.N,
    }.items():
        if f"{name}_x" in probes:
            values[name] = np.array([probes.pop(f"{name}_{axis}", 0) for axis in "xyz"]) @ rotation / unit
    stress = np.zeros((3, 3))
    for name, (i, j) in TENSOR.items():
        stress[i, j] = stress[j, i] = probes.pop(f"stress_{name}", 0)
    values["stress"] = (rotation.T @ stress @ rotation).ravel() / draft.MPa
    for name, value in probes.items():
        if name == "temperature":
            value = (value if spread else value - draft.degrees(0)) / draft.K
        unit = 1 / draft.s if name.startswith("frequency") else draft.MPa if name == "von_mises" else 1
        values[name] = np.array([value / unit])
    return values


def differences(draft: Draft, expected: Answer, found: Answer, tolerance: float | None = None) -> list[str]:
    """What differs by more than the draft's tolerance, each result being measured against its own size."""
    if "probability" in found.values:
        probability = found.values["probability"]
        return [] if 0.2 < probability < 0.8 else [f"the probability is {probability} in place of one half"]
    allowed = (draft.approximate.get(part, 0) for part in draft.variant.parts())
    tolerance = tolerance or max([draft.tolerance, *allowed])
    faults = []
    for name, value in expected.values.items():
        if name == "load_factor" or (draft.findings and name not in draft.findings):
            continue
        other = found.values.get(name, np.nan)
        size = max(np.linalg.norm(value), LEAST_SIZES.get(name, 0))
        if not np.linalg.norm(other - value) <= tolerance * size:
            error = np.linalg.norm(other - value) / (size or 1)
            faults.append(f"{name} is off by {error:.1e}" + (f": {other} for {value}" if len(value) == 1 else ""))
        elif np.linalg.norm(found.scatter.get(name, 0)) > (100 * VARIATION + draft.tolerance) * size:
            faults.append(f"{name} scatters by {np.linalg.norm(found.scatter[name]) / size:.1e}")
    return faults


def imbalance(draft: Draft, answer: Answer) -> str:
    """The reactions against the resultant of the loads, which the features state in closed form."""
    factor = answer.values.get("load_factor", 1)
    loads = factor * draft.resultants["scaled"] + draft.resultants["held"]
    excess = answer.values["supports"] + loads
    if draft.axisymmetric:  # radial forces are carried by the hoop stress
        excess = excess[1]
    if np.linalg.norm(excess) <= 1e-6 * np.linalg.norm(loads):
        return ""
    return f"the reactions are {answer.values['supports']}, and the loads {loads}"
