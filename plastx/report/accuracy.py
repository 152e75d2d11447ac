"""How the results of a run with `[accuracy]` have settled."""

from collections.abc import Iterator

from plastx.report.stored import Stored
from plastx.results.plotting.style import MOST_PANELS, Drawing, logarithmic, panels, short


def convergence(stored: Stored) -> Iterator[Drawing]:
    accuracy = stored.summary.get("accuracy")
    names = list(accuracy["passes"][-1]["values"])[:MOST_PANELS] if accuracy else []
    if not (accuracy and names):
        return
    figure, charts = panels(len(names))
    for axes, name in zip(charts, names, strict=True):
        passes = [one for one in accuracy["passes"] if name in one["values"]]
        values = [one["values"][name] for one in passes]
        margin = accuracy["margins"].get(name) or 0
        axes.axhspan(values[-1] - margin, values[-1] + margin, alpha=0.25, linewidth=0)
        axes.plot([one["dofs"] for one in passes], values, "o-")
        axes.set(xlabel="unknowns", title=short(name) + " (singular)" * (name in accuracy["singular"]))
        logarithmic(axes, "x")
    caption = (
        "Each pass's value. The band is the estimated error of the last one; "
        "points above each other are one mesh with shorter steps."
    )
    yield Drawing("accuracy", "convergence", caption, figure)
