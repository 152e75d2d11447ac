"""What `Result.plot` draws: a column of the history, or a field that is gathered from all ranks."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from plastx.errors import InputError
from plastx.results.plotting.style import add_legend, curve, mean_curve, panels, report_style, short

if TYPE_CHECKING:
    from dolfinx.fem import Function


def plot_history(history: dict[str, np.ndarray], name: str) -> Figure:
    with report_style():
        figure, (axes,) = panels(1)
        if name in history:
            curve(axes, history["t"], history[name])
        else:
            mean_curve(axes, history, name)
        axes.set(xlabel="t", ylabel=short(name))
        add_legend(figure)
    return figure


def plot_function(functions: Mapping[str, "Function"], name: str, materials: Sequence[np.ndarray]) -> Figure:
    """`name` is a key of `functions`, or FIELD.COMPONENT. `materials` holds the cells of each. Collective."""
    from plastx.parallel import on_root
    from plastx.results.files.fields import on_points

    field = name if name in functions else name.rpartition(".")[0]
    components = _components(field, functions[field])
    if name not in components and (name != field or len(components) > 3 or field.startswith("principal_stress")):
        raise InputError(f'plot: "{name}" cannot be drawn. Choose one of: {", ".join(components or [field])}.')
    shown = {key: functions[key] for key in (field, "displacement", "displacement_mean") if key in functions}
    piece, arrays = on_points(shown, materials)
    if name in components:
        arrays[name] = arrays[field][:, components.index(name)]
    mesh = functions[field].function_space.mesh
    return on_root(mesh.comm, partial(_draw, mesh.comm.gather((piece, arrays)), name, mesh.topology.dim))


def _components(field: str, function: "Function") -> list[str]:
    size = function.function_space.value_size
    if not function.function_space.value_shape:
        return []
    labels = "1 2 3" if field.startswith("principal_stress") else "xx yy zz xy yz xz" if size == 6 else "x y z"
    return [f"{field}.{label}" for label in labels.split()[:size]]


def _draw(parts: list, name: str, dimension: int) -> Figure:
    from plastx.results.files.vtk_xml import joined
    from plastx.results.plotting.field_plot import plot_field

    pieces, arrays = zip(*parts, strict=True)
    whole = {key: np.concatenate([own[key] for own in arrays]) for key in arrays[0]}
    return plot_field(joined(pieces), whole, name, dimension)
