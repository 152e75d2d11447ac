"""UFL measures over the places of a case, with the thickness, area or circumference in them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from pydantic import TypeAdapter, ValidationError

from plastx.case import Case, Place
from plastx.errors import InputError
from plastx.fem.elements.kinematics import Kinematics
from plastx.fem.loads.distributed import with_cells
from plastx.meshing import Domain


@dataclass(frozen=True)
class WeightedMeasure:
    """Multiply an integrand by it, as by any measure. Call it to set the quadrature, as in `measure(degree=2)`."""

    weight: ufl.core.expr.Expr
    measure: ufl.Measure
    __array_ufunc__ = None  # so that a NumPy number leaves the product to `__rmul__`

    def __rmul__(self, integrand: Any) -> ufl.Form:
        return integrand * self.weight * self.measure

    def __call__(self, **quadrature: Any) -> "WeightedMeasure":
        return WeightedMeasure(self.weight, self.measure(**quadrature))


class Measures:
    """On the caller's mesh. Those of one kind share their list of subdomains, so that one form can have several."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self._case, self._domain = case, domain
        section = float(case.model.thickness * case.model.area)
        self._depth = Kinematics(domain.given, case.model.hypothesis, fem.Constant(domain.given, section)).depth
        self._subdomains: dict[str, list[tuple[int, np.ndarray]]] = defaultdict(list)

    def dx(self, region: Place | None) -> WeightedMeasure:
        return self._over("dx", self._domain.cells(None if region is None else _checked(region, "dx"), "dx"))

    def ds(self, place: Place) -> WeightedMeasure:
        """The sides of a place or, if it has none, its edges or its points. Over points it is a plain sum."""
        mesh = self._domain.mesh
        entities = self._domain.entities(self._case.face_of(_checked(place, "ds")), "ds", per_area=True)
        dimension = max(entities)
        if dimension == mesh.topology.dim:
            raise InputError("ds: this place is made of cells. Use dx.")
        name = "ds" if dimension == mesh.topology.dim - 1 else "dr" if dimension else "dP"
        return self._over(name, with_cells(mesh, dimension, entities[dimension]))

    def _over(self, name: str, entities: np.ndarray) -> WeightedMeasure:
        subdomains, entities = self._subdomains[name], np.array(entities, dtype=np.int32).ravel()
        # A place that is asked for again keeps its number, and so needs no new compilation.
        unlike = np.array([not np.array_equal(entities, known) for _, known in subdomains] + [False])
        number = int(self._domain.mesh.comm.allreduce(unlike, np.logical_or).argmin())
        if number == len(subdomains):
            subdomains.append((number, entities))
        measure = ufl.Measure(name, self._domain.given, number, subdomain_data=subdomains)
        return WeightedMeasure(1.0 if name == "dP" else self._depth, measure)


def _checked(place: Any, key: str) -> Place:
    try:
        return TypeAdapter(Place).validate_python(place)
    except ValidationError:
        raise InputError(
            f'{key}: {place!r} is no place. Give the name of a group, a list of names, or a box such as {{"x": 0}}.'
        ) from None
