"""The picture of a case before it is solved: its mesh, supports and loads."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from plastx.parallel import on_root
from plastx.report.pictures.marks import marks_of
from plastx.results.files import vtk_xml
from plastx.results.files.storage import replacing
from plastx.results.plotting.rendering import render_body

if TYPE_CHECKING:
    from plastx.fem.model import Model

_MOST_CELLS = 1_000_000  # the picture is made on one rank
_SIGNATURE = b"Software\0plastx"


def sketch(model: "Model", path: Path) -> tuple[bool, list[str]]:
    """Draw to a PNG file. Returns whether that was done, and notes on what went wrong. Collective."""
    topology = model.domain.mesh.topology
    if topology.index_map(topology.dim).size_global > _MOST_CELLS:
        return False, [f"A mesh of over {_MOST_CELLS:,} cells is not drawn."]
    materials = np.zeros(len(model.discretization.cells), dtype=int)
    for number, region in enumerate(model.state.regions):
        materials[region.cells] = number
    piece = vtk_xml.piece_of(model.space)
    parts = model.comm.gather((piece, materials[: len(piece.cells)], marks_of(model)))
    return on_root(model.comm, lambda: _draw(parts or [], topology.dim, path))


def _draw(
    parts: list[tuple[vtk_xml.Piece, np.ndarray, dict[str, np.ndarray]]], dimension: int, path: Path
) -> tuple[bool, list[str]]:
    pieces, materials, marks = zip(*parts, strict=True)
    piece = vtk_xml.joined(pieces)
    all_marks = {key: np.concatenate([own[key] for own in marks]) for key in marks[0]}
    try:
        from plastx.report.pictures.setup import setup

        if path.exists() and _SIGNATURE not in path.read_bytes()[:200]:
            return False, [f"{path} is in the way of the picture, and plastx did not draw it. Choose with --picture."]
        pictures, notes = render_body(
            partial(setup, piece, np.concatenate(materials), all_marks), dimension, len(piece.cells)
        )
        for picture in pictures:
            with replacing(path) as file:
                file.write(picture.png)
    except (OSError, ImportError) as error:
        return False, [f"The picture could not be written: {error}"]
    return bool(pictures), notes
