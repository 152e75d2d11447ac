from pathlib import Path

import pytest
from support import python


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_results_do_not_depend_on_the_number_of_ranks(ranks):
    done = python("-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), ranks=ranks)
    assert done.returncode == 0, done.stderr
