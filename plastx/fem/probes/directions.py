"""Components along the normal of a face or a cylindrical direction, from those along x, y and z."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from plastx.case import Probe
from plastx.fem.constraints.equations import Nodes
from plastx.fem.constraints.faces import Face
from plastx.fem.cylinder import Cylinder
from plastx.fem.elements.kinematics import AXES, COMPONENTS
from plastx.fem.model import Model
from plastx.fem.probes.quantities import NODAL


class ProbeDirection:
    """The direction of a probe's normal or cylindrical component, in the undeformed body. Collective."""

    def __init__(self, model: Model, probe: Probe, key: str) -> None:
        self._model, self._probe, self._key = model, probe, key
        self._cylinder = Cylinder(probe.axis, model.case.model.hypothesis, model.domain.extent)
        self._normals = self._mean_normals() if probe.component == "normal" else None

    def vectors(self, nodes: np.ndarray) -> np.ndarray:
        """The vector at each node whose dot product with the field gives the component."""
        dimension = self._model.discretization.dimension
        if self._normals is None:
            return self.at(self._model.discretization.node_coordinates[nodes])[:, :dimension]
        normals, squares = (each[nodes] for each in self._normals)
        if self._probe.field == "reaction":  # at a crease it has a part along each normal, and both count
            normals = np.einsum("nij,nj->ni", np.linalg.pinv(squares, rcond=0.02, hermitian=True), normals)
        return np.asarray(normals[:, :dimension])

    def at(self, points: np.ndarray) -> np.ndarray:
        """The cylindrical direction at points. A probe `at` a point uses that point's direction in its whole cell."""
        if self._probe.at is not None:
            points = np.tile([*self._probe.at, 0.0, 0.0][:3], (len(points), 1))
        return self._cylinder.direction(self._probe.component, points, anyhow=True)

    def of_tensor(self, places: np.ndarray, *, nodes: bool) -> Callable[[Mapping[str, np.ndarray]], np.ndarray]:
        """A function that gives d · T d at some nodes or quadrature points, from the values of `quantities` there."""
        discretization = self._model.discretization
        if self._normals is not None:
            squares = self._normals[1][places]
        else:
            points = discretization.node_coordinates if nodes else discretization.point_coordinates
            vectors = self.at(points[places] if self._probe.at is None else np.zeros((len(places), 3)))
            squares = vectors[:, :, None] * vectors[:, None]
        factors = {name: squares[:, i, j] * (1 if i == j else 2) for name, (i, j) in self.quantities.items()}
        return lambda values: np.asarray(sum(factor * values[name] for name, factor in factors.items()))

    @cached_property
    def quantities(self) -> dict[str, tuple[int, int]]:
        """The components of the probe's tensor."""
        components = COMPONENTS[: self._model.discretization.kinematics.size]
        return {f"{self._probe.field}.{AXES[i]}{AXES[j]}": (i, j) for i, j in components}

    def _mean_normals(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the means of n and of n ⊗ n over its facets in the place."""
        model, probe, nodes = self._model, self._probe, Nodes(self._model.discretization)
        assert probe.on is not None
        inner = probe.field not in NODAL  # the sign of n does not matter to a tensor
        face = Face(nodes, model.domain, model.case.face_of(probe.on), f"{self._key}.on", inner=inner)
        names, rows = np.unique(face.names, return_inverse=True)
        normals = face.node_normals
        terms = np.concatenate([normals[:, :, None], normals[..., None] * normals[:, :, None]], axis=2)
        sums = np.zeros((len(names), 4, 3))
        np.add.at(sums, rows, face.pressed[1][:, None, None, None] * terms)
        own, places = nodes.find(names)
        means = np.zeros((len(nodes.names), 4, 3))
        means[own] = (sums / np.trace(sums[:, 1:], axis1=1, axis2=2).clip(np.finfo(float).tiny)[:, None, None])[places]
        return means[:, 0], means[:, 1:]
