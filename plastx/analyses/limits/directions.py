"""Normal and cylindrical directions are those of the undeformed body, which at finite strain may turn away from them.

A node that is held along such a direction d slides on a straight tangent. It leaves a curved surface by ½ u · Δd, where
Δd is the change of the surface's normal on the way. The work of the reactions on that distance is the error.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from plastx.errors import InputError
from plastx.fem.constraints.equations import Nodes
from plastx.fem.constraints.faces import Face, unit
from plastx.fem.cylinder import Cylinder
from plastx.fem.model import Model
from plastx.fem.plastic_flow import work
from plastx.fem.probes.locating import locate

_TURNING = ("normal", "radial", "hoop")
_TURN = 0.1  # radians
_LEAST_TURN = 1e-3  # mesh files round their coordinates
_HINDERED = 0.01  # of the body's work
_JAMMED = 0.1


class Directions:
    """Watches the supports, loads and probes that have such a direction. Collective."""

    def __init__(self, model: Model) -> None:
        self._sleeves: list[_GivenDirection] = []
        self._others: list[_GivenDirection] = []
        for key, table in model.case.loads():
            for name in (name for name in table.expressions if name in _TURNING):
                slides = key.startswith("displacement") and "hoop" not in table.expressions
                watched = self._sleeves if slides and not table.expressions[name].uses_space else self._others
                watched.append(_GivenDirection(model, f"{key}.{name}", name, table))
        for number, probe in enumerate(model.case.probe):
            if probe.component in _TURNING:
                self._others.append(_GivenDirection(model, f"probe[{number}].quantity", probe.component, probe))

    def warnings(self, model: Model) -> Iterator[str]:
        """Those of the committed state. Raises if a support has jammed the body."""
        for direction in self._others:
            if direction.turn() > _TURN:
                yield (
                    f"{direction.key}: the {direction.name} direction is that of the undeformed body, and has turned "
                    f"by over {_TURN:g} radians here. A [[pressure]] and the moment on a [[rigid]] face turn with the "
                    "body, and von_mises and principal_stress need no direction."
                )
        state = model.state.committed
        for sleeve in (sleeve for sleeve in self._sleeves if sleeve.turn() > _LEAST_TURN):
            lost, total = sleeve.lost_work(), work(model, abs(state.stress), abs(state.strain))
            cause = (
                f"{sleeve.key}: at finite strain this support lets its nodes slide only along straight tangents, which "
                "lead them off the curved surface."
            )
            remedy = "Use small strain, or put a [[rigid]] face there, which can turn by any angle."
            if lost > _JAMMED * total:
                raise InputError(f"{cause} That jams the body at a turn of {sleeve.turn():.2g} radians. {remedy}")
            if lost > _HINDERED * total:
                yield f"{cause} That makes up over {_HINDERED:.0%} of the body's work. {remedy}"


class _GivenDirection:
    """That of one component of a table, at this rank's own nodes of its place."""

    def __init__(self, model: Model, key: str, name: str, table: Any) -> None:
        self.key, self.name = key, name
        self._model = model
        discretization, domain = model.discretization, model.domain
        if name == "normal":
            self._all_nodes = Nodes(discretization)
            self._face = Face(self._all_nodes, domain, model.case.face_of(table.on), key, inner=True)
            nodes = self._all_nodes.find(np.unique(self._face.names))[0]
        elif table.on is not None:
            nodes = discretization.nodes_on(domain.entities(model.case.face_of(table.on), key))
        elif table.at is not None:
            location = locate(discretization, np.array(table.at, dtype=float))
            nodes = np.unique(discretization.cell_nodes[location.cells if location else []])
        else:
            nodes = np.unique(discretization.cell_nodes[domain.cells(table.region)])
        self._nodes = nodes[nodes < discretization.owned // discretization.dimension]
        self._reference = model.supports.references.find(table.on) if table.on and name != "normal" else None
        self._cylinder = Cylinder(table.axis, model.case.model.hypothesis, domain.extent)
        self._initial = self._vectors(np.zeros_like(discretization.node_coordinates))

    def turn(self) -> float:
        """The root mean square of the angle by which the direction has turned."""
        change = self._vectors(self._displacement()) - self._initial
        turned, total = self._model.comm.allreduce(np.array([(change**2).sum(), (self._initial**2).sum()]))
        return float(np.sqrt(turned / total)) if total else 0.0

    def lost_work(self) -> float:
        """The work of the reactions on the distance by which the nodes have left the surface."""
        displacement = self._displacement()
        change = self._vectors(displacement) - self._initial
        distances = np.vecdot(self._motion(displacement), change) / 2
        forces = np.vecdot(self._at_nodes(self._model.reaction)[self._nodes], self._initial)
        return float(self._model.comm.allreduce(abs(forces * distances).sum()))

    def _vectors(self, displacement: np.ndarray) -> np.ndarray:
        """The unit vectors in a displaced body. They are zero where the nodes lay on the axis."""
        if self.name == "normal":
            return self._normals(displacement)
        points = self._model.discretization.node_coordinates[self._nodes]
        if self._reference:
            points[:] = self._reference.point
        defined = self._cylinder.direction(self.name, points).any(axis=1, keepdims=True)
        return np.asarray(defined * self._cylinder.direction(self.name, points + self._motion(displacement)))

    def _motion(self, displacement: np.ndarray) -> np.ndarray:
        """That of each node or, for a reference point, their mean."""
        own = displacement[self._nodes]
        if self._reference is None:
            return own
        total, count = (self._model.comm.allreduce(each) for each in (own.sum(axis=0), len(own)))
        return np.tile(total / count, (len(own), 1))

    def _normals(self, displacement: np.ndarray) -> np.ndarray:
        nodes, face = self._all_nodes, self._face
        names, moved = nodes.gather(self._nodes, displacement)
        rows = np.searchsorted(names, face.names)
        sums = np.zeros_like(moved)
        np.add.at(sums, rows, face.displaced_normals(moved[rows]))
        return unit(sums)[np.searchsorted(names, nodes.names[self._nodes])]

    def _displacement(self) -> np.ndarray:
        return self._at_nodes(self._model.supports.displaced(self._model.displacement.x.array))

    def _at_nodes(self, unknowns: np.ndarray) -> np.ndarray:
        """With three components."""
        vectors = unknowns.reshape(-1, self._model.discretization.dimension)
        return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
