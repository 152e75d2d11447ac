"""A case on its mesh: the discrete model that every analysis drives."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from plastx.case import Case
from plastx.case.stages.phases import unloaded
from plastx.fem.constraints.rigid_body import refuse_rigid_motion
from plastx.fem.constraints.supports import Supports
from plastx.fem.elements.compiled import Integral
from plastx.fem.elements.discretization import Discretization
from plastx.fem.elements.kinematics import Kinematics
from plastx.fem.elements.stiffness import CellMatrices, Stiffness
from plastx.fem.finite_strain.hourglass import Hourglass
from plastx.fem.loads.forces import Forces
from plastx.fem.loads.loading import Loading, Loads
from plastx.fem.loads.temperature import Temperatures
from plastx.fem.points.initial_stress import doubts, initial_stress
from plastx.fem.points.state import Response, State, assign_materials
from plastx.fem.points.thermal import Heat, Thermal
from plastx.fem.snapshot import Snapshot
from plastx.meshing import Domain
from plastx.parallel import anywhere


class Model:
    """`displacement`, `velocity`, `reaction` and `state.committed` always belong to the last converged step."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self.case, self.domain, self.comm = case, domain, domain.mesh.comm
        if case.stage:  # the whole mesh and its materials; each stage has a model of its own
            case = unloaded(case)
        settings = case.model
        section = fem.Constant(domain.mesh, float(settings.thickness * settings.area))
        self.finite = settings.strain == "finite"
        kinematics = Kinematics(domain.mesh, settings.hypothesis, section, self.finite)
        self.discretization = Discretization(kinematics, settings.degree, settings.element, settings.integration)
        self.space = self.discretization.space
        self.dofs: int = self.space.dofmap.index_map.size_global * self.discretization.dimension

        self.supports = supports = Supports(case, domain, self.discretization)
        self.held = supports.held  # for assembly alone: see `Supports`
        if case.analysis.type not in ("dynamic", "frequency", "stages"):
            self.refuse_rigid_motion()
        regions, temperatures, thermal = assign_materials(case, domain, self.discretization), None, None
        if case.is_thermal:
            temperatures = Temperatures(case, domain, self.discretization)
            thermal = Thermal(self.discretization, [(each.law, each.points) for each in regions], temperatures.initial)
        stress = initial_stress(case, domain, self.discretization)
        self.state = State(self.discretization, regions, stress, thermal, supports.scalar_ties)
        self.warnings = [*supports.warnings, *(temperatures.warnings if temperatures else ())]
        forces = Forces(case, domain, self.discretization, self.state, supports.references, self.warnings)
        self.warnings += self._locking_warnings()
        self.loading = Loading(case, supports, forces, temperatures, self.comm, self.warnings)
        if stress is not None:
            self.warnings += doubts(self.state, self.discretization, supports, self.loading.preload.force)
            self._carry_initial_stress()

        self.following, self.lost_levers = forces.following, forces.lost_levers
        if self.finite:
            self.warnings += self.lost_levers()
        self.symmetric = all(region.law.symmetric for region in self.state.regions) and not self.following
        self.stiffness = Stiffness(self.discretization, self.held)
        self.stiffness.scale_diagonal(self.state.elastic)
        self._elastic_matrix: PETSc.Mat | None = None
        self._scaled: tuple[Heat | None, float] = None, 0.0
        self._elastic_shape = np.zeros(self.discretization.size * self.finite)  # the displacement that it belongs to

        self.displacement = fem.Function(self.space, name="displacement")
        self.velocity = fem.Function(self.space, name="velocity")
        self.reaction = np.zeros(self.discretization.size)  # what the supports exert on the body

    @property
    def elastic_matrix(self) -> PETSc.Mat:
        """At finite strain it belongs to the shape of the last `linearize`, and has no geometric part."""
        if self._elastic_matrix is None:
            self._assemble_elastic_matrix()
        return self._elastic_matrix

    def linearize(self) -> None:
        """At finite strain, take B and the elastic matrix in the converged shape. A trial state moves B on again."""
        if deformation := self.discretization.deformation:
            self.discretization.move(self.displacement.x.array)
            moved = anywhere(self.comm, not np.array_equal(self._elastic_shape, deformation.displacement))
            if moved and self._elastic_matrix is not None:
                self._assemble_elastic_matrix()

    def _assemble_elastic_matrix(self) -> None:
        self._elastic_matrix = self.stiffness.assemble(self.state.elastic, self._elastic_matrix)
        if deformation := self.discretization.deformation:
            self._elastic_shape[:] = deformation.displacement

    def pressure_gain(self, pressure: np.ndarray | float, response: Response | None = None) -> np.ndarray | float:
        """What the present shape adds to the forces of `Loads.pressure`. `response` is the trial one by default."""
        if self.following is None or not isinstance(pressure, np.ndarray):
            return 0.0
        return self.following.gain(pressure, (response or self.state.trial).strain)

    def internal_force(self) -> np.ndarray:
        """Of the trial state."""
        hourglass = self._hourglass()
        return self.discretization.force(self.state.trial.stress, hourglass.stress if hourglass else None)

    def _hourglass(self) -> Hourglass | None:
        discretization, by_cell = self.discretization, self.discretization.by_cell
        if not (discretization.deformation and discretization.dilatation):
            return None
        strain = by_cell(discretization.deformation.strain)
        return Hourglass.of(discretization.dilatation, strain, by_cell(self.state.committed.stress))

    def tangents(
        self,
        pressure: np.ndarray | float,
        cells: np.ndarray | None = None,
        moduli: np.ndarray | None = None,
        stress: np.ndarray | float = 0.0,
    ) -> CellMatrices:
        """At finite strain, the tangent of the trial state in `cells` or all, and the load stiffness of `pressure`.

        `moduli` and `stress` are added to the materials' own.
        """
        cells = self.discretization.cells if cells is None else cells
        moduli = self.state.tangent if moduli is None else self.state.tangent + moduli
        yield from self.stiffness.tangents(cells, moduli, self.state.trial.stress + stress, self._hourglass())
        if self.following and isinstance(pressure, np.ndarray):
            yield from self.following.cell_matrices(pressure)

    def nonlocal_tangent(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """The force of a motion by way of nonlocal damage, which no matrix holds; None while none grows."""
        state, discretization = self.state, self.discretization
        stress = state.nonlocal_damage.linearize(state.tangent) if state.nonlocal_damage else None
        return None if stress is None else lambda motion: discretization.force(stress(discretization.strain(motion)))

    def tangent_force(self, displacement: np.ndarray, pressure: np.ndarray | float) -> np.ndarray:
        """The trial tangent, with its held rows and columns, times a displacement that moves few cells."""
        discretization = self.discretization
        if not self.finite:
            return discretization.force(
                np.einsum("pij,pj->pi", self.state.tangent, discretization.strain(displacement))
            )

        def times(motion: np.ndarray) -> np.ndarray:
            moved = motion.reshape(-1, discretization.dimension).any(axis=1)[discretization.cell_nodes].any(axis=1)
            return self.stiffness.multiply(self.tangents(pressure, discretization.cells[moved]), motion)

        if turning := self.supports.turning:
            return turning.product(times, self.face_forces(self.state.trial.stress, pressure), displacement)
        return times(displacement)

    def face_forces(self, stress: np.ndarray, pressure: np.ndarray | float, *, hourglassed: bool = True) -> np.ndarray:
        """The nodal forces by which a stress and a pressure stiffen the rigid faces, in the present shape."""
        hourglass = self._hourglass() if hourglassed else None
        force = self.discretization.nodal_force(stress, hourglass.stress if hourglass else None)
        if self.following and isinstance(pressure, np.ndarray):
            force -= self.following.forces(pressure, self.state.trial.strain).sum(axis=0)
        return force

    @cached_property
    def volume(self) -> float:
        """The length, area or volume of the mesh."""
        discretization = self.discretization
        measure = discretization.dx(degree=discretization.dimension * discretization.degree)
        form = Integral(ufl.as_ufl(1.0) * measure, discretization.mesh).over(discretization.cells)
        return self.comm.allreduce(float(fem.assemble_scalar(form)), MPI.SUM)

    def noise(self) -> np.ndarray:
        """A start that has some of every mode, and depends on the nodes' places alone, not on the ranks."""
        low, discretization = self.domain.bounds[0], self.discretization
        places = (discretization.node_coordinates - low) / self.domain.extent @ np.sqrt([2.0, 3.0, 5.0])
        noise = np.sin(1e7 * (1 + places[:, None] + np.arange(discretization.dimension)) ** 2).ravel()
        noise[discretization.owned :] = 0  # so that ghosts get their owners' very digits
        discretization.sum_shared(noise)
        return np.asarray(noise)

    def refuse_rigid_motion(self) -> None:
        refuse_rigid_motion(self.discretization, self.supports, *self.domain.pieces())

    def effective_force(self, loads: Loads) -> np.ndarray:
        """The force on the free unknowns that acts like `loads` on an elastic body: f − K ū."""
        discretization, force = self.discretization, loads.force
        force = force + self.pressure_gain(loads.pressure, self.state.committed)
        if anywhere(self.comm, loads.displacement.any()):
            force = force - discretization.force(self.state.elastic_stress(discretization.strain(loads.displacement)))
        if (thermal := self.state.thermal) and anywhere(self.comm, np.any(loads.heating)):
            force = force + self.state.thermal_force(thermal.old, thermal.at(thermal.old.rise + loads.heating))
        return self.supports.free(force)

    def thermal_scale(self) -> float:
        """The size of the forces that the trial temperature could cause. A body that expands freely has no others."""
        if (thermal := self.state.thermal) is None:
            return 0.0
        if anywhere(self.comm, self._scaled[0] is not thermal.new):
            self._scaled = thermal.new, self.discretization.norm(self.state.thermal_force(thermal.start, thermal.new))
        return self._scaled[1]

    def warn_of_temperature(self) -> None:
        if self.state.thermal:
            self.warnings += [doubt for doubt in self.state.thermal.doubts() if doubt not in self.warnings]

    def commit(self, displacement: np.ndarray, unbalanced: np.ndarray) -> None:
        """Accept the trial state, reached at `displacement`. The supports take up the `unbalanced` force."""
        if self.supports.turning:
            self.supports.turning.refuse_strays(displacement, 0.1 if self.case.analysis.type == "dynamic" else np.inf)
        self.state.commit()
        self.warn_of_temperature()
        self.displacement.x.array[:] = displacement
        self.reaction[:] = self.supports.reaction(unbalanced)

    def set_densities(self, densities: Iterable[float | np.ndarray | None]) -> None:
        """Give each material that has a density a new one, and weigh the body again."""
        for region, density in zip(self.state.regions, densities, strict=True):
            if region.density is not None:
                region.density = density
        self.loading.reweigh()

    def reset(self) -> None:
        """Start afresh, with the material parameters that `state.regions` have now."""
        self.state.reset()
        self.loading.reweigh()
        if self.case.initial_stress and not self.case.stage:
            self._carry_initial_stress()
        for array in self._nodal().values():
            array[:] = 0
        self.discretization.move(self.displacement.x.array)
        if self._elastic_matrix is not None:
            self._assemble_elastic_matrix()

    def snapshot(self) -> Snapshot:
        """Views of the converged state, to which an analysis adds its own."""
        by_cell = self.discretization.by_cell
        cellwise = {name: by_cell(array) for name, array in self.state.committed.arrays().items()}
        if self.state.thermal:
            cellwise["heating"] = self.state.thermal.old.rise.copy()
        return Snapshot({"ramp_end": self.loading.ramp_end}, nodal=self._nodal(), cellwise=cellwise)

    def restore(self, snapshot: Snapshot) -> None:
        own = self.snapshot()
        for arrays, saved in ((own.nodal, snapshot.nodal), (own.cellwise, snapshot.cellwise)):
            for name, array in arrays.items():
                array[:] = saved[name]
        if self.state.thermal:
            self.state.thermal.old = self.state.thermal.find(own.cellwise["heating"])
        self.loading.ramp_end = snapshot.scalars["ramp_end"]

    def _carry_initial_stress(self) -> None:
        """The body starts under the forces that balance this stress, or as much of it as the material bears."""
        self.state.update(np.zeros(self.discretization.size), 0.0, tangent=False)
        stress = self.state.trial.stress
        force = self.discretization.force(stress)
        self.loading.start = replace(self.loading.start, force=force)
        # A stress across the plane has no nodal forces, but its rounding has.
        pressure = np.abs(stress).max(axis=1, keepdims=True) * (np.arange(stress.shape[1]) < 3)
        self.loading.largest_force = max(map(self.discretization.norm, (force, self.discretization.force(pressure))))

    def _nodal(self) -> dict[str, np.ndarray]:
        arrays = {
            "displacement": self.displacement.x.array,
            "velocity": self.velocity.x.array,
            "reaction": self.reaction,
        }
        return {name: array.reshape(-1, self.discretization.dimension) for name, array in arrays.items()}

    def _locking_warnings(self) -> list[str]:
        discretization, integration = self.discretization, self.case.model.integration
        if discretization.simplex and integration != "selective":
            return ["model.integration has no effect: it is for quadrilaterals and hexahedra, and the mesh has none."]
        if integration == "full" and not discretization.kinematics.free:
            laws = [region.law for region in self.state.regions]
            if discretization.degree == 1 or any(law.has_yield_surface for law in laws):
                remedy = 'Remove model.integration = "full", or in a deck use C3D20R or its plane kin.'
                return [f"Fully integrated cells can lock, and are then too stiff. {remedy}"]
        if discretization.degree > 1 or not discretization.simplex or discretization.dimension == 1:
            return []
        return [
            "Triangles and tetrahedra of degree 1 lock: they are too stiff, and overestimate collapse loads. "
            "Use model.degree = 2, or quadrilaterals or hexahedra."
        ]
