"""The closed forms of this folder hold on three ranks too."""

from pathlib import Path

import pytest
from support import python

CHOSEN = "free_cube and auto or too_few or at_eulers or hide or imperfection"


@pytest.mark.slow
def test_on_three_ranks():
    done = python("-m", "pytest", "-q", "-p", "no:cacheprovider", "-k", CHOSEN, ranks=3, cwd=Path(__file__).parent)
    assert done.returncode == 0, done.stdout + done.stderr
