"""Error in the peak deflection against time, for each scheme and for CalculiX, on a cantilever of 20,046 unknowns.

python benchmarks/cantilever_pulse.py [SOLVER[:STEPS,...] ...]

Each run is a whole process on one core. Results add up in out/cantilever_pulse/, so solvers can be run one by one.
CalculiX (`ccx` on the PATH) gets the same nodes and cells, and its own default damping and tolerances.
It may cut its steps, as plastx may: with fixed ones it diverges when the beam swings back.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import plastx
from plastx.api import prepare
from plastx.results.history import read_history

CASE = Path(__file__).parents[1] / "tests" / "cases" / "cantilever_pulse.toml"
SETTINGS = ["mesh.parameters.nx=128", "mesh.parameters.ny=19", "output.report=false", "output.fields=false"]
FOLDER = Path("out/cantilever_pulse")
OWN_STEPS = 750  # the case's; the trapezoidal rule with these is the reference
STEPS = {
    "newmark": [15, 30, 45, 90, OWN_STEPS],
    "generalized_alpha": [15, 30, 45, 90],
    "product_formula": [150, 375, OWN_STEPS, 1500],
    "explicit": [OWN_STEPS],
    "calculix": [45],
}


def timed(command: list[str], folder: Path) -> dict[str, float]:
    with (folder / "log").open("w") as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, env=os.environ | {"OMP_NUM_THREADS": "1"})
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
    output = (folder / "log").read_text()
    if status or "*ERROR" in output or "geometric effects are taken into account" in output:
        raise SystemExit(output[-2000:])
    return {"seconds": seconds, "megabytes": usage.ru_maxrss / 1024}


def run_plastx(scheme: str, steps: int, folder: Path) -> dict[str, float]:
    settings = [f"--set={setting}" for setting in (*SETTINGS, f'analysis.scheme="{scheme}"', f"analysis.steps={steps}")]
    cost = timed([sys.executable, "-m", "plastx", "run", str(CASE), "--out=results", "--quiet", *settings], folder)
    return cost | {"peak": read_history(folder / "results" / "history.csv")["tip"].min()}


def run_calculix(steps: int, folder: Path) -> dict[str, float]:
    (folder / "beam.inp").write_text(deck(steps))
    cost = timed(["ccx", "beam"], folder)
    tips = [float(block.splitlines()[2].split()[2]) for block in (folder / "beam.dat").read_text().split("displ")[1:]]
    if len(tips) < steps:
        raise SystemExit(f"ccx took {len(tips)} steps of {steps}")
    return cost | {"peak": min(tips)}


def deck(steps: int) -> str:
    case = plastx.load_case(CASE, SETTINGS)
    steel, pulse, end = case.material[0], case.pressure[0], case.analysis.end
    step = end / steps
    discretization = prepare(case, MPI.COMM_SELF).model.discretization
    x, cells = discretization.node_coordinates, discretization.cell_nodes[:, [0, 1, 2, 5, 3, 4]]
    clockwise = np.cross(x[cells[:, 1]] - x[cells[:, 0]], x[cells[:, 2]] - x[cells[:, 0]])[:, 2] < 0
    cells[clockwise] = cells[clockwise][:, [0, 2, 1, 5, 4, 3]]
    on_top = np.isclose(x[cells[:, :3], 1], x[:, 1].max())
    faces = np.argwhere(on_top & np.roll(on_top, -1, axis=1)) + 1
    strength, hardening = steel.yield_stress, steel.isotropic.modulus
    lines = [
        *("*NODE", *(f"{i},{a:.12e},{b:.12e}" for i, (a, b, _) in enumerate(x, 1))),
        *("*ELEMENT,TYPE=CPE6,ELSET=beam", *(",".join(map(str, [i, *c])) for i, c in enumerate(cells + 1, 1))),
        *("*NSET,NSET=left", *map(str, np.flatnonzero(x[:, 0] == 0) + 1)),
        *("*NSET,NSET=tip", str(x.sum(axis=1).argmax() + 1)),
        *("*MATERIAL,NAME=steel", "*ELASTIC", f"{steel.young},{steel.poisson}", "*DENSITY", f"{steel.density:e}"),
        *("*PLASTIC", f"{strength},0.", f"{strength + 10 * hardening},10."),
        *("*SOLID SECTION,ELSET=beam,MATERIAL=steel", "1.", "*BOUNDARY", "left,1,2"),
        *("*AMPLITUDE,NAME=pulse", *(f"{t:e},{f}" for t, f in zip(pulse.curve.times, pulse.curve.values, strict=True))),
        *("*STEP,NLGEOM=NO,INC=100000", "*DYNAMIC", f"{step:.12e},{end:e},{1e-3 * step:e},{step:.12e}"),
        *("*DLOAD,AMPLITUDE=pulse", *(f"{cell},P{face},{pulse.value.source:e}" for cell, face in faces)),
        *("*NODE PRINT,NSET=tip", "U", "*END STEP", ""),
    ]
    return "\n".join(lines)


def show(runs: dict[str, dict[str, dict[str, float]]]) -> None:
    reference = runs.get("newmark", {}).get(str(OWN_STEPS), {}).get("peak", np.nan)
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    print("| Solver | Steps | Peak | Error | Seconds | MB |\n|---|---|---|---|---|---|")
    for solver, by_steps in runs.items():
        points = []
        for steps in sorted(by_steps, key=int):
            peak, seconds, megabytes = (by_steps[steps][name] for name in ("peak", "seconds", "megabytes"))
            error = abs(peak / reference - 1)
            print(f"| `{solver}` | {steps} | {peak:.4f} | {error:.2%} | {seconds:.1f} | {megabytes:.0f} |")
            if error:
                points.append((seconds, 100 * error))
        axes.plot(*np.reshape(points, (-1, 2)).T, "o-", label=solver)
    if np.isfinite(reference):
        axes.axhline(1, color="grey", linestyle=":")
        axes.set(xscale="log", yscale="log", xlabel="seconds, whole process", ylabel="error in the peak deflection (%)")
        axes.legend()
        figure.savefig(FOLDER / "cantilever_pulse.png", dpi=100)


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    store = FOLDER / "runs.json"
    runs = json.loads(store.read_text()) if store.exists() else {}
    for argument in sys.argv[1:] or STEPS:
        solver, _, counts = argument.partition(":")
        for steps in map(int, counts.split(",")) if counts else STEPS[solver]:
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                run = run_calculix(steps, folder) if solver == "calculix" else run_plastx(solver, steps, folder)
            runs.setdefault(solver, {})[str(steps)] = run
            store.write_text(json.dumps(runs, indent=1))
    show(runs)


if __name__ == "__main__":
    main()
