"""Meshing geometry files: Gmsh scripts, STEP, IGES and BREP."""

import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from plastx.errors import InputError, suggest
from plastx.meshing.msh import read_msh
from plastx.meshing.raw import MAX_CELLS, Label, RawGroup, RawMesh, choose_mesh
from plastx.meshing.rows import joined
from plastx.meshing.shapes import POINT
from plastx.meshing.text import DAMAGED, as_ascii, decode
from plastx.meshing.uniform import wrong_dimension

_OVERSIZE = 3  # Gmsh's own edges can be over twice the size that it aims at
_OUT_OF_MEMORY = "it ran out of memory, so the mesh has more cells than fit. Ask for fewer."
_PATIENCE = 2.0  # seconds of meshing, after which it pays to estimate how large the mesh will be


def mesh_geometry(path: Path, dimension: int, order: int, size: float | None, parameters: Mapping[str, Any]) -> RawMesh:
    """Mesh a geometry file with Gmsh, the same way every time."""
    is_script = path.suffix.lower() == ".geo"
    if is_script:
        _check_parameters(parameters, _constants(path, ()), path)
    elif not _is_complete(path):
        raise InputError(f"it does not end as such a file does. {DAMAGED}")
    job = {
        "file": str(path.absolute()),
        "kind": "script" if is_script else "cad",
        "dimension": dimension,
        "order": order,
        "size": size,
        "parameters": dict(parameters),
    }
    with _started(job) as (process, folder):
        with suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE)
        if not (folder / "answer.json").exists():
            _refuse_if_too_large(job, process)
        answer = _answer(process, folder)
        if "error" in answer:
            raise InputError(f"Gmsh could not mesh it: {answer['error']}")
        if "dimension" in answer:
            raise wrong_dimension(answer["dimension"], dimension)
        raw = read_msh(folder / "mesh.msh")
    notices = []
    if answer["left_out"]:
        bodies = f"{('curves', 'surfaces', 'volumes')[dimension - 1]} {', '.join(map(str, answer['left_out'][:10]))}"
        notices.append(f"The {bodies} of {path.name} are in no physical group while others are, so Gmsh left them out.")
    if size and (longest := _longest_edge(raw)) > _OVERSIZE * size:
        notices.append(
            f"mesh.size is {size:g}, yet some edges are {longest:.3g} long: transfinite and extruded meshes take their "
            "numbers of cells from the script. Set those through mesh.parameters, or use mesh.refine."
        )
    return replace(raw, notices=notices)


def _is_complete(path: Path) -> bool:
    """Whether a CAD file has its end. OpenCASCADE never returns from some that lack it."""
    data = path.read_bytes()
    if path.suffix.lower() == ".brep":
        found = re.search(rb"TShapes\s+(\d+)", data)
        ends = data[found.end() :].split(b"*") if found else []
        return found is not None and len(ends) > int(found[1]) and len(ends[-1].split()) >= 2
    ending = rb"T[ 0]*1\s*$" if path.suffix.lower() in (".iges", ".igs") else rb"END-ISO-10303-21"
    return re.search(ending, data.rstrip(b"\0\x1a")) is not None


def _longest_edge(raw: RawMesh) -> float:
    edges = (raw.points[block.nodes[:, edge]] for block in raw.blocks for edge in block.shape.edges)
    return max((np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max(initial=0) for ends in edges), default=0)


def read_med(path: Path, name: str | None) -> RawMesh:
    """One of the meshes in a MED file, as Salome and Code_Aster write them."""
    with _started({"file": str(path.absolute()), "kind": "med", "name": name}) as (process, folder):
        answer = _answer(process, folder)
        if "error" in answer or not answer["names"]:
            raise InputError(f"it cannot be read as a MED file: {answer.get('error', 'it has no mesh')}. {DAMAGED}")
        choose_mesh(answer["names"], name)
        raw = read_msh(folder / "mesh.msh")
    # Gmsh numbers the groups itself, and makes an element of each node in a group of nodes.
    node = joined([b.nodes[:, 0] if b.shape is POINT else np.full(len(b.nodes), -1) for b in raw.blocks])
    groups = []
    for group in raw.groups:
        of_nodes = bool((node[group.members] >= 0).all())
        groups.append(RawGroup(Label(group.label.name), node[group.members] if of_nodes else group.members, of_nodes))
    return replace(raw, groups=groups)


@contextmanager
def _started(job: dict[str, Any]) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
    with tempfile.TemporaryDirectory(prefix="plastx-") as folder, Path(folder, "said").open("wb") as said:
        # -P keeps this folder's modules from hiding the standard library's.
        script = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_job.py"))]
        command = [*script, json.dumps({**job, "folder": folder})]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=said) as process:
            try:
                yield process, Path(folder)
            finally:
                process.kill()


def _answer(process: subprocess.Popen[bytes], folder: Path) -> dict[str, Any]:
    status = process.wait()
    if (folder / "answer.json").exists():
        answer = json.loads((folder / "answer.json").read_text())
        # Gmsh raises without a message when an allocation fails.
        return {"error": _OUT_OF_MEMORY} if answer.get("error") == "" else answer
    said = decode((folder / "said").read_bytes()).strip()
    if any(word in said for word in ("bad_alloc", "MemoryError")) or status == -signal.SIGKILL:
        return {"error": _OUT_OF_MEMORY}
    if "Traceback" in said:
        raise RuntimeError(f"Gmsh does not start: {said.splitlines()[-1]}. Install it, or the library that it lacks.")
    if status == 0:
        return {"error": "the script ends Gmsh. Remove its Exit command."}
    return {"error": f"it crashed with status {status}. {said[-200:]}".strip()}


def _refuse_if_too_large(job: dict[str, Any], meshing: subprocess.Popen[bytes]) -> None:
    with _started({**job, "limit": MAX_CELLS}) as (pilot, folder):
        while pilot.poll() is None and meshing.poll() != 0:
            time.sleep(0.02)
        cells = 0 if pilot.poll() is None else _answer(pilot, folder).get("cells", 0)
    if cells > MAX_CELLS:
        raise InputError(
            f"the mesh would have more cells than fit: coarser trials point to {cells:.0e}, and the limit is "
            f"{MAX_CELLS:,}. "
            "Raise mesh.size or the sizes in the file; mesh.refine makes finer meshes in parallel."
        )


def _constants(path: Path, including: tuple[Path, ...]) -> set[str]:
    """The names that a script, or one that it includes, lets the caller set."""
    if path.resolve() in including:
        raise InputError(f"{path.name} includes itself, directly or through other files. Remove the loop.")
    data = path.read_bytes()
    if b"\0" in data:
        raise InputError(f"{path.name} is in UTF-16 or is no text, and Gmsh reads neither. Save it as UTF-8.")
    text = decode(as_ascii(data))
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


def _check_parameters(parameters: Mapping[str, Any], constants: set[str], path: Path) -> None:
    for name in parameters:
        if name not in constants:
            known = f"Its constants are: {', '.join(sorted(constants))}. " if constants else "It has none. "
            raise InputError(
                f'mesh.parameters.{name}: {path.name} has no constant "{name}". {suggest(name, constants)}{known}'
                f"A script declares one with DefineConstant[{name} = ...];"
            )
