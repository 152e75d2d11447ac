"""How often to halve each cell, so that the error of the goals comes to be spread evenly over the cells."""

from collections.abc import Mapping

import basix
import numpy as np

from plastx.analyses.accuracy.indicators import ENERGY, FORMULAS, OF_MODES, Indicator
from plastx.analyses.accuracy.roughness import cell_sizes
from plastx.fem.elements.discretization import Discretization
from plastx.fem.model import Model
from plastx.meshing.distributed import topology

_ENERGY_SHARE = 0.1  # guards against what a dual overlooks
_SHAPE_SHARE = 0.1  # of the tolerance
_SMALLEST = 1e-6  # of the body: no smaller cell is divided
_DEEPEST = 2  # halvings of a cell's width in one pass
_EXACT = 1e-14  # of the work: an error in energy that is only rounding


class Marking:
    """Made by all ranks together. Rank 0 holds every cell, in the order of `topology.input_positions`."""

    def __init__(
        self, model: Model, found: Mapping[str, Indicator], urgency: Mapping[str, float], tolerance: float
    ) -> None:
        """`urgency` names the goals to refine for, each with its error over what is allowed."""
        self._dimension, energy, most = model.discretization.dimension, found[ENERGY], max(urgency.values()) or 1.0

        def total(indicator: Indicator) -> float:
            return model.comm.allreduce(float(indicator.shares.sum()))

        shares, focus = _ENERGY_SHARE * energy.shares / (total(energy) or 1), energy.focus
        for name, excess in urgency.items():
            shares = shares + excess / most * found[name].shares / (total(found[name]) or 1)
            focus = focus | found[name].focus & (excess > 1)
        modal = any(key in name for name in urgency for key in OF_MODES)
        # In a bar, the errors of quadratic cells agree where the cells meet, and so do not show.
        if self._dimension == 1 or (total(energy) < _EXACT and not modal):
            shares, focus = np.ones_like(shares), energy.focus
        focus = focus | (_shape_errors(model.discretization) > _SHAPE_SHARE * tolerance)
        divisible = cell_sizes(model.discretization) > _SMALLEST * model.domain.extent
        least = np.maximum(focus, _DEEPEST * found[FORMULAS].focus)  # halvings of the width
        columns = topology.input_positions(model.domain.mesh), shares * divisible, least * divisible
        table = np.concatenate(model.comm.gather(np.column_stack(columns)) or [np.empty((0, 3))])
        self._shares, self._least = table[np.argsort(table[:, 0]), 1:].T

    def halvings(self, growth: float) -> np.ndarray:
        """Of each cell's volume, for about `growth` times as many cells before neighbours are made to fit."""
        if not self._shares.any():
            return np.zeros(len(self._shares), int)
        # n parts of a cell each have some 1 / n² of its share.
        weights = np.sqrt(self._shares / self._shares.max())
        low, high = 1.0, 1e12
        for _ in range(50):
            factor = np.sqrt(low * high)
            parts = (factor * weights).clip(1, 2 ** (_DEEPEST * self._dimension))
            low, high = (factor, high) if parts.mean() < growth else (low, factor)
        halvings = np.maximum(np.floor(np.log2(parts) + 0.5), self._dimension * self._least).astype(int)
        halvings[(weights > 1 - 1e-6) & (halvings == 0)] = 1
        return halvings


def _shape_errors(discretization: Discretization) -> np.ndarray:
    """How far each cell's parabolic edges are from arcs of circles, relative to the radius. No stress shows this."""
    ends = np.array(basix.topology(discretization.mesh.basix_cell())[1])
    nodes = discretization.node_coordinates[discretization.cell_nodes]
    first, last, middles = nodes[:, ends[:, 0]], nodes[:, ends[:, 1]], nodes[:, -len(ends) :]
    bulges = np.linalg.norm(middles - (first + last) / 2, axis=2) / np.linalg.norm(last - first, axis=2)
    return np.asarray(6 * bulges.max(axis=1) ** 4)
