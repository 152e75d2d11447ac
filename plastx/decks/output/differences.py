"""Differences from CalculiX that only the solution can show."""

import numpy as np

from plastx.decks.deck import Deck
from plastx.fem.finite_strain.measures import is_green
from plastx.fem.model import Model
from plastx.fem.points.state import Response
from plastx.parallel import anywhere

_SHEAR_SHARE = 0.02  # of the strain energy; displacements then differ by a little less
_THERMAL_STRAIN = 0.02
_ELASTIC_STRAIN = 0.04  # at which the stresses of the two elastic laws differ by 2%


def note_differences(deck: Deck, model: Model, response: Response, *, is_mode: bool) -> None:
    """Report a plate too thick for plane stress, and large elastic or thermal strains. Collective."""
    if deck.is_abaqus:
        return
    if model.case.model.hypothesis == "plane_stress" and _shear_share(model, response.strain) > _SHEAR_SHARE:
        deck.note_difference(
            deck.mesh.sections[0][0],
            "the section is too thick for plane stress: its stress varies within a distance of its thickness. "
            "CalculiX makes it a solid, which is stiffer. Mesh it with solid elements.",
        )
    if model.finite and not is_mode and _elastic_strain(model, response) > _ELASTIC_STRAIN:
        deck.warn(
            deck.find("PLASTIC", "CREEP", "MOHRCOULOMB", "DRUCKERPRAGER")[0],
            f"the elastic strain exceeds {_ELASTIC_STRAIN:.0%}. Such a material has Hencky's elasticity here and a "
            "neo-Hookean one in CalculiX, so the stresses differ by 2% or more.",
        )
    thermal = model.state.thermal
    if model.finite and thermal and anywhere(model.comm, (np.abs(thermal.old.strain) > _THERMAL_STRAIN).any()):
        deck.warn(
            deck.find("EXPANSION")[0],
            f"the thermal strain exceeds {_THERMAL_STRAIN:.0%}. With NLGEOM, CalculiX subtracts it in another way, so "
            "the results differ by about as much as that strain.",
        )


def _shear_share(model: Model, strain: np.ndarray) -> float:
    """The share of the strain energy that plane stress leaves out, in a plate of thickness t.

    A strain across the plate that varies in its plane shears it by z ∇ε_zz, which adds t² |∇ε_zz|² / 24 to |ε|². No
    point can gain more than the ε_zz² that plane strain would add.
    """
    discretization, by_cell = model.discretization, model.discretization.by_cell
    places, across = by_cell(discretization.point_coordinates)[..., :2], by_cell(strain[:, 2])
    slopes = np.linalg.pinv(places - places.mean(axis=1, keepdims=True)) @ across[..., None]
    shear = model.case.model.thickness**2 / 24 * (slopes**2).sum(axis=(1, 2))
    gained = by_cell(discretization.weights).sum(axis=1) @ np.minimum(shear, (across**2).mean(axis=1))
    gained, whole = model.comm.allreduce(np.array([gained, discretization.weights @ np.vecdot(strain, strain)]))
    return float(gained / whole) if whole else 0.0


def _elastic_strain(model: Model, response: Response) -> float:
    """The largest component of elastic strain in the materials that use logarithmic strain."""
    largest = 0.0
    for region in model.state.regions:
        if not is_green(region.law.material):
            strain = region.law.elastic_strain(response.stress[region.points], model.state.parameters(region))
            largest = max(largest, np.abs(strain).max(initial=0))
    return float(max(model.comm.allgather(largest)))
