"""Lists the interface of the plastx that is on the path.

interface.json is that list for Release 1, and interface_2.json for Release 2. Both are frozen. To pin another release:

PYTHONPATH=RELEASE python tests/release/interface.py > tests/release/interface_N.json
"""

import contextlib
import inspect
import io
import json
import pkgutil
import re
from pathlib import Path

import plastx
from plastx import cli

# What the manual and the demos offer.
NAMES = {
    "plastx": "Case InputError Result load_case run __version__",
    "plastx.api": "prepare",
    "plastx.case.json_schema": "",
    "plastx.case.tables": "read_table",
    "plastx.fem.analysis": "Step Step.t",
    "plastx:Result": "status probes history summary fields records folder",
    "plastx.fitting": "Fit.rms Reading Specimen fit material_table read_specimen write_fit",
    "plastx.ccx.command": "main",
    "plastx.materials": """DAMAGE EQUIVALENT_PLASTIC_STRAIN FAILED PLASTIC_STRAIN ConvexDomain Law.update Material
        Material.compile ReturnError UserLaw drive""",
    "plastx.materials:PointHistory": "time strain stress plastic_strain equivalent_plastic_strain damage state",
    "plastx.meshing": "Domain.from_dolfinx write_xdmf",
    "plastx.regularization": "plot_l_curve tikhonov_ksp Solve.rule Solve.parameter Solve.condition Solve.curve",
    "plastx.stochastic": """Basis.total_order Correlation KarhunenLoeve.amplitudes KarhunenLoeve.terms Lognormal.of
        Lognormal.chaos Surrogate.load Surrogate.__call__ Surrogate.dimension Surrogate.variables karhunen_loeve""",
}
COMMANDS = ["run", "check", "report", "convert", "fit", "example"]


def names():
    for home, members in NAMES.items():
        yield from [home + ("." if ":" in home else ":") + member for member in members.split()] or [home]


def describe(name):
    """A callable's arguments, a constant's value, or None for anything else. Raises if the name is gone."""
    owner, _, last = name.rpartition(".")
    if ":" in owner and last in getattr(pkgutil.resolve_name(owner), "__dataclass_fields__", ()):
        return None
    thing = pkgutil.resolve_name(name)
    if isinstance(thing, int):
        return thing
    if not callable(thing) or name.endswith(("Error", ":Result", ":Step")):  # users never make these
        return None
    if fields := getattr(thing, "model_fields", None):
        return {"positional": [], "keyword": list(fields), "required": [k for k in fields if fields[k].is_required()]}
    parameters = inspect.signature(thing).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD],
        "keyword": [p.name for p in parameters if p.kind == p.KEYWORD_ONLY],
        "required": [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD],
    }


def flags(command):
    """The flags in a command's help, and each choice as `--flag=choice`."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        cli.main([*command.split(), "--help"])
    found = re.findall(r"^  (?:-\w(?: \w+)?, )?(--[\w-]+)(?: \{(.*?)\})?", printed.getvalue(), re.MULTILINE)
    found += [(letter, "") for letter in re.findall(r"^  (-\w)\b", printed.getvalue(), re.MULTILINE)]
    return sorted(f"{flag}={choice}".rstrip("=") for flag, choices in found for choice in choices.split(","))


def keys():
    """Each dotted key of the case file, and each of its named values as `key=value`."""
    schema = json.loads((Path(plastx.__file__).parent / "case" / "case.schema.json").read_text(encoding="utf-8"))

    def walk(node, path):
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for value in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"{path}={value}"
        for name, child in node.get("properties", {}).items():
            yield (key := f"{path}.{name}".lstrip("."))
            yield from walk(child, key)
        for child in [*node.get("anyOf", []), *node.get("oneOf", []), *node.get("allOf", []), node.get("items")]:
            if isinstance(child, dict):
                yield from walk(child, path)

    return sorted(set(walk(schema, "")))


def examples():
    return sorted(path.stem for path in (Path(plastx.__file__).parent / "examples").glob("*.toml"))


if __name__ == "__main__":
    interface = {
        "names": {name: describe(name) for name in names()},
        "flags": {command: flags(command) for command in ["", *COMMANDS]},
        "keys": keys(),
        "examples": examples(),
    }
    print(json.dumps(interface, indent=1))
