"""A solution, and the named quantities that follow from it point by point."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from plastx.case.sections.output import COMPONENTS as PARTS
from plastx.fem.elements.kinematics import AXES, COMPONENTS
from plastx.fem.finite_strain.measures import as_logarithmic, is_green
from plastx.fem.finite_strain.spatial import cauchy_stress, rotated
from plastx.fem.model import Model
from plastx.fem.points.state import Response
from plastx.materials import DAMAGE, EQUIVALENT_PLASTIC_STRAIN, PLASTIC_STRAIN, Law

NODAL = ("displacement", "velocity", "reaction")
UNTURNED = "unturned"  # the displacement that reference points are read from, if rigid faces turn finitely
TENSORS = ("stress", "strain", "plastic_strain", "backstress")
OF_STRESS = ("stress", "principal_stress", "von_mises")
NEVER_NEGATIVE = ("von_mises", "equivalent_plastic_strain", "damage")

_VTK_ORDER = ("xx", "yy", "zz", "xy", "yz", "xz")


@dataclass(frozen=True, eq=False)
class Solution:
    """One converged step. Its arrays may have leading axes of realisations, the same in all of them."""

    nodal: Mapping[str, np.ndarray]  # (..., unknowns), for each name in NODAL that is read
    response: Response  # (..., points, components)
    parameters: Callable[[int, np.ndarray], np.ndarray]  # of a material at some of its points: (..., 1 or points, p)
    rotation: np.ndarray | None = None  # (..., points, 3, 3), at finite strain; `response` is in the undeformed axes
    temperature: np.ndarray | None = None  # (cells, nodes of a cell), the same in every realisation

    @classmethod
    def of(cls, model: Model) -> Self:
        """Views of the model's last converged step."""

        def parameters(material: int, points: np.ndarray) -> np.ndarray:
            region = model.state.regions[material]
            values = model.state.parameters(region)
            return values if len(values) == 1 else values[np.searchsorted(region.points, points)]

        nodal = {"displacement": model.displacement.x.array, "velocity": model.velocity.x.array}
        deformation = model.discretization.deformation
        if turning := model.supports.turning:
            nodal |= {"displacement": turning.displaced(nodal["displacement"]), UNTURNED: nodal["displacement"]}
        rotation = deformation.rotation(nodal["displacement"]) if deformation else None
        return cls(
            nodal | {"reaction": model.reaction}, model.state.committed, parameters, rotation, temperature_of(model)
        )

    def select(self, chosen: np.ndarray | slice | None) -> "Solution":
        """Select some realisations. An index of None turns a single solution into a batch of one."""
        nodal = {name: array[chosen] for name, array in self.nodal.items()}
        response = Response(*(array[chosen] for array in self.response.arrays().values()))
        rotation = None if self.rotation is None else self.rotation[chosen]
        return Solution(
            nodal,
            response,
            lambda material, points: self.parameters(material, points)[chosen],
            rotation,
            self.temperature,
        )

    def temperature_in(self, cells: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """The temperature (..., places) at one place in each cell, given by a row of shape function values."""
        values = np.zeros(len(cells)) if self.temperature is None else np.vecdot(self.temperature[cells], shapes)
        return np.broadcast_to(values, (*self.response.stress.shape[:-2], len(cells)))

    def at(self, points: np.ndarray, quantity: str, law: Law) -> np.ndarray:
        """A scalar at some quadrature points of one material."""
        response = self.response
        if not np.array_equal(points, np.arange(response.stress.shape[-2])):  # an ensemble's arrays are large
            response = Response(*(array[..., points, :] for array in response.arrays().values()))
        if self.rotation is not None:
            response = in_space(response, self.rotation[..., points, :, :], {field_of(quantity)}, law)
        return at_points(quantity, response, law)


def temperature_of(model: Model) -> np.ndarray | None:
    """The temperature at the last converged step, or None if the case has none, which means zero."""
    thermal = model.state.thermal
    return None if thermal is None else thermal.initial + thermal.old.rise


def in_space(response: Response, rotation: np.ndarray, fields: set[str], law: Law) -> Response:
    """Rotate the tensors behind these `fields` into the deformed body, as Cauchy stress and spatial strains."""
    strain, stress, variables = response.strain, response.stress, response.variables.copy()
    size = strain.shape[-1]
    if "plastic_strain" in fields:
        plastic = variables[..., PLASTIC_STRAIN : PLASTIC_STRAIN + size]
        plastic[:] = rotated(plastic, rotation)
    for term in range(len(law.material.kinematic) if "backstress" in fields else 0):
        backstress = variables[..., PLASTIC_STRAIN + 1 + size * (term + 1) :][..., :size]
        backstress[:] = cauchy_stress(backstress, strain, rotation)
    if not fields.isdisjoint(OF_STRESS):
        stress = cauchy_stress(stress, strain, rotation, green=is_green(law.material))
    if "strain" in fields:
        strain = rotated(as_logarithmic(strain) if is_green(law.material) else strain, rotation)
    return Response(strain, stress, variables)


def field_of(quantity: str) -> str:
    """The quantity without its component: "stress" of "stress.xy"."""
    return quantity.partition(".")[0]


def quantities_of(field: str, dimension: int) -> list[str]:
    """The scalars that make up a field, in the order in which it is stored."""
    parts = AXES[:dimension] if field in NODAL else _VTK_ORDER if field in TENSORS else PARTS[field]
    return [f"{field}.{part}" for part in parts] or [field]


def at_points(quantity: str, response: Response, law: Law) -> np.ndarray:
    """A scalar such as `von_mises` or `stress.xy`, at points of one material. The arrays may have any leading axes."""
    name, _, component = quantity.partition(".")
    stress, variables = response.stress, response.variables
    size = stress.shape[-1]
    match name:
        case "von_mises":
            return von_mises(stress)
        case "principal_stress":
            rows = [np.stack([_component(stress, i + j) for j in AXES], axis=-1) for i in AXES]
            return np.linalg.eigvalsh(np.stack(rows, axis=-1))[..., -int(component)]
        case "equivalent_plastic_strain":
            return variables[..., EQUIVALENT_PLASTIC_STRAIN]
        case "damage":
            return variables[..., DAMAGE]
        case "plastic_strain":
            return _component(variables[..., PLASTIC_STRAIN : PLASTIC_STRAIN + size], component)
        case "backstress":
            return _component(law.backstress(variables, size), component)
    return _component(getattr(response, name), component)


def von_mises(stress: np.ndarray) -> np.ndarray:
    xx, yy, zz, *shears = np.moveaxis(stress, -1, 0)
    return np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 1.5 * sum(s**2 for s in shears))


def _component(mandel: np.ndarray, axes: str) -> np.ndarray:
    i, j = sorted(AXES.index(axis) for axis in axes)
    index = COMPONENTS.index((i, j))
    if index >= mandel.shape[-1]:
        return np.zeros(mandel.shape[:-1])
    return mandel[..., index] if i == j else mandel[..., index] / np.sqrt(2)
