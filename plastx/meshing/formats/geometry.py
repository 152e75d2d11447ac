"""Meshing geometry files: Gmsh scripts, STEP, IGES and BREP."""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from plastx.case import MeshSettings
from plastx.errors import InputError, suggest
from plastx.meshing.formats.gmsh_process import start_gmsh, wait_for_answer
from plastx.meshing.formats.msh import read_msh
from plastx.meshing.serial.raw import MAX_CELLS, RawMesh
from plastx.meshing.serial.uniform import wrong_dimension
from plastx.plaintext import DAMAGED, as_ascii, decode

GEOMETRY = (".geo", ".step", ".stp", ".brep", ".iges", ".igs")
_OVERSIZE = 3  # Gmsh's own edges can be over twice the size that it aims at
_TIME_LIMIT = 60.0  # seconds for a script to run, unless the case says otherwise
_ESTIMATE_AFTER = 2.0  # seconds of meshing, after which it pays to estimate how large the mesh will be


def mesh_geometry(path: Path, dimension: int, order: int, settings: MeshSettings) -> RawMesh:
    """Mesh a geometry file with Gmsh, the same way every time."""
    size, parameters = settings.size, settings.parameters
    is_script = path.suffix.lower() == ".geo"
    if is_script:
        _check_parameters(parameters, _constants(path, ()), path)
    elif not _is_complete(path):
        raise InputError(f"it does not end as such a file does. {DAMAGED}")
    job = _job(path, settings) | {"dimension": dimension, "order": order}
    with start_gmsh(job) as (process, folder):
        with suppress(subprocess.TimeoutExpired):
            process.wait(_ESTIMATE_AFTER)
        if not (folder / "answer.json").exists():
            _refuse_if_too_large(job, process)
        answer = wait_for_answer(process, folder)
        if "overtime" in answer:
            raise InputError(
                f"the script had not ended after {job['seconds']:g} s, and was stopped. Check that its loops end; "
                f"if it only needs longer, raise the limit, as with mesh.time_limit = {10 * job['seconds']:g}."
            )
        if "error" in answer:
            raise InputError(f"Gmsh could not mesh it: {answer['error']}")
        if "dimension" in answer:
            raise wrong_dimension(answer["dimension"], dimension)
        raw = read_msh(folder / "mesh.msh")
    notices = []
    if answer["left_out"]:
        bodies = f"{('curves', 'surfaces', 'volumes')[dimension - 1]} {', '.join(map(str, answer['left_out'][:10]))}"
        notices.append(f"The {bodies} of {path.name} are in no physical group while others are, so Gmsh left them out.")
    if answer["overlapping"]:
        notices.append(
            f"The bodies {', '.join(map(str, answer['overlapping'][:10]))} of {path.name} overlap. What they have in "
            "common is meshed once, as part of the first. Set mesh.bond = false to keep them apart."
        )
    if size and (longest := _longest_edge(raw)) > _OVERSIZE * size:
        notices.append(
            f"mesh.size is {size:g}, yet some edges are {longest:.3g} long: transfinite and extruded meshes take their "
            "numbers of cells from the script. Set those through mesh.parameters, or use mesh.refine."
        )
    return replace(raw, notices=notices)


def project(settings: MeshSettings, anchors: np.ndarray, sides: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move each point to the curve or surface that holds the three `anchors` of its side, if there is one."""
    assert settings.file
    dimension = points.shape[1]
    anchors, points = (np.insert(x / settings.scale, [2] * (3 - dimension), 0, axis=-1) for x in (anchors, points))
    with tempfile.NamedTemporaryFile("w", prefix="plastx-") as file:
        json.dump({"anchors": anchors.tolist(), "sides": sides.tolist(), "points": points.tolist()}, file)
        file.flush()
        with start_gmsh(_job(settings.file, settings) | {"project": file.name}) as (process, folder):
            answer = wait_for_answer(process, folder)
    if "points" not in answer:
        reason = answer.get("error", "its script did not end")
        raise InputError(f"mesh.file: Gmsh could not put new nodes on {settings.file.name}: {reason}")
    return np.array(answer["points"])[:, :dimension] * settings.scale


def _job(path: Path, settings: MeshSettings) -> dict[str, Any]:
    is_script = path.suffix.lower() == ".geo"
    return {
        "file": str(path.absolute()),
        "kind": "script" if is_script else "cad",
        "size": settings.size,
        "bond": settings.bond,
        "parameters": dict(settings.parameters),
        "seconds": (settings.time_limit or _TIME_LIMIT) if is_script else None,
    }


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


def _refuse_if_too_large(job: dict[str, Any], meshing: subprocess.Popen[bytes]) -> None:
    with start_gmsh({**job, "limit": MAX_CELLS}) as (pilot, folder):
        while pilot.poll() is None and meshing.poll() != 0:
            time.sleep(0.02)
        cells = 0 if pilot.poll() is None else wait_for_answer(pilot, folder).get("cells", 0)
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
    _check_last_line(path, text)
    names = set(re.findall(r"\bExists\s*\(\s*(\w+)\s*\)", text))
    for declaration in re.findall(r"\bDefineConstant\s*\[([^;]*)\]\s*;", re.sub(r'"[^"\n]*"', "0", text)):
        while (flat := re.sub(r"\{[^{}]*\}|\([^()]*\)|\[[^][]*\]", "", declaration)) != declaration:
            declaration = flat
        names.update(re.findall(r"(?:^|,)\s*([A-Za-z_]\w*)", declaration))
    for name in re.findall(r'\bInclude\s*"([^"\n]+)"', text):
        if (path.parent / name).is_file():
            names |= _constants(path.parent / name, (*including, path.resolve()))
    return names


def _check_last_line(path: Path, text: str) -> None:
    """Once it has read to the end of the file, Gmsh finishes one statement and drops the others in silence."""
    line = re.sub(r'"[^"]*"', "0", text.rpartition("\n")[2])
    while (flat := re.sub(r"\{[^{}]*\}", "", line)) != line:
        line = flat
    if re.search(r";\s*\w", line.rpartition("}")[2]):
        raise InputError(
            f"the last line of {path.name} has no line break, so Gmsh would skip all but its first statement. Add one."
        )


def _check_parameters(parameters: Mapping[str, Any], constants: set[str], path: Path) -> None:
    for name in parameters:
        if name not in constants:
            known = f"Its constants are: {', '.join(sorted(constants))}. " if constants else "It has none. "
            raise InputError(
                f'mesh.parameters.{name}: {path.name} has no constant "{name}". {suggest(name, constants)}{known}'
                f"A script declares one with DefineConstant[{name} = ...];"
            )
