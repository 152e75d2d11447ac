"""What ranks gain on this machine from work that only reads memory: they share it evenly, and meet often.

Run it under mpirun. It prints the seconds that the work took.
"""

import json

from mpi4py import MPI

import numpy as np

ROUNDS = 3000
NUMBERS = 3_000_000  # read in each round, by all ranks together


def main() -> None:
    comm = MPI.COMM_WORLD
    rows = np.ones((8, NUMBERS // comm.size))  # eight times a round, so that no cache holds it
    comm.Barrier()
    start = MPI.Wtime()
    for number in range(ROUNDS):
        row = rows[number % len(rows)]
        comm.allreduce(row @ row)
    if comm.rank == 0:
        print(json.dumps({"seconds": MPI.Wtime() - start}))


if __name__ == "__main__":
    main()
