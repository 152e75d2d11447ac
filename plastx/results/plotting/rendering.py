"""Turn figures into PNG images. OpenGL is used in a child process only, because VTK crashes where it is missing."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from plastx.results.plotting.style import Drawing, add_legend, png_of, report_style

_SECONDS = 120  # that a child process may take, and one more for every _CELLS_PER_SECOND cells
_CELLS_PER_SECOND = 2000
_CHILD = """
import pathlib, pickle, resource, sys
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
file = pathlib.Path(sys.argv[1])
file.write_bytes(pickle.dumps(pickle.loads(file.read_bytes())()))
"""

type Draw = Callable[..., Iterator[Drawing]]


class Picture(NamedTuple):
    section: str
    name: str
    caption: str
    png: bytes


def render(draw: Draw) -> tuple[list[Picture], list[str]]:
    """The pictures that `draw()` yields, and a note if it fails before the last."""
    pictures = []
    try:
        with report_style():
            for drawing in draw():
                add_legend(drawing.figure)
                pictures.append(Picture(drawing.section, drawing.name, drawing.caption, png_of(drawing.figure)))
    except Exception as error:  # the results, the page and the other pictures are still worth having
        return pictures, [f"Some pictures could not be drawn: {type(error).__name__}: {error}"]
    return pictures, []


def render_body(draw: Draw, dimension: int, cells: int) -> tuple[list[Picture], list[str]]:
    """As `render`. A solid is drawn by `draw(opengl=True)` in a child process or, if that fails, without OpenGL."""
    if dimension < 3:
        return render(draw)
    try:
        pictures, failures = in_child_process(partial(render, partial(draw, opengl=True)), cells)
    except OSError as error:
        pictures, failures = [], [str(error)]
    if not failures:
        return pictures, []
    pictures, notes = render(draw)
    return pictures, notes or [without_opengl(failures[0])]


def without_opengl(cause: str) -> str:
    remedy = "On Debian, install libegl1 and libgl1-mesa-dri."
    return f"PyVista could not render here ({cause}), so Matplotlib drew the body, less well. {remedy}"


def in_child_process[T](function: Callable[[], T], cells: int) -> T:
    """Call a function that can be pickled, with no display. Raises OSError if the process fails or hangs."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "MPLBACKEND": "agg"}
    environment.pop("DISPLAY", None)
    with TemporaryDirectory(prefix="plastx-") as scratch:
        # A file carries the call and its answer, because PETSc aborts the run if a pipe breaks.
        file = Path(scratch, "call")
        file.write_bytes(pickle.dumps(function))
        command = [sys.executable, "-P", "-c", _CHILD, str(file)]
        seconds = _SECONDS + cells / _CELLS_PER_SECOND
        try:
            child = subprocess.run(
                command, stdin=subprocess.DEVNULL, env=environment, capture_output=True, timeout=seconds
            )
        except subprocess.TimeoutExpired:
            raise ChildProcessError(f"its process did not end in {seconds:.0f} s") from None
        if child.returncode < 0:
            raise ChildProcessError(f"its process died of signal {-child.returncode}")
        if child.returncode > 0:
            last_line = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ChildProcessError(last_line or f"its process ended with code {child.returncode}")
        return pickle.loads(file.read_bytes())
