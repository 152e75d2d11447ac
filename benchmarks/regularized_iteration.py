"""The cost of a regularized Newton iteration, in plain ones, on the plate with a hole at 100,000 unknowns.

python benchmarks/regularized_iteration.py

Each line solves the last and most plastic of ten steps, with every iteration regularized. Its time includes the
residual, the tangent, the plain solve that gives the condition estimate, and the set-up of the elastic multigrid.
"""

import time
from pathlib import Path

from mpi4py import MPI

import plastx
from plastx.analyses.equations.regularization_log import RegularizationLog
from plastx.analyses.static_step import StaticStepper
from plastx.api import prepare
from plastx.case import RegularizationSettings
from plastx.solvers.counters import Counters

PLATE = Path(__file__).parents[1] / "demos" / "plate_limit_load.toml"
SETTINGS = ["mesh.parameters.size=0.26", "analysis={ steps = 10 }", "traction.0.y=450"]
HARDENING = 'material.0.isotropic={ law = "linear", modulus = 2069 }'
RULES = ("l_curve", "gcv", "weighted_gcv", "discrepancy", "fixed_point", "residual")
VARIANTS = [
    {"rule": "off"},
    {"rule": "auto"},  # stays plain here: the cost of watching
    *({"rule": rule, "form": "general", "condition_limit": 1} for rule in RULES),
    {"rule": "l_curve", "form": "standard", "condition_limit": 1},
    {"rule": "residual", "form": "shifted"},
]


def main() -> None:
    model = prepare(plastx.load_case(PLATE, [*SETTINGS, HARDENING]), MPI.COMM_WORLD).model
    approach = StaticStepper(model, Counters())
    for step in range(9):
        approach.attempt(step / 10, (step + 1) / 10)
        approach.commit()
    lines, plain = (
        [f"{model.dofs} unknowns", "rule, form: iterations (regularized, by a shift), seconds each, in plain ones"],
        None,
    )
    for variant in VARIANTS:
        settings, counters = RegularizationSettings(**variant), Counters()
        model.case = model.case.model_copy(update={"regularization": settings})
        records: dict = {}
        path = StaticStepper(model, counters, RegularizationLog(records))
        path.restore(approach.snapshot())
        started = time.perf_counter()
        converged = path.attempt(0.9, 1.0).converged
        each = (time.perf_counter() - started) / counters.newton_iterations
        plain = plain or each
        shifts = list(records.get("regularization", {}).get("form", ())).count("shifted")
        counts = f"{counters.newton_iterations} ({counters.regularized_iterations}, {shifts})"
        counts += " NOT CONVERGED" * (not converged)
        lines.append(f"{settings.rule}, {settings.form}: {counts}, {each:.3f} s, {each / plain:.1f}")
    if MPI.COMM_WORLD.rank == 0:
        print(*lines, sep="\n")


if __name__ == "__main__":
    main()
