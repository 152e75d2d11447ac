"""Pictures of the body in the last stored frame, and at the ends of earlier stages."""

from collections.abc import Container, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyvista

from plastx.report.stored import Stored, stage_title
from plastx.results.files.folder import FIELDS, MATERIAL
from plastx.results.files.vtk_xml import read_series
from plastx.results.plotting.contours import (
    Subject,
    along_bar,
    cells,
    deformed,
    magnitude,
    motion_of,
    welded_by_material,
)
from plastx.results.plotting.scene import Scene, skin_of, welded
from plastx.results.plotting.style import Drawing, short

_FAILING = ("equivalent_plastic_strain", "displacement")
_MOST_STAGES = 6  # before the last, that have a picture
_OF_STAGES = ("mechanism", "equivalent_plastic_strain", "displacement")  # it shows the first that is not zero

_SUBJECTS = (
    Subject("von_mises", "von_mises", "Von Mises stress", "von Mises stress"),
    Subject("equivalent_plastic_strain", "plastic_zone", "Plastic zone", "equivalent plastic strain", "elastic"),
    Subject("damage", "damage", "Damage", "damage", "undamaged"),
    Subject("mechanism", "mechanism", "Collapse mechanism", "relative velocity"),
    Subject("displacement", "displacement", "Displacement", "magnitude of the displacement"),
    Subject("yield_probability", "plastic_zone", "Plastic zone", "probability of having yielded", "elastic"),
    Subject("von_mises_mean", "von_mises_mean", "Mean von Mises stress", "mean"),
    Subject("von_mises_std", "von_mises_std", "Scatter of the von Mises stress", "standard deviation"),
    Subject("equivalent_plastic_strain_mean", "plastic_strain_mean", "Mean plastic strain", "mean", "elastic"),
    Subject("damage_mean", "damage_mean", "Mean damage", "mean", "undamaged"),
    Subject("displacement_std", "displacement_std", "Scatter of the displacement", "standard deviation"),
)


def body(stored: Stored, opengl: bool) -> Iterator[Drawing]:
    series = read_series(stored.path / FIELDS)
    *before, last = series
    earlier = {stage["t"]: stage for stage in stored.stages if stage["t"] in before}
    for t, stage in list(earlier.items())[-_MOST_STAGES:]:
        grid = welded_by_material(pyvista.read(series[t]))
        shown = [each for name in _OF_STAGES for each in _SUBJECTS if each.field == name and name in grid.point_data]
        shown = _modes(stage, grid.point_data) + shown
        for subject in [subject for subject in shown if _is_above_rounding(grid, subject.field)][:1]:
            subject = replace(subject, name=f"stage_{stage['number']}_{subject.name}")
            yield from _drawings(stored, opengl, grid, [subject], f"the end of {short(stage_title(stage))}")
    grid = welded_by_material(pyvista.read(series[last]))
    subjects = [subject for subject in _SUBJECTS if subject.field in grid.point_data]
    events = [name for name in grid.point_data if "_above_" in name][:6]
    subjects += [
        Subject(name, f"exceedance_{number}", f"Chance of {name.replace('_', ' ')}", "probability", "unlikely")
        for number, name in enumerate(events, 1)
    ]
    modes = _modes((stored.stages or [stored.summary])[-1], grid.point_data)
    modal = modes or stored.case["analysis"]["type"] in ("frequency", "buckling")  # a sampled run keeps no modes
    subjects = [subject for subject in subjects if not modal or grid[subject.field].any()] + modes
    moment = f"{'step' if stored.counts_steps else 't ='} {last:.5g}"
    yield from _drawings(stored, opengl, grid, subjects, moment, mesh="accuracy" in stored.summary)
    if failing := _of_failure(grid):
        grid["displacement"] = motion_of(grid, "failure_displacement")
        yield from _drawings(stored, opengl, grid, failing, "the likeliest failure")


def _is_above_rounding(grid: pyvista.UnstructuredGrid, field: str) -> bool:
    return magnitude(grid[field]).max() > (1e-13 * grid.length if field == "displacement" else 0)


def _of_failure(grid: pyvista.UnstructuredGrid) -> list[Subject]:
    """The plastic zone of the likeliest failing realisation, and its first few parameters that are fields."""
    subjects = [
        replace(s, field=f"failure_{s.field}", name=f"failure_{s.name}") for s in _SUBJECTS if s.field in _FAILING
    ]
    known = {subject.field for subject in subjects}
    parameters = [name for name in grid.point_data if name.startswith("failure_") and name not in known]
    for number, name in enumerate(parameters[:4], 1):
        label = name.removeprefix("failure_").replace("_", " ")
        subjects.append(Subject(name, f"failure_input_{number}", label.capitalize(), label))
    sizes = {s: magnitude(grid[s.field]) for s in subjects if s.field in grid.point_data}
    return [s for s, size in sizes.items() if size.any() and (s.outside or np.ptp(size) > 1e-9 * size.max())]


def _drawings(
    stored: Stored,
    opengl: bool,
    grid: pyvista.UnstructuredGrid,
    subjects: list[Subject],
    moment: str,
    mesh: bool = False,
) -> Iterator[Drawing]:
    """`mesh` asks for a picture of the bare cells too."""
    dimension, finite = stored.summary["mesh"]["dimension"], stored.case["model"].get("strain") == "finite"
    scene, cut = None, ""
    if dimension > 1:
        zones = [subject.field for subject in subjects if subject.outside and grid[subject.field].any()]
        scene, cut = _scene(grid, zones[0] if zones else None, opengl)
    if scene and mesh:
        yield Drawing("accuracy", "mesh", f"The last mesh.{cut}", cells(scene))
    for subject in subjects:
        values, title = magnitude(grid[subject.field]), f"{subject.title} at {moment}"
        peak = ", ".join(f"{x:.4g}" for x in _snapped(grid.points[values.argmax(), :dimension], grid.length))
        finding = f"The largest value is {values.max():.4g}, at ({peak})." if values.any() else "It is zero everywhere."
        if subject.field.startswith("mode_"):
            title, finding = subject.title, "Its size is arbitrary."
        figure = deformed(scene, subject, values.max(), to_scale=finite) if scene else along_bar(grid, subject)
        figure.suptitle(title)
        yield Drawing("body", subject.name, f"{title}. {finding}{cut}", figure)
        if scene and subject.name in ("plastic_zone", "damage", "mechanism") and values.any():
            near = _surroundings(scene.skin.points, magnitude(scene.skin[subject.field]))
            if near.sum() > 10 and not near.all():
                figure = deformed(scene, subject, values.max(), near, to_scale=finite)
                figure.suptitle(f"{title}, closer")
                yield Drawing("body", f"{subject.name}_closer", "The same, closer, with the cells.", figure)


def _modes(summary: dict[str, Any], fields: Container[str]) -> list[Subject]:
    """The first few that are not rigid, of a run or a stage."""
    values, kind = summary.get("frequencies"), "frequency"
    if values is None:
        values, kind = summary.get("buckling_loads", []), "load factor"
    return [
        Subject(f"mode_{number}", f"mode_{number}", f"Mode {number}, at a {kind} of {value:.5g}", "relative motion")
        for number, value in enumerate(values, 1)
        if value and f"mode_{number}" in fields
    ][:6]


def _scene(grid: pyvista.UnstructuredGrid, zone: str | None, opengl: bool) -> tuple[Scene, str]:
    """A view that shows the `zone` field's peak, and a remark if the body had to be cut open for that."""
    if zone is None or grid.get_cell(0).dimension == 2:
        return Scene(grid, opengl), ""
    values = grid[zone]
    scene = Scene(grid, opengl, grid.points[values >= values.max() / 3].mean(axis=0))
    # The scene's skin also runs between materials, where nobody can see it.
    outside = skin_of(welded(grid)) if MATERIAL in grid.point_data else scene.skin
    if outside[zone].max() > values.max() / 3:
        return scene, ""
    axis = int(np.abs(scene.basis[2]).argmax())
    peak = grid.points[values.argmax()]
    half = grid.clip(normal=np.eye(3)[axis], origin=peak + 1e-4 * grid.length)  # a cut through nodes leaves slivers
    return Scene(half, opengl, peak, smooth=False), f" The body is cut open at {'xyz'[axis]} = {peak[axis]:.4g}."


def _surroundings(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A mask of the points around a zone that is small beside the body; of all points if it is not."""
    zone = points[values >= 0.02 * values.max()]
    centre, size = (zone.min(axis=0) + zone.max(axis=0)) / 2, np.ptp(zone, axis=0).max()
    return (np.abs(points - centre).max(axis=1) <= size) | (size > 0.25 * np.linalg.norm(np.ptp(points, axis=0)))


def _snapped(point: np.ndarray, size: float) -> np.ndarray:
    return np.where(np.abs(point) > 1e-9 * size, point, 0.0)
