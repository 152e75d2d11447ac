"""Meshing geometry files: Gmsh scripts, STEP, IGES and BREP."""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from plastx.errors import InputError, suggest
from plastx.meshing.msh import read_msh
from plastx.meshing.raw import RawMesh
from plastx.meshing.text import as_ascii, decode
from plastx.meshing.uniform import wrong_dimension

MAX_CELLS = 10_000_000
_PATIENCE = 2.0  # seconds of meshing, after which it pays to estimate how large the mesh will be


def mesh_geometry(path: Path, dimension: int, order: int, size: float | None, parameters: Mapping[str, Any]) -> RawMesh:
    """Mesh a geometry file with Gmsh, the same way every time."""
    is_script = path.suffix.lower() == ".geo"
    if is_script:
        _check_parameters(parameters, _constants(path, ()))
    job = {
        "file": str(path.absolute()),
        "kind": "script" if is_script else "cad",
        "dimension": dimension,
        "order": order,
        "size": size,
        "parameters": dict(parameters),
        "memory": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4,
    }
    with _started({**job, "estimate": False}) as (process, folder):
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=_PATIENCE)
        if process.returncode is None:
            _refuse_if_too_large(job)
        answer = _answer(process, folder)
        if "error" in answer:
            raise InputError(f"Gmsh could not mesh it: {answer['error']}")
        if "dimension" in answer:
            raise wrong_dimension(answer["dimension"], dimension)
        raw = read_msh(folder / "mesh.msh")
    if not answer["left_out"]:
        return raw
    bodies = f"{('curves', 'surfaces', 'volumes')[dimension - 1]} {', '.join(map(str, answer['left_out'][:10]))}"
    notice = f"The {bodies} of {path.name} are in no physical group while others are, so Gmsh left them out."
    return replace(raw, notices=[*raw.notices, notice])


@contextmanager
def _started(job: dict[str, Any]) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
    with tempfile.TemporaryDirectory(prefix="plastx-") as folder:
        # -P keeps this folder's modules from hiding the standard library's.
        script = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_job.py"))]
        command = [*script, json.dumps({**job, "folder": folder})]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as process:
            try:
                yield process, Path(folder)
            finally:
                process.kill()


def _answer(process: subprocess.Popen[bytes], folder: Path) -> dict[str, Any]:
    said = decode(process.communicate()[1] if process.returncode is None else b"").strip()
    if (folder / "answer.json").exists():
        return json.loads((folder / "answer.json").read_text())
    return {"error": f"it stopped with status {process.returncode}. {said[-300:]}"}


def _refuse_if_too_large(job: dict[str, Any]) -> None:
    with _started({**job, "estimate": True}) as pilot:
        cells = _answer(*pilot).get("cells", 0)
    if cells > MAX_CELLS:
        raise InputError(
            f"the mesh would have about {cells:.1e} cells, and Gmsh is asked for at most {MAX_CELLS:,}. "
            "Raise mesh.size or the sizes in the file; mesh.refine makes finer meshes in parallel."
        )


def _constants(path: Path, including: tuple[Path, ...]) -> set[str]:
    """The names that a script, or one that it includes, lets the caller set."""
    if path.resolve() in including:
        raise InputError(f"{path.name} includes itself, directly or through other files. Remove the loop.")
    text = decode(as_ascii(path.read_bytes()))
    text = re.sub(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', lambda found: found[1] or " ", text, flags=re.DOTALL)
    names = set(re.findall(r"\bExists\s*\(\s*(\w+)\s*\)", text))
    for declaration in re.findall(r"\bDefineConstant\s*\[([^;]*)\]\s*;", re.sub(r'"[^"\n]*"', "0", text)):
        while (flat := re.sub(r"\{[^{}]*\}|\([^()]*\)|\[[^][]*\]", "", declaration)) != declaration:
            declaration = flat
        names.update(re.findall(r"(?:^|,)\s*([A-Za-z_]\w*)", declaration))
    for name in re.findall(r'\bInclude\s*"([^"\n]+)"', text):
        if (path.parent / name).is_file():
            names |= _constants(path.parent / name, (*including, path.resolve()))
    return names


def _check_parameters(parameters: Mapping[str, Any], constants: set[str]) -> None:
    for name in parameters:
        if name not in constants:
            known = f"Its constants are: {', '.join(sorted(constants))}. " if constants else "It has none. "
            raise InputError(
                f'mesh.parameters.{name}: the file has no constant "{name}". {suggest(name, constants)}{known}'
                f"A script declares one with DefineConstant[{name} = ...];"
            )
