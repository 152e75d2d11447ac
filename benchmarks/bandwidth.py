"""How close the two halves of a Krylov iteration come to the speed at which one core can read memory."""

import timeit
from collections.abc import Callable

import plastx

from mpi4py import MPI  # isort: skip

import numpy as np
from against_peers import PROBLEMS
from timing import PLATES, on_mesh, print_header, print_row

from plastx.api import prepare
from plastx.fem.linear_solver import structure_of
from plastx.solvers.linear.blocks import duplicate
from plastx.solvers.linear.multigrid import TwoLevel
from plastx.solvers.linear.preconditioners import Inverse
from plastx.solvers.linear.smoother import Smoother


def seconds(work: Callable[[], object]) -> float:
    return float(np.median(timeit.repeat(work, number=5, repeat=9))) / 5


def measure(problem: str) -> None:
    dimension = PROBLEMS[problem].dimension
    case = plastx.load_case(PLATES[dimension], [on_mesh(PROBLEMS[problem].mesh())])
    model = prepare(case, MPI.COMM_SELF).model
    matrix = model.problem.stiffness(model.state.elastic, duplicate(model.elastic_matrix))
    structure = structure_of(model)
    interpolation, vertices = structure.coarse_space()
    multigrid = Inverse(matrix, context=TwoLevel(interpolation, structure.coordinates[vertices], symmetric=True))
    smoother = Smoother(matrix)
    smoother.update(np.zeros(model.dofs))
    multigrid.update()
    b, x = matrix.createVecs()
    b.setRandom()
    residual, stream = np.empty(model.dofs), np.ones(20_000_000)

    def sweeps() -> None:
        smoother.down(b.array_r, x.array_w, residual)
        smoother.up(b.array_r, x.array_w)

    entries, vector = matrix.getInfo()["nz_used"], 8 * model.dofs
    columns = 4 * entries / dimension**2
    beside_diagonal = 1 - dimension * model.dofs / entries
    kernels = {  # the least that each must move, in bytes
        "Product with the matrix": (lambda: matrix.mult(b, x), 8 * entries + columns + 2 * vector),
        "Both sweeps": (sweeps, 2 * beside_diagonal * (4 * entries + columns) + (2 * dimension + 6) * vector),
    }
    for name, (work, traffic) in kernels.items():
        time, best = seconds(work), stream.nbytes / seconds(lambda: stream @ stream)
        rate = traffic / time
        print_row(problem, name, f"{1e3 * time:.1f}", f"{rate / 1e9:.1f}", f"{best / 1e9:.1f}", f"{rate / best:.0%}")
    print_row(problem, "Whole multigrid cycle", f"{1e3 * seconds(lambda: multigrid.pc.apply(b, x)):.1f}", "", "", "")


if __name__ == "__main__":
    print_header("Problem", "Kernel", "ms", "GB/s", "Plain reading, GB/s", "Share")
    for name in ("2d-100k", "3d-61k"):
        measure(name)
