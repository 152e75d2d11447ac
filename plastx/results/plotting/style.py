"""The look that all pictures share."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogFormatter

WIDTH = 8.0  # inches
MOST_PANELS = 24
_MOST_LABELS = 18
# Okabe and Ito's colours, which stay distinct under every common colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.dpi": 140,
    "grid.alpha": 0.3,
    "legend.frameon": False,
    "lines.markersize": 4,
    "text.parse_math": False,  # a dollar sign in a user's name starts no formula
}


class NotebookFigure(Figure):
    """A figure that a notebook shows, though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def png_of(figure: Figure) -> bytes:
    png = io.BytesIO()
    with report_style():
        figure.savefig(png, format="png", metadata={"Software": "plastx"})
    return png.getvalue()


@dataclass(frozen=True)
class Drawing:
    section: str  # of the report
    name: str  # of the file
    caption: str
    figure: Figure


@contextmanager
def report_style() -> Iterator[None]:
    """Draw with our settings, and then give the caller's own back."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # the page has the name in full
        yield


def panels(count: int, height: float | None = None) -> tuple[Figure, list[Axes]]:
    """A figure of `count` charts, two abreast. `height` is that of a row."""
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = NotebookFigure(figsize=(WIDTH, rows * (height or (4.0 if count == 1 else 2.9))))
    for number in range(count):
        axes = figure.add_subplot(rows, columns, number + 1)
        axes.grid()
        axes.locator_params(nbins=6)
    return figure, figure.axes


def curve(axes: Axes, x: np.ndarray, y: np.ndarray, label: str = "") -> None:
    """A line, with its points if they are few."""
    axes.plot(x, y, "C0o-" if len(x) <= 60 else "C0-", label=label)


def mean_curve(axes: Axes, history: dict[str, np.ndarray], name: str) -> None:
    """The mean of a probe of a stochastic run, in a band of one standard deviation."""
    mean, std = history[f"{name}.mean"], history[f"{name}.std"]
    axes.fill_between(history["t"], mean - std, mean + std, facecolor="C0", alpha=0.3, label="± standard deviation")
    curve(axes, history["t"], mean, "mean")


def logarithmic(axes: Axes, names: str) -> None:
    """Make the axes "x", "y" or "xy" logarithmic. Matplotlib's usual labels are formulas, which are turned off."""
    for name in names:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.1)))


def add_legend(figure: Figure) -> None:
    """One legend below the figure, for all its charts."""
    handles: dict[str, Artist] = {}
    for axes in figure.axes:
        artists, labels = axes.get_legend_handles_labels()
        handles.update(zip(labels, artists, strict=True))
    if labels := list(handles)[:_MOST_LABELS]:
        columns = max(1, 108 // (max(map(len, labels)) + 8))
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(labels) / columns))
        figure.legend(handles=[handles[label] for label in labels], loc="outside lower center", ncols=columns)


def short(name: str, most: int = 40) -> str:
    """A user's name as a label."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most - 1]}…"
