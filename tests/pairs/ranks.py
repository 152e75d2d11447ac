"""Solve a list of jobs on two ranks, in one `mpirun`. Started as a program, this is one of the ranks."""

import faulthandler
import pickle
import sys
from pathlib import Path

from mpi4py import MPI

from support import ROOT, python

from pairs.checks import Answer, solve, tables_of

PATIENCE = 150  # seconds for one job, after which the ranks are taken to wait for each other


def solve_on_two_ranks(jobs: list[tuple], folder: Path) -> list[Answer]:
    """Each job is (names, variant, plain answer). If the ranks die in one, they are started again for the rest."""
    for names, variant, plain in jobs:
        tables_of(names, variant, folder, plain)  # writes the mesh, which the ranks would race for
    answers = []
    while len(answers) < len(jobs):
        (folder / "jobs").write_bytes(pickle.dumps(jobs[len(answers) :]))
        (folder / "answers").write_bytes(pickle.dumps([]))
        done = python("-m", "pairs.ranks", folder, ranks=2, timeout=None, cwd=ROOT / "tests")
        answers += pickle.loads((folder / "answers").read_bytes())
        if len(answers) < len(jobs):
            answers.append(Answer("error", done.stderr[:1500]))
    return answers


def _work(folder: Path) -> None:
    comm, answers = MPI.COMM_WORLD, []
    for names, variant, plain in pickle.loads((folder / "jobs").read_bytes()):
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        answers.append(solve(names, variant, folder, plain))
        if answers[-1].status == "error":  # the other rank may be waiting for this one
            print(answers[-1].message, file=sys.stderr, flush=True)
            comm.Abort(1)
        comm.barrier()
        if comm.rank == 0:
            (folder / "answers").write_bytes(pickle.dumps(answers))


if __name__ == "__main__":
    _work(Path(sys.argv[1]))
