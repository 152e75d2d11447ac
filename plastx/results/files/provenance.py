"""The case as it was run, and the software that ran it."""

import platform
import sys
from typing import Any

from mpi4py import MPI

import plastx
from plastx.case import Case


def provenance(case: Case, comm: MPI.Comm, ramp_end: float) -> dict[str, Any]:
    """The contents of case.json. `ramp_end` is when ramped loads reach their values, which a resumed run keeps."""
    versions = {"plastx": plastx.__version__, "Python": platform.python_version()}
    for name in ("DOLFINx", "petsc4py", "NumPy", "SciPy", "numba"):
        if module := sys.modules.get(name.lower()):
            versions[name] = module.__version__
    vendor, version = MPI.get_vendor()
    versions[vendor] = ".".join(map(str, version))
    return {"versions": versions, "ranks": comm.size, "ramp_end": ramp_end, "case": case.model_dump(mode="json")}
