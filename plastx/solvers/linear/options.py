"""Give options to one PETSc object, and leave PETSc's global database as it was."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

_numbers = itertools.count()


def global_options() -> dict[str, Any]:
    """The options for solvers in PETSc's global database, such as those of PETSC_OPTIONS."""
    found = PETSc.Options().getAll().items()
    solvers = ("snes_", "ksp_", "pc_", "mat_mumps_", "mg_", "sub_")
    return {name: value or True for name, value in found if name.startswith(solvers)}


def only_watches(name: str) -> bool:
    """Whether an option of a KSP leaves the choice of solver as it is."""
    return name.startswith(("ksp_monitor", "ksp_view", "ksp_converged_reason", "ksp_converged_rate"))


def is_read_when_solving(name: str) -> bool:
    return name.startswith(("ksp_view", "snes_view", "snes_test"))


def new_prefix() -> str:
    return f"plastx{next(_numbers)}_"


@contextmanager
def offered(prefix: str, options: Mapping[str, Any]) -> Iterator[Callable[[str], bool]]:
    """Have `options` in the database for the length of the block. Gives a test for whether PETSc has read one."""
    database = PETSc.Options(prefix)
    for name, value in options.items():
        database[name] = None if value is True else value  # a monitor would take "true" for the name of a viewer
    try:
        yield lambda name: PETSc.Options().used(prefix + name)
    finally:
        for name in options:
            del database[name]
