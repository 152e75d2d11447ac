"""A fit as a table to paste, a picture and a summary."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from plastx.errors import InputError
from plastx.fitting.calibration import Fit
from plastx.materials import Material

_FORMAT = 1
_FILES = ("material.toml", "fit.png", "summary.json")
_PANELS = 12


def material_table(fit: Fit) -> str:
    """The `[[material]]` table, and with several specimens a `[[random]]` table for each parameter."""
    values = _values(fit.material)
    terms = ", ".join(f"{{ modulus = {term.modulus}, recall = {term.recall} }}" for term in fit.material.kinematic)
    lines = [
        "[[material]]",
        f"young = {values['young']}",
        f"poisson = {values['poisson']}  # not fitted",
        f"yield_stress = {values['yield_stress']}",
        f'isotropic = {{ law = "voce", saturation = {values["isotropic.saturation"]}, '
        f"rate = {values['isotropic.rate']} }}",
    ]
    if terms:
        lines.append(f"kinematic = [{terms}]")
    if fit.variation:
        lines += ["", f"# The scatter among {len(fit.specimens)} specimens. Leave it out for a deterministic run."]
    for name, variation in fit.variation.items():
        lines += ["", "[[random]]", f'parameter = "{name}"', f"variation = {variation:.3g}"]
    return "\n".join(lines) + "\n"


def check_folder(folder: Path) -> None:
    """Refuse a folder where writing would replace anything but an earlier fit."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out: {folder} is a file. Give a folder.")
    present = [name for name in _FILES if (folder / name).exists()]
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        summary = None
    ours = isinstance(summary, dict) and "rms" in summary and summary.get("format") == _FORMAT
    if present and not ours:
        raise InputError(
            f"--out: {folder} has a {present[0]} that is not from this version's fit. Give another folder."
        )


def write_fit(fit: Fit, folder: str | Path) -> None:
    """Write material.toml, fit.png and summary.json. An earlier fit's files move to `previous/`."""
    folder = Path(folder)
    check_folder(folder)
    # As JSON, a file's name cannot break out of the comment.
    sources = json.dumps([specimen.name for specimen in fit.specimens])[1:-1]
    heading = f"# Fitted to {sources}; rms misfit {fit.rms:.3g} {json.dumps(fit.unit)[1:-1]}".rstrip()
    contents = f"{heading}\n{material_table(fit)}".encode(), _picture(fit), json.dumps(_summary(fit), indent=2).encode()
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in zip(_FILES, contents, strict=True):
        if (folder / name).exists():
            (folder / "previous").mkdir(exist_ok=True)
            (folder / name).replace(folder / "previous" / name)
        (folder / name).write_bytes(content)


def _values(material: Material) -> dict[str, float]:
    law = material.compile()
    return dict(zip(law.parameter_names, law.parameters.tolist(), strict=True))


def _summary(fit: Fit) -> dict[str, Any]:
    curves: list[dict[str, Any]] = [
        {"file": specimen.name, "rows": len(misfit), "rms": np.sqrt(np.mean(misfit**2)), "notes": specimen.notes}
        for specimen, misfit in zip(fit.specimens, fit.misfits, strict=True)
    ]
    for curve, material in zip(curves, fit.individual, strict=False):
        curve["parameters"] = _values(material)
    return {
        "format": _FORMAT,
        "rms": fit.rms,
        "unit": fit.unit,
        "parameters": _values(fit.material),
        "variation": fit.variation,
        "curves": curves,
        "warnings": fit.warnings,
    }


def _picture(fit: Fit) -> bytes:
    from matplotlib.figure import Figure

    count = min(len(fit.specimens), _PANELS)
    columns = min(count, 3)
    rows = (count + columns - 1) // columns
    figure = Figure(figsize=(6 * columns, 4.5 * rows), layout="constrained")
    for index in range(count):
        specimen, axes = fit.specimens[index], figure.add_subplot(rows, columns, index + 1)
        axes.plot(100 * specimen.strain, specimen.stress, ".", color="0.55", markersize=4, label="measured")
        axes.plot(100 * specimen.strain, fit.stresses[index], color="#0072B2", linewidth=1.2, label="fit")
        axes.set_title(specimen.name, parse_math=False)
        axes.set_xlabel("true strain (%)")
        axes.set_ylabel(f"true stress ({fit.unit})" if fit.unit else "true stress", parse_math=False)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(loc="lower right")
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
