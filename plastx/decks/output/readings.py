"""A solution by the deck's own nodes and elements."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from plastx.decks.connections import MOTIONS
from plastx.decks.mesh.sets import ELEMENTS, NODES
from plastx.decks.output.differences import note_differences
from plastx.decks.translation import Translation
from plastx.errors import InputError
from plastx.fem.constraints.references import Reference
from plastx.fem.elements.gradient import as_matrices
from plastx.fem.elements.node_numbers import node_numbers
from plastx.fem.finite_strain.measures import as_green, is_green, log_stretch
from plastx.fem.model import Model
from plastx.fem.points.state import Response
from plastx.fem.probes.fields import NodalFields
from plastx.fem.probes.quantities import UNTURNED, Solution, at_points
from plastx.meshing.serial.raw import Numbering

_TENSOR = ("xx", "yy", "zz", "xy", "xz", "yz")
_QUANTITIES = {
    "S": [f"stress.{part}" for part in _TENSOR],
    "E": [f"strain.{part}" for part in _TENSOR],
    "PEEQ": ["equivalent_plastic_strain"],
    "NT": ["temperature"],
}
_SEGMENT = 2 / 360  # of an axisymmetric body, for which CalculiX gives forces and volumes


class Readings:
    """Reads one model's present state, or one of its modes, by the deck's nodes and elements.

    Every method is collective, and gives rank 0 an array with a row for each node or element of the deck.
    """

    def __init__(self, translation: Translation, model: Model, earlier: "Readings | None" = None) -> None:
        """Nodes that the model lacks keep the displacement that they had in the `earlier` one."""
        self._translation, self.model = translation, model
        mesh, discretization = translation.deck.mesh, model.discretization
        self._nodes = Numbering(mesh.node_numbers, NODES).rows(node_numbers(model.domain, discretization, "mesh"))
        assert model.domain.numbers is not None
        self._elements = Numbering(mesh.element_numbers, ELEMENTS).rows(model.domain.numbers.cells)
        self._share = _SEGMENT if discretization.kinematics.axisymmetric and not translation.deck.is_abaqus else 1.0
        self._fields: NodalFields | None = None
        self._left = np.zeros((len(mesh.points), 3))
        if earlier:
            earlier.take()
            present = self._mean(np.arange(len(self._nodes)), np.ones((len(self._nodes), 1)))
            self._left = earlier.at_nodes("U") * (1 - present)
        self.take()

    def take(self, mode: np.ndarray | None = None, stress: np.ndarray | None = None) -> None:
        """Select what is read: the last converged step, or else a `mode` with the given or its elastic stress."""
        self._solution = solution = Solution.of(self.model)
        self._at_nodes: dict[str, np.ndarray] = {}
        self._is_mode = mode is not None
        if mode is not None:
            strain = self.model.discretization.strain(mode)
            if stress is None:
                stress = self.model.state.elastic_stress(strain)
            self._find_thinning(strain, stress)
            response = Response(strain, stress, 0 * solution.response.variables)
            nodal = {"displacement": mode, "velocity": 0 * mode}
            self._solution = replace(solution, nodal=nodal, response=response, rotation=None)  # a mode is linear
        note_differences(self._translation.deck, self.model, self._solution.response, is_mode=mode is not None)

    def normalized(self, mode: np.ndarray, norm: str) -> np.ndarray:
        """Rescale a mode to a unit MASS, STIFFNESS or DISPLACEMENT. For MASS, it must have unit modal mass."""
        model, discretization = self.model, self.model.discretization
        if norm == "DISPLACEMENT":
            return mode / max(model.comm.allgather(np.abs(mode).max(initial=0)))
        whole = 1.0
        if norm == "STIFFNESS":
            strain = discretization.strain(mode)
            whole = model.comm.allreduce(discretization.weights @ np.vecdot(strain, model.state.elastic_stress(strain)))
        return np.asarray(mode / np.sqrt(self._share * whole))

    def _find_thinning(self, strain: np.ndarray, stress: np.ndarray) -> None:
        """Fill in the strain across a plate, which the displacement does not give."""
        state, free = self.model.state, list(self.model.discretization.kinematics.free)
        for region in state.regions if free else ():
            elastic = region.law.elastic_strain(stress[region.points], state.parameters(region))
            strain[np.ix_(region.points, free)] = elastic[:, free]

    def at_nodes(self, key: str) -> np.ndarray:
        """An output variable at the nodes. Where materials meet, it is the mean of their values."""
        if key not in self._at_nodes:
            self._at_nodes[key] = self._recovered(key) if key in _QUANTITIES else self._vector(key)
        return self._at_nodes[key]

    def in_elements(self, key: str) -> np.ndarray:
        """An output variable by element, point (in CalculiX's order) and component. NaN in an absent element."""
        model, discretization = self.model, self.model.discretization
        if key == "EVOL":
            values = self._share * discretization.by_cell(self._volumes()).sum(axis=1)[:, None, None]
        else:
            values = np.column_stack(self._at_points(key))
            values = discretization.by_cell(values)[:, np.lexsort(discretization.reference_points.round(9).T)]
        whole = np.full((len(self._translation.deck.connectivity), *values.shape[1:]), np.nan)
        for elements, part in model.comm.gather((self._elements, values)) or ():
            whole[elements] = part
        return whole

    def _recovered(self, key: str) -> np.ndarray:
        self._fields = fields = self._fields or NodalFields(self.model)
        if key == "S" or self._is_green(key):  # extrapolated as CalculiX does, with no regard for the yield surface
            columns = [fields.recover(values) for values in self._at_points(key)]
        else:
            columns = [*fields.read(self._solution, _QUANTITIES[key]).values()]
        return self._mean(fields.nodes, np.column_stack(columns))

    def _vector(self, key: str) -> np.ndarray:
        """U, V or RF at the nodes. RF is all that acts on a node: reactions and loads."""
        model, solution, dimension = self.model, self._solution, self.model.discretization.dimension
        if key == "RF":
            values = self._share * model.discretization.force(solution.response.stress)
        else:
            values = solution.nodal["displacement" if key == "U" else "velocity"]
        rows = np.pad(values.reshape(-1, dimension), ((0, 0), (0, 3 - dimension)))
        whole = self._mean(np.arange(len(rows)), rows)
        if key == "U" and not self._is_mode:
            whole += self._left
        for node, (name, first) in self._translation.connections.references.items():
            if reference := model.supports.references.find(name):
                whole[node] = (
                    self._force_on(reference, rows, first) if key == "RF" else self._motion(reference, key, first)
                )
        return whole

    def _force_on(self, reference: Reference, forces: np.ndarray, first: int) -> np.ndarray:
        """The force on a reference node, or the moment on a rotation node, whose `first` is 3."""
        discretization = self.model.discretization
        nodes = reference.nodes[reference.nodes < discretization.owned // discretization.dimension]
        arms = discretization.node_coordinates[nodes] - reference.point
        return self.model.comm.allreduce((np.cross(arms, forces[nodes]) if first else forces[nodes]).sum(axis=0))

    def _motion(self, reference: Reference, key: str, first: int) -> np.ndarray:
        """The displacement or velocity of a reference node, or the rotation vector of a rotation node."""
        discretization, nodal = self.model.discretization, self._solution.nodal
        field = nodal.get(UNTURNED, nodal["displacement"]) if key == "U" else nodal["velocity"]
        own = reference.nodes < discretization.owned // discretization.dimension
        values, motion = field[discretization.unknowns_of(reference.nodes[own])], np.zeros(3)
        for axis, name in enumerate(MOTIONS[first : first + 3]):
            with suppress(InputError):  # the nodes do not define this component
                motion[axis] = np.vdot(reference.weights(name, name)[own], values)
        return self.model.comm.allreduce(motion)

    def _is_green(self, key: str) -> bool:
        """Whether `key` is Green–Lagrange strain, which CalculiX writes with NLGEOM for every material."""
        return key == "E" and self._solution.rotation is not None and not self._translation.deck.is_abaqus

    def _at_points(self, key: str) -> list[np.ndarray]:
        """Each component of an output variable, at all integration points."""
        solution, quantities = self._solution, _QUANTITIES[key]
        values = np.zeros((len(quantities), len(self.model.discretization.weights)))
        for region in self.model.state.regions:
            if self._is_green(key):
                strain = solution.response.strain[region.points]
                strain = strain if is_green(region.law.material) else as_green(strain)
                response = replace(solution.response, strain=strain)
                values[:, region.points] = [at_points(quantity, response, region.law) for quantity in quantities]
            else:
                values[:, region.points] = [solution.at(region.points, quantity, region.law) for quantity in quantities]
        return list(values)

    def _volumes(self) -> np.ndarray:
        """The volume of each integration point. At finite strain it is the present one."""
        state, discretization = self.model.state, self.model.discretization
        if discretization.deformation is None:
            return discretization.weights
        strain = state.committed.strain.copy()
        for region in state.regions:
            if region.datum is not None:
                strain[region.points] += region.datum
        stretches = log_stretch(np.linalg.eigvalsh(as_matrices(strain)), discretization.deformation.green[:, None])
        return np.asarray(discretization.weights * np.exp(stretches.sum(axis=1)))

    def _mean(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Gather values by the deck's nodes, and average those that share a node."""
        discretization = self.model.discretization
        owned = nodes < discretization.owned // discretization.dimension
        sums = np.zeros((len(self._translation.deck.mesh.points), values.shape[1] + 1))
        for rows, part in self.model.comm.gather((self._nodes[nodes[owned]], values[owned])) or ():
            np.add.at(sums, rows, np.column_stack([part, np.ones(len(part))]))
        return sums[:, :-1] / sums[:, -1:].clip(1)
