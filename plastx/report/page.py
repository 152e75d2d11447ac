"""report.html: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from plastx.case.toml_text import case_text
from plastx.report import accuracy, charts, uncertainty
from plastx.report.stored import Stored, read_stored
from plastx.results.files.folder import FIELDS, REPORT, Folder
from plastx.results.files.storage import replacing, write_text
from plastx.results.plotting.rendering import Picture, render, render_body
from plastx.results.plotting.style import Drawing
from plastx.results.verdict import headline, sentences

_MOST_CELLS = 5_000_000
_CHARTS = (
    charts.load_displacement,
    charts.strength_reduction,
    charts.probes,
    charts.energy,
    charts.effort,
    charts.regularization,
    charts.l_curves,
    accuracy.convergence,
    uncertainty.densities,
    uncertainty.sensitivities,
    uncertainty.importance,
    uncertainty.verification,
)
_WORK = {
    "dofs": "Unknowns",
    "steps": "Steps",
    "cutbacks": "Cutbacks",
    "newton_iterations": "Newton iterations",
    "regularized_iterations": "Regularized iterations",
    "krylov_iterations": "Krylov iterations",
    "factorizations": "Factorizations",
    "seconds": "Seconds",
}
_STOCHASTIC_WORK = {
    "variables": "Random variables",
    "samples": "Samples",
    "failed": "Failed samples",
    "basis": "Chaos polynomials",
    "true_solves": "Solves that check them",
}


def write_report(folder: Folder) -> list[str]:
    """Write the pictures and the report, and return notes on any picture that could not be drawn."""
    stored = read_stored(folder.path)
    pictures, notes = _draw(stored)
    write_text(folder.claim(REPORT), _html(stored, pictures, notes))
    folder.discard("pictures/")
    for picture in pictures:
        with replacing(folder.claim(f"pictures/{picture.name}.png")) as file:
            file.write(picture.png)
    return notes


def _draw(stored: Stored) -> tuple[list[Picture], list[str]]:
    parts = [render(partial(chart, stored)) for chart in _CHARTS]
    parts.append(_draw_body(stored))
    pictures = [picture for part, _ in parts for picture in part]
    notes = [note for _, part in parts for note in part]
    return pictures, list(dict.fromkeys(notes))


def _draw_body(stored: Stored) -> tuple[list[Picture], list[str]]:
    if not (stored.path / FIELDS).exists():
        return [], []
    mesh = stored.summary["mesh"]
    if mesh["cells"] > _MOST_CELLS:
        return [], [f"A body of over {_MOST_CELLS:,} cells is not drawn. Open {FIELDS} in ParaView."]
    return render_body(partial(_body, stored), mesh["dimension"], mesh["cells"])


def _body(stored: Stored, opengl: bool = False) -> Iterator[Drawing]:
    from plastx.report.pictures.body import body  # here, so that the page is written even if VTK cannot be loaded

    return body(stored, opengl)


def _html(stored: Stored, pictures: list[Picture], notes: list[str]) -> str:
    import jinja2

    loader = jinja2.PackageLoader(__package__, ".")
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters.update(number=_number, base64=lambda data: base64.b64encode(data).decode())
    summary, source = stored.summary, stored.case["source"] or "plastx results"
    chance = summary.get("stochastic") or {}
    work = {label: chance[key] for key, label in _STOCHASTIC_WORK.items() if key in chance}
    return templates.get_template("page.html").render(
        title=summary["title"] or source.rpartition("/")[2],
        headline=headline(summary),
        sentences=sentences(summary),
        summary=summary,
        case=stored.case,
        case_text=case_text(stored.case),
        provenance=stored.provenance,
        extremes={
            name: (np.fmin.reduce(values), np.fmax.reduce(values))
            for name, column in stored.history.items()
            if len(column) and len(values := column[stored.real_rows])
        },
        work=work | {label: summary[key] for key, label in _WORK.items()},
        pictures=pictures,
        notes=notes,
    )


def _number(value: Any, digits: int = 6) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value + 0.0:.{digits}g}".replace("-", "−") if isinstance(value, float) and value == value else "–"
