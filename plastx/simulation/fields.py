"""The state of a model by name, as DOLFINx functions on the caller's mesh."""

from collections.abc import Iterable

import numpy as np
from dolfinx import fem

from plastx.case.sections.output import COMPONENTS
from plastx.errors import InputError, suggest
from plastx.fem.model import Model
from plastx.fem.probes.fields import NodalFields
from plastx.fem.probes.quantities import NODAL, Solution, field_of, quantities_of


def nodal_field(model: Model, fields: NodalFields, name: str, others: Iterable[str]) -> fem.Function:
    """A quantity or one of its components, recovered at the nodes. `others` are the analysis's own fields."""
    scalars = _scalars("field", name, model, others)
    if name in ("displacement", "velocity"):
        field = fem.Function(model.space, name=name)
        field.x.array[:] = Solution.of(model).nodal[name]
        return field
    values = fields.read(Solution.of(model), scalars)
    return fields.function(name, np.column_stack(list(values.values())) if len(scalars) > 1 else values[scalars[0]])


def point_field(model: Model, name: str) -> fem.Function:
    """The same at the quadrature points."""
    discretization, solution, scalars = model.discretization, Solution.of(model), _scalars("state", name, model, ())
    if field_of(name) in NODAL:
        raise InputError(f'state: "{name}" belongs to the nodes. Use field.')
    field, values = discretization.quadrature_function(*[len(scalars)] * (len(scalars) > 1))
    field.name, values = name, values.reshape(-1, len(scalars))
    if name == "temperature":
        shapes = discretization.shape_functions(discretization.reference_points)
        values[:, 0] = 0.0 if solution.temperature is None else np.ravel(solution.temperature @ shapes.T)
        return field
    for region in model.state.regions:
        values[region.points] = np.column_stack([solution.at(region.points, each, region.law) for each in scalars])
    return field


def _scalars(key: str, name: str, model: Model, others: Iterable[str]) -> list[str]:
    by_field = {field: quantities_of(field, model.discretization.dimension) for field in COMPONENTS}
    if name in by_field:
        return by_field[name]
    if name in by_field.get(field_of(str(name)), ()):
        return [name]
    known = [*by_field, *others]
    raise InputError(
        f'{key}: there is no quantity "{name}". {suggest(str(name), known)}There are: {", ".join(known)}; and their '
        'components, such as "stress.xx".'
    )
