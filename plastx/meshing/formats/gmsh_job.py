"""Runs Gmsh, as a script in a process of its own: `python gmsh_job.py JOB`, with the job in JSON.

Gmsh keeps global state, prints, takes over signals, and can crash or exhaust memory. None of that reaches the caller
from here. The job leaves `mesh.msh` and `answer.json` in its folder. It imports nothing of plastx, to start fast.
"""

import json
import math
import os
import resource
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

if __name__ == "__main__":
    sys.modules["numpy"] = None  # type: ignore[assignment]  # Gmsh works without it, and starts twice as fast

import gmsh

_CELLS_ACROSS = 20  # of a CAD part's diagonal, when no size is given
_CELLS_ROUND = 12  # of a full circle in a CAD part
_ON_ENTITY, _MOVE = 2e-3, 0.1  # of a side's width: how far it may lie off its geometry, and how far a new node may move
_FINISHING = threading.Lock()  # the timer and the job may end at the same moment


def _open(job: dict[str, Any]) -> None:
    path = Path(job["file"])
    if job["kind"] != "script":
        # Gmsh would run FILE.opt, if there were one, as a script.
        link = Path(job["folder"], f"{os.getpid()}{path.suffix.lower()}")
        link.symlink_to(path)
        path = link
    try:
        gmsh.merge(str(path))
    except Exception as error:
        if job["kind"] != "cad":
            raise
        raise ValueError("it cannot be read, so it is truncated or damaged. Copy or export it again.") from error
    gmsh.option.setNumber("General.Terminal", 0)


def _load(job: dict[str, Any]) -> list[int]:
    """Open the job's geometry and set its mesh sizes. Returns the bodies that overlap."""
    for name, value in job["parameters"].items():
        gmsh.parser.setNumber(name, [value])
    timer = threading.Timer(min(job["seconds"] or math.inf, threading.TIMEOUT_MAX), _finish, (job, {"overtime": True}))
    timer.daemon = True
    timer.start()
    _open(job)
    timer.cancel()
    # Threads would make the mesh differ from run to run.
    for option in ("General.NumThreads", "Mesh.MaxNumThreads1D", "Mesh.MaxNumThreads2D", "Mesh.MaxNumThreads3D"):
        gmsh.option.setNumber(option, 1)
    overlapping = []
    if job["kind"] == "cad" and gmsh.model.getEntities():
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _CELLS_ROUND)
        gmsh.option.setNumber("Mesh.MeshSizeMax", _diagonal() / _CELLS_ACROSS)
        gmsh.option.setNumber("Mesh.MeshSizeMin", min(_diagonal() / _CELLS_ACROSS, job["size"] or math.inf) / 20)
        overlapping = _number_entities(job["bond"])
    if job["size"]:
        if job["kind"] == "script" and not _is_discrete():
            gmsh.model.mesh.clear()
        gmsh.option.setNumber("Mesh.MeshSizeMax", job["size"] / gmsh.option.getNumber("Mesh.MeshSizeFactor"))
        gmsh.option.setNumber("Mesh.MeshSizeMin", min(gmsh.option.getNumber("Mesh.MeshSizeMin"), job["size"]))
    return overlapping


def _is_discrete() -> bool:
    """Whether the script has merged a finished mesh, which has no geometry to mesh again."""
    return any(gmsh.model.getType(*entity).startswith("Discrete") for entity in gmsh.model.getEntities())


def _diagonal() -> float:
    box = gmsh.model.getBoundingBox(-1, -1)
    return math.dist(box[:3], box[3:])


def _number_entities(bond: bool) -> list[int]:
    """Make a group of each body and face of a CAD file, which has none. Returns the bodies that overlap.

    To `bond` the bodies is to cut them where they touch. A group keeps its number, and holds all the fragments.
    """
    top = gmsh.model.getDimension()
    bodies = gmsh.model.getEntities(top) if top else []
    entities = bodies + (gmsh.model.getEntities(top - 1) if top else [])
    fragments = [[entity] for entity in entities]
    if bond and len(bodies) > 1:
        try:
            fragments = gmsh.model.occ.fragment(entities, [])[1]
        except Exception as error:
            raise ValueError(f"its bodies cannot be bonded ({error}). Set mesh.bond = false, and tie them.") from error
        gmsh.model.occ.synchronize()
    owners: dict[int, int] = {}
    overlapping = set()
    for (dimension, tag), parts in zip(entities, fragments, strict=True):
        members = [part for own, part in parts if own == dimension]
        if dimension == top:
            earlier = {owners.setdefault(part, tag) for part in members} - {tag}
            if earlier:
                overlapping |= {tag, *earlier}
            members = [part for part in members if owners[part] == tag]
        if members:
            name = f"{('point', 'curve', 'surface', 'volume')[dimension]}_{tag}"
            gmsh.model.addPhysicalGroup(dimension, members, tag, name)
    return sorted(overlapping)


def _cell_count() -> int:
    dimension = gmsh.model.getDimension()
    if dimension == 1:
        return int(gmsh.option.getNumber("Mesh.NbNodes"))
    kinds = ("Triangles", "Quadrangles") if dimension == 2 else ("Tetrahedra", "Hexahedra", "Prisms", "Pyramids")
    return int(sum(gmsh.option.getNumber(f"Mesh.Nb{kind}") for kind in kinds))


def _estimate(dimension: int, limit: int) -> float:
    """How many cells the mesh will have, from the way that ever finer pilot meshes grow."""
    for option, value in {"FlexibleTransfinite": 1, "Optimize": 0, "RecombinationAlgorithm": 0}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    wanted = gmsh.option.getNumber("Mesh.MeshSizeFactor")

    def count(coarsening: float, up_to: int) -> int:
        gmsh.model.mesh.clear()
        gmsh.option.setNumber("Mesh.MeshSizeFactor", wanted * coarsening)
        gmsh.model.mesh.generate(up_to)
        return _cell_count() if up_to == dimension else int(gmsh.option.getNumber("Mesh.NbNodes"))

    # First pass quickly over the sizes that are larger than the body.
    coarsening = 2.0**128
    fewest = count(coarsening, 1)
    for stride in (2**8, 2):
        while coarsening >= stride and count(coarsening / stride, 1) <= fewest:
            coarsening /= stride
    estimate = fewest = cells = count(coarsening, dimension)
    # A count that is far over the limit need not be exact.
    rough, close = 1000 + 2 * fewest, 20_000 + min(50 * fewest, 300_000 + 2 * fewest)
    while coarsening > 1 and cells < (rough if estimate > 100 * limit else close):
        coarsening /= 2
        coarser, cells = cells, count(coarsening, dimension)
        # A thin wall gains cells as a surface does, so the rate is measured rather than assumed.
        estimate = cells * min(cells / max(coarser, 1), 2**dimension) ** math.log2(coarsening)
    return estimate


def _generate(dimension: int, order: int) -> None:
    # A script may have meshed and refined by itself.
    if not _cell_count():
        gmsh.option.setNumber("Mesh.ElementOrder", 1)
        gmsh.model.mesh.generate(dimension)
    orders = {gmsh.model.mesh.getElementProperties(kind)[2] for kind in gmsh.model.mesh.getElementTypes(dimension)}
    if orders != {order}:
        gmsh.model.mesh.setOrder(order)
    if order > 1 and dimension > 1:
        cells = [tag for tags in gmsh.model.mesh.getElements(dimension)[1] for tag in tags]
        if min(gmsh.model.mesh.getElementQualities(cells, "minSJ"), default=1) <= 0:
            gmsh.option.setNumber("General.AbortOnError", 0)  # what stays tangled is refused later, with its position
            gmsh.model.mesh.optimize("HighOrder")


def _write(folder: str, everything: bool) -> None:
    for option, value in {"SaveAll": everything, "Binary": 1, "MshFileVersion": 4.1}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(Path(folder, "mesh.msh")))


def _mesh(job: dict[str, Any]) -> dict[str, Any]:
    overlapping = _load(job)
    dimension = gmsh.model.getDimension() if gmsh.model.getEntities() else 0
    if dimension != job["dimension"]:
        return {"dimension": dimension}
    if "limit" in job:
        return {"cells": _estimate(dimension, job["limit"])}
    _generate(dimension, job["order"])
    # As is Gmsh's custom, bodies outside physical groups are left out, unless all are.
    bodies = [tag for _, tag in gmsh.model.getEntities(dimension)]
    left_out = [tag for tag in bodies if not len(gmsh.model.getPhysicalGroupsForEntity(dimension, tag))]
    everything = left_out == bodies or bool(gmsh.option.getNumber("Mesh.SaveAll"))
    for tag in bodies if everything else sorted(set(bodies) - set(left_out)):
        if not len(gmsh.model.mesh.getElementTypes(dimension, tag)) and not gmsh.option.getNumber(
            "Mesh.MeshOnlyVisible"
        ):
            return {
                "error": f"body {tag} was left without cells. Check that its boundary is closed and does not cross."
            }
    _write(job["folder"], everything)
    return {"left_out": [] if everything else left_out, "overlapping": overlapping}


def _project(job: dict[str, Any]) -> dict[str, Any]:
    """Move points to the curve, or else the surface, on which the anchors of their side lie."""
    _load(job)
    task = json.loads(Path(job["project"]).read_text())
    # A plane mesh has lost its z.
    level = gmsh.model.getValue(0, gmsh.model.getEntities(0)[0][1], [])[2] if gmsh.model.getDimension() == 2 else 0.0
    sides = [[(x, y, z + level) for x, y, z in anchors] for anchors in task["anchors"]]
    widths = [math.dist(*anchors[:2]) for anchors in sides]
    entity_of_side: dict[int, tuple[int, int]] = {}
    for entity in (entity for d in range(1, gmsh.model.getDimension()) for entity in gmsh.model.getEntities(d)):
        if gmsh.model.getType(*entity).startswith(("Line", "Plane", "Discrete")):
            continue
        box = gmsh.model.getBoundingBox(*entity)
        margin = math.dist(box[:3], box[3:]) / 10  # the box is that of a few samples
        for side, (anchors, width) in enumerate(zip(sides, widths, strict=True)):
            near = side not in entity_of_side and all(
                box[i] - margin <= anchors[0][i] <= box[i + 3] + margin for i in range(3)
            )
            if near and all(math.dist(point, _closest(entity, point)) < _ON_ENTITY * width for point in anchors):
                entity_of_side[side] = entity
    for point, side in zip(task["points"], task["sides"], strict=True):
        point[2] += level
        if (
            side in entity_of_side
            and math.dist(point, closest := _closest(entity_of_side[side], point)) < _MOVE * widths[side]
        ):
            point[:] = closest
    return {"points": task["points"]}


def _closest(entity: tuple[int, int], point: Sequence[float]) -> Sequence[float]:
    try:
        return gmsh.model.getClosestPoint(*entity, list(point))[0]
    except Exception:  # Gmsh raises nothing more specific
        return (math.inf,) * 3


def _convert_med(job: dict[str, Any]) -> dict[str, Any]:
    gmsh.option.setNumber("Mesh.MedImportGroupsOfNodes", 1)
    _open(job)
    # Each mesh becomes a model, after the empty one that Gmsh starts with.
    names = gmsh.model.list()[1:]
    if job["name"] in names or len(names) == 1:
        gmsh.model.setCurrent(job["name"] if job["name"] in names else names[0])
        _write(job["folder"], everything=True)
    return {"names": names}


def _end_with_parent() -> None:
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _limit_memory(allowance: int) -> None:
    # The limit is on addresses, of which the libraries have taken far more than they have of memory.
    with suppress(OSError):
        allowance += int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    soft, hard = resource.getrlimit(resource.RLIMIT_AS)
    if soft == resource.RLIM_INFINITY or soft > allowance:
        resource.setrlimit(resource.RLIMIT_AS, (allowance, hard))


def _finish(job: dict[str, Any], answer: dict[str, Any]) -> None:
    with _FINISHING:
        Path(job["folder"], "answer.json").write_text(json.dumps(answer))
        os._exit(0)


def _main(job: dict[str, Any]) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    _limit_memory(job["memory"])
    try:
        answer = _convert_med(job) if job["kind"] == "med" else _project(job) if "project" in job else _mesh(job)
    except Exception as error:  # Gmsh raises nothing more specific
        answer = {"error": str(error)}
    _finish(job, answer)


if __name__ == "__main__":
    _main(json.loads(sys.argv[1]))
