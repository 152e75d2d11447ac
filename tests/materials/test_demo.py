import re

import pytest
from support import ROOT, python


def test_own_material():
    run = python(ROOT / "demos" / "own_material.py")
    assert run.returncode == 0, run.stderr
    own, tabulated, crushing, _ = map(float, re.findall(r"\d+\.\d+", run.stdout))
    assert own == pytest.approx(tabulated, rel=1e-4) and own > 1.1 * 450 * 100 / 206900
    assert crushing == pytest.approx(4, rel=2e-3)
