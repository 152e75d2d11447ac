"""Writes runs_2.tar.xz: the features that Release 2 added, each run to its end and also interrupted.

The archive must come from Release 2, commit 0e21148. Never write it again to make a test pass: users hold such
folders. With that commit checked out in RELEASE:

    PYTHONPATH=RELEASE:RELEASE/tests mpirun -n 2 python tests/release/make_runs_2.py
"""

import json
import os
import signal
import tempfile
from pathlib import Path

from mpi4py import MPI

import make_runs
import numpy as np
from bricks import ROLLERS, bar, step
from make_runs import CYCLE, DYNAMIC, MASS, RANDOM, STRIP, strip_mesh

import plastx
from plastx.stochastic import Surrogate

DECK = (
    bar("C3D8", "*PLASTIC\n10,0\n110,1")
    + ROLLERS
    + step("*DLOAD\n12, P2, -14.", "*STATIC\n0.25, 1.")
    + step("*DLOAD\n12, P2, 3.", "*STATIC\n0.25, 1.")
)
PERFECT = "material.0.isotropic.modulus=0"
STAGES = [
    MASS,
    'traction=[{ on = { y = 1 }, y = -8, stage = "load" }, { on = { x = 4 }, y = 10, stage = "lift" }]',
    """stage=[
        { name = "load", steps = 3 },
        { name = "cut", remove = { x = [1, 2], y = [0, 0.5] }, steps = 3 },
        { name = "mend", add = { x = [1, 2], y = [0, 0.5] }, steps = 1 },
        { name = "lift", steps = 3 },
    ]""",
]
HEATED = [
    CYCLE,
    "material.0.young={ temperature = [[20, 200e3], [400, 150e3]] }",
    "material.0.yield_stress={ temperature = [[20, 250], [400, 150]] }",
    "material.0.expansion=1.2e-5",
    "initial.temperature=20",
    'temperature=[{ value = "20 + 100 * y" }]',
]
PULLED = [*RANDOM[:5], 'random.0={ parameter = "yield_stress", variation = 0.1 }']

# The file of each case, its settings, and the number of steps or pauses after which it is interrupted.
CASES = {
    "two_ranks": ("strip.toml", STAGES, 6),
    "stages": ("strip.toml", STAGES, 6),
    "finite_strain": ("strip.toml", [CYCLE, "model.strain=finite", "traction.0.y=-40"], 7),
    "accuracy": ("strip.toml", ["traction.0.y=-10", "analysis.steps=2", "accuracy.tolerance=0.01"], 5),
    "failure": (
        "strip.toml",
        [*PULLED, 'stochastic={ method = "sobol", samples = 16 }', 'failure={ of = "tip", above = 0.008 }'],
        2,
    ),
    "regression": ("strip.toml", [*RANDOM, 'stochastic={ method = "regression", samples = 96, seed = 1 }'], 1),
    "frequency": ("strip.toml", [MASS, "traction=[]", 'analysis={ type = "frequency", modes = 2 }'], 1),
    "buckling": ("strip.toml", ["traction=[{ on = { x = 4 }, x = -1 }]", 'analysis={ type = "buckling" }'], 1),
    "strength_reduction": ("strip.toml", [PERFECT, "traction.0.y=-10", "analysis.type=strength_reduction"], 4),
    "nonlocal_damage": ("strip.toml", [CYCLE, "material.0.damage={ strength = 0.05, length = 1.0 }"], 7),
    "temperature": ("strip.toml", HEATED, 7),
    "damped": ("strip.toml", [*DYNAMIC, "analysis.damping={ ratio = 0.05, frequencies = [4e4, 2e5] }"], 7),
    "rigid": (
        "strip.toml",
        ["traction=[]", 'rigid=[{ name = "end", on = { x = 4 } }]', 'displacement.1={ on = "end", rz = 0.02 }'],
        7,
    ),
    "deck": ("bar.inp", ['probe=[{ name = "tip", quantity = "displacement.z", at = [1, 1, 2] }]'], 7),
}


def run_twice(name, comm):
    file, settings, count = CASES[name]
    case = plastx.load_case(file, [*settings, "output.report=false", "output.every=1000"])
    seen = []

    def interrupt(done, _):
        seen.append(done)
        if len(seen) == count:
            signal.raise_signal(signal.SIGUSR1)

    assert plastx.run(case, f"finished/{name}", comm).status == "finished", name
    assert plastx.run(case, f"interrupted/{name}", comm, progress=interrupt).status == "interrupted", name


def answers():
    """What the tests need besides the folders."""
    theta = np.random.default_rng(0).standard_normal((4, 2))
    surrogate = Surrogate.load("finished/regression")
    return {
        "cases": {name: [file, settings] for name, (file, settings, _) in CASES.items()},
        "theta": theta.tolist(),
        "surrogate": {probe: values.tolist() for probe, values in surrogate(theta).items()},
    }


if __name__ == "__main__":
    world = MPI.COMM_WORLD
    assert world.size == 2, __doc__
    signal.signal(signal.SIGUSR1, lambda *_: None)
    make_runs.ARCHIVE = make_runs.ARCHIVE.with_name("runs_2.tar.xz")
    with tempfile.TemporaryDirectory() as temporary:
        os.chdir(world.bcast(temporary))
        if world.rank == 0:
            Path("strip.toml").write_text(STRIP)
            Path("strip.msh").write_text(strip_mesh(4, 2))
            Path("coarse.msh").write_text(strip_mesh(2, 1))
            Path("bar.inp").write_text(DECK)
        world.barrier()
        run_twice("two_ranks", world)
        if world.rank == 0:
            for name in list(CASES)[1:]:
                run_twice(name, MPI.COMM_SELF)
            Path("answers.json").write_text(json.dumps(answers()))
            make_runs.pack(Path.cwd())
