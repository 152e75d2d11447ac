"""The last words of a run."""

import os
from pathlib import Path

from plastx.console.progress import duration
from plastx.results.answer import probe_texts
from plastx.results.result import Result
from plastx.results.verdict import sentences

_FILES = {
    "Picture": "pictures/plastic_zone.png",
    "Failure": "pictures/failure_plastic_zone.png",
    "Report": "report.html",
}


def verdict(result: Result) -> str:
    summary = result.summary
    lines = [
        *sentences(summary),
        f"{summary['dofs']:,} unknowns, {summary['steps']:,} steps, "
        f"{summary['newton_iterations']:,} Newton iterations, {duration(summary['seconds'])}.",
    ]
    texts = probe_texts(summary)
    width = max(map(len, texts), default=0)
    lines += [f"  {name:{width}}  {text}" for name, text in texts.items()]
    if result.folder:
        lines.append(f"Results: {shown(result.folder)}")
    return "\n".join(lines)


def drawn_files(folder: Path) -> list[str]:
    """A line for the report, and for each of its chief pictures."""
    return [f"{label + ':':8} {shown(folder / name)}" for label, name in _FILES.items() if (folder / name).exists()]


def shown(path: Path) -> str:
    """The shorter way to write a path."""
    return min(os.path.relpath(path), str(path), key=len)
