"""A field of your own: a clamped bar, heated and then cooled by a heat equation that DOLFINx solves. Units: mm, s, MPa.

python demos/heated_bar.py

The bar yields in compression while it is hot, and is left in tension. Its stress follows its mean temperature.
"""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem

import plastx

LENGTH, YOUNG, YIELD_STRESS, EXPANSION, DIFFUSIVITY = 100.0, 200e3, 250.0, 1.2e-5, 12.0
END, STEPS, HOT = 1200.0, 24, 200.0

mesh = dolfinx.mesh.create_interval(MPI.COMM_WORLD, 20, [0, LENGTH])
space = fem.functionspace(mesh, ("Lagrange", 1))
temperature, before = fem.Function(space, name="temperature"), fem.Function(space)

# A step of the heat equation by backward Euler. The end x = 0 has the temperature `source`.
source = fem.Constant(mesh, HOT)
trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
heat_step = LinearProblem(
    (trial * test + END / STEPS * DIFFUSIVITY * ufl.dot(ufl.grad(trial), ufl.grad(test))) * ufl.dx,
    before * test * ufl.dx,
    bcs=[fem.dirichletbc(source, fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0)), space)],
    u=temperature,
    petsc_options_prefix="heat_",
    petsc_options={"ksp_type": "cg", "ksp_rtol": 1e-12},
)
mean_temperature = fem.form(temperature / LENGTH * ufl.dx)

case = plastx.Case(
    model={"hypothesis": "uniaxial"},
    material=[
        {
            "young": YOUNG,
            "poisson": 0.3,
            "yield_stress": YIELD_STRESS,
            "isotropic": {"law": "linear", "modulus": 200},
            "expansion": EXPANSION,
        }
    ],
    displacement=[{"on": {"x": 0}, "x": 0}, {"on": {"x": LENGTH}, "x": 0}],
    temperature=[{"value": temperature, "curve": [[0, 1]]}],  # with no curve, it would be ramped
    analysis={"end": END, "steps": STEPS},
    probe=[{"name": "stress", "quantity": "stress.xx", "at": [LENGTH / 2]}],
)

if __name__ == "__main__":
    means = []
    for row in plastx.Simulation(case, mesh=mesh).steps():
        means.append(mesh.comm.allreduce(fem.assemble_scalar(mean_temperature)))
        source.value = HOT if row.t < END / 2 else 0.0
        before.x.array[:] = temperature.x.array
        heat_step.solve()  # for the next row
    if mesh.comm.rank == 0:
        estimate = YOUNG * EXPANSION * (max(means) - means[-1]) - YIELD_STRESS
        print(f"The bar is left with {row.probes['stress']:.1f} MPa; its mean temperatures give {estimate:.1f} MPa.")
