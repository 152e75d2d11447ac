"""The acceptance cases of cases/expected.toml. As a script, it prints the table of docs/verification.md."""

import re
import tomllib
from pathlib import Path

import plastx

import numpy as np  # isort: skip

CASES = Path(__file__).parent / "cases"
PUBLIC_FILES = Path(__file__).parents[2] / "shared" / "files"
CHECKS = {
    f"{group}.{name}": {"case": name, **check}
    for group, members in tomllib.loads((CASES / "expected.toml").read_text()).items()
    for name, check in members.items()
}


def missing_files(check):
    names = re.findall(r'"\.\./files/(.*?)"', " ".join(check.get("set", [])))
    return [name for name in names if not (PUBLIC_FILES / name).exists()]


def solve(check):
    settings = [setting.replace("../files", str(PUBLIC_FILES)) for setting in check.get("set", [])]
    return plastx.run(plastx.load_case(CASES / f"{check['case']}.toml", settings))


def reading(want, result):
    if "summary" in want:
        value = result.summary
        for key in want["summary"].split("."):
            value = value[int(key)] if isinstance(value, list) else value[key]
        return value
    column, t = result.history[want["column"]], want["t"]
    if isinstance(t, str):
        return {"max": column.max(), "min": column.min(), "end": column[-1]}[t]
    return column[np.flatnonzero(np.isclose(result.history["t"], t, rtol=1e-6, atol=0))[0]]


def tolerance(want):
    return want.get("atol", 0) + want.get("rtol", 0) * abs(want["value"])


def holds(want, result):
    got = reading(want, result)
    if "value" in want:
        held = abs(got - want["value"]) <= tolerance(want)
    elif "includes" in want:
        held = {name.lower() for name in want["includes"]} <= {str(name).lower() for name in got}
    elif "equals" in want:
        held = got == want["equals"]
    else:
        held = want.get("min", -np.inf) <= got <= want.get("max", np.inf)
    return held or ("unless" in want and holds(want["unless"], result))


def verdict(want, result):
    if abs(reading(want, result) - want["value"]) <= tolerance(want):
        return "yes"
    return "no, and the run warns" if holds(want, result) else "NO"


def print_table():
    print("| Case | Source | Quantity | Reference | plastx | Allowed | Holds |\n" + "|---" * 7 + "|")
    for name, check in CHECKS.items():
        wants = [want for want in check.get("expect", []) if "value" in want]
        if not wants or missing_files(check):
            continue
        result, heading = solve(check), f"{name} | {check['source']}"
        for want in wants:
            quantity = want.get("summary", "").removeprefix("probes.") or f"{want['column']} ({want['t']})"
            numbers = f"{want['value']:.6g} | {reading(want, result):.6g} | ±{tolerance(want):.2g}"
            print(f"| {heading} | {quantity} | {numbers} | {verdict(want, result)} |", flush=True)
            heading = " | "


if __name__ == "__main__":
    print_table()
