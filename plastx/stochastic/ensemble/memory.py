"""Whether a run will fit in memory, judged before anything large is allocated."""

from mpi4py import MPI

from plastx.fem.model import Model
from plastx.memory import free_in_process, free_on_machine
from plastx.stochastic.ensemble.directions import MEMORY


def ensemble_bytes(model: Model, columns: int, realisations: int, channels: int, *, newton: bool) -> float:
    """Estimate this rank's peak memory for an ensemble, its iteration and its checkpoint."""
    discretization = model.discretization
    size, points, unknowns = discretization.kinematics.size, len(discretization.weights), discretization.size
    state = model.state.committed.variables.shape[1]
    parameters = max(len(region.law.parameters) for region in model.state.regions)
    # A checkpoint copies the state, and the allocator seldom gives back what a solution and its fields took before it.
    temporaries = 2 * size + state + channels + 2 + state * (3 if model.comm.size == 1 else 4)
    if any(region.law.rate_dependent for region in model.state.regions):  # the error of a step compares whole states
        temporaries += 5 * (2 * size + state) + 3 * state
    per_return = state + parameters + temporaries + size**2 * newton
    vectors = 28 + (36 if newton and not model.symmetric else 2 * MEMORY)
    spatial = realisations * (points * per_return + 3 * unknowns) + columns * (points * size + unknowns * vectors)
    return 8.0 * (spatial + 4 * columns * realisations + 3 * columns**2)


def shortfall(needed: float, comm: MPI.Comm) -> str | None:
    """Describe the lack of memory if each rank needs `needed` bytes, or return None if they fit. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    demands = [(machine.allreduce(needed), free_on_machine()), (needed, free_in_process())]
    machine.Free()
    need, free = max((pair for pairs in comm.allgather(demands) for pair in pairs), key=lambda p: p[0] / max(p[1], 1))
    return f"about {need / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free" if need > free else None
