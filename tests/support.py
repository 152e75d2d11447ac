"""What tests in several folders share."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
BIN = Path(sys.executable).parent


def public_file(name):
    """A real file from a public project, kept outside the repository; the test skips without it."""
    path = ROOT.parent / "shared" / "files" / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path


def launcher(ranks):
    beside = BIN / "mpirun"
    return [] if ranks == 1 else [str(beside) if beside.exists() else "mpirun", "-n", str(ranks)]


def python(*arguments, ranks=1, timeout=600, **options):
    """Run Python in a process of its own, on `ranks` ranks."""
    command = [*launcher(ranks), sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def plastx(*arguments, **options):
    return python("-m", "plastx", *arguments, **options)
