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
from plastx.fem.assembler import Assembler
from plastx.fem.constraints.rigid_body import count_rigid_motions, refuse_rigid_motion
from plastx.fem.constraints.supports import Supports
from plastx.fem.elements.compiled import Integral
from plastx.fem.elements.discretization import Discretization
from plastx.fem.elements.kinematics import Kinematics
from plastx.fem.loads.forces import Forces
from plastx.fem.loads.loading import Loading, Loads
from plastx.fem.loads.temperature import Temperatures
from plastx.fem.points.initial_stress import initial_stress, initial_stress_warnings
from plastx.fem.points.state import State, assign_materials
from plastx.fem.points.thermal import Heat, Thermal
from plastx.fem.problem import Problem
from plastx.fem.snapshot import Snapshot
from plastx.fem.term import Instant
from plastx.meshing import Domain
from plastx.parallel import anywhere


class Model:
    """`displacement`, `velocity`, `reaction` and `state.committed` always belong to the last converged step."""

    def __init__(
        self, case: Case, domain: Domain, problem_of: "Callable[[Model], Problem]", *, idle: bool = False
    ) -> None:
        """`problem_of` gives it its terms: see `physics.build`. An `idle` body needs no supports, as nothing acts."""
        self.case, self.domain, self.comm = case, domain, domain.mesh.comm
        self.problem_of = problem_of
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
        regions, temperatures, thermal = assign_materials(case, domain, self.discretization), None, None
        if case.is_thermal:
            temperatures = Temperatures(case, domain, self.discretization)
            thermal = Thermal(self.discretization, [(each.law, each.points) for each in regions], temperatures.initial)
        stress = initial_stress(case, domain, self.discretization)
        self.state = State(self.discretization, regions, stress, thermal)
        self.warnings = [*supports.warnings, *(temperatures.warnings if temperatures else ())]
        self.forces = Forces(case, domain, self.discretization, self.state, supports.references, self.warnings)
        self.warnings += self._locking_warnings()

        self.displacement = fem.Function(self.space, name="displacement")
        self.velocity = fem.Function(self.space, name="velocity")
        self.reaction = np.zeros(self.discretization.size)  # what the supports exert on the body
        self.intensities: np.ndarray | float = 0.0  # of the following loads, in the last static equilibrium
        self._elastic_matrix: PETSc.Mat | None = None
        self._scaled: tuple[Heat | None, float] = None, 0.0

        self.assembler = Assembler(self.discretization, self.held, self.state.elastic)
        self.problem = problem_of(self)
        self.linearize()
        if not idle and case.analysis.type not in ("dynamic", "frequency", "stages"):
            self.refuse_rigid_motion()
        following = self.problem.following
        self.loading = Loading(case, supports, self.forces, following, temperatures, self.comm, self.warnings)
        self._set_start()
        if stress is not None:
            applied = self.loading.preload.force - self.loading.rest_force
            self.warnings += initial_stress_warnings(self.state, self.discretization, supports, applied)
        if self.finite:
            self.warnings += self.forces.lost_levers()

    @property
    def needs_following_loads(self) -> bool:
        """At small strain only their stiffness counts, and only in modes."""
        return bool(self.finite or self.case.imperfection or self.case.analysis.type in ("frequency", "buckling"))

    @property
    def symmetric(self) -> bool:
        return self.problem.symmetric

    @property
    def elastic_matrix(self) -> PETSc.Mat:
        """The elastic part of the Jacobian, as of the last `linearize`."""
        if self._elastic_matrix is None:
            self._elastic_matrix = self.problem.stiffness(self.state.elastic)
        return self._elastic_matrix

    def converged(self, intensities: np.ndarray | float = 0.0) -> Instant:
        """The last converged step, under following loads of these intensities."""
        return Instant(self.displacement.x.array, self.state.committed, intensities)

    def linearize(self, *, anew: bool = False) -> None:
        """Take the elastic parts of the terms at the converged state. `anew` if the materials have changed."""
        changed = [term.linearize(self.converged()) for term in self.problem.terms]
        if (anew or any(changed)) and self._elastic_matrix is not None:
            self.problem.stiffness(self.state.elastic, self._elastic_matrix)

    def elastic_force(self, motion: np.ndarray) -> np.ndarray:
        """`elastic_matrix` times a motion, with the held rows and columns."""
        force = self.discretization.force(self.state.elastic_stress(self.discretization.strain(motion)))
        return np.asarray(force + self.problem.restraint_force(motion))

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
        refuse_rigid_motion(self.discretization, self.supports, list(self.problem.restraint()), *self.domain.pieces())

    def count_rigid_motions(self) -> int:
        return count_rigid_motions(self.discretization, self.supports, self.problem.restraint(), *self.domain.pieces())

    def effective_force(self, loads: Loads) -> np.ndarray:
        """The force on the free unknowns that acts like `loads` on an elastic body: f − K ū."""
        force = loads.force + self.problem.load_gain(self.converged(loads.intensities))
        if anywhere(self.comm, loads.displacement.any()):
            force = force - self.elastic_force(loads.displacement)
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
            self.warnings += [text for text in self.state.thermal.table_warnings() if text not in self.warnings]

    def commit(self, displacement: np.ndarray, unbalanced: np.ndarray) -> None:
        """Accept the trial state, reached at `displacement`. The supports take up the `unbalanced` force."""
        if self.supports.turning:
            self.supports.turning.check_rotation(displacement, 0.1 if self.case.analysis.type == "dynamic" else np.inf)
        for term in reversed(self.problem.terms):
            term.commit()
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
        for array in self._nodal().values():
            array[:] = 0
        self.linearize(anew=True)
        self._set_start()

    def snapshot(self) -> Snapshot:
        """Views of the converged state, to which an analysis adds its own."""
        snapshot = Snapshot({"ramp_end": self.loading.ramp_end}, nodal=self._nodal())
        for term in self.problem.terms:
            term.save(snapshot)
        return snapshot

    def restore(self, snapshot: Snapshot) -> None:
        for name, array in self._nodal().items():
            array[:] = snapshot.nodal[name]
        for term in self.problem.terms:
            term.restore(snapshot)
        self.loading.ramp_end = snapshot.scalars["ramp_end"]

    def _set_start(self) -> None:
        """The undeformed body is in balance with the force of its terms: that of an initial stress, for one."""
        loading, discretization = self.loading, self.discretization
        loading.rest_force = self.problem.further_force(self.converged())
        force = np.zeros(discretization.size)
        if self.case.initial_stress and not self.case.stage:
            self.state.update(force, 0.0, tangent=False)  # the material may bear only some of it
            stress = self.state.trial.stress
            force = discretization.force(stress)
            # A stress across the plane has no nodal forces, but its rounding has.
            pressure = np.abs(stress).max(axis=1, keepdims=True) * (np.arange(stress.shape[1]) < 3)
            loading.largest_force = max(map(discretization.norm, (force, discretization.force(pressure))))
        loading.start = replace(loading.start, force=force + loading.rest_force)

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
