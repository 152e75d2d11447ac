"""The demos of soils, creep, cycles and sampling. The others are tested beside their analyses."""

import re

import numpy as np
import pytest
from support import ROOT, python

import plastx

DEMOS = ROOT / "demos"


def test_the_footing_carries_prandtls_load():
    assert plastx.run(DEMOS / "footing.toml").probes["force"] == pytest.approx(-148.35, rel=0.02)


def test_the_pipe_creeps_at_the_steady_rate():
    history = plastx.run(DEMOS / "creeping_pipe.toml").history
    flow = np.sqrt(3) / 2 * (np.sqrt(3) * 100 / (5 * 1000 * (100**-0.4 - 200**-0.4))) ** 5
    assert np.diff(history["u_outer"])[-1] / np.diff(history["t"])[-1] == pytest.approx(flow / 200, rel=1e-3)


def test_the_burst_pressure_scatters_as_the_yield_stress_does():
    burst = plastx.run(DEMOS / "random_burst_pressure.toml").probes["limit_load"]
    assert burst["mean"] == pytest.approx(192.09, rel=5e-3)
    assert burst["std"] == pytest.approx(19.209, rel=0.1)


def test_ratcheting_follows_its_closed_form(tmp_path):
    done = python(DEMOS / "ratcheting.py", tmp_path)
    computed, exact = map(float, re.findall(r"\d\.\d+", done.stdout))
    assert computed == pytest.approx(exact, rel=0.02)
    assert (tmp_path / "ratcheting.png").exists()


@pytest.mark.slow
@pytest.mark.parametrize("demo", sorted(DEMOS.glob("*.*")), ids=lambda demo: demo.name)
def test_each_demo_runs_on_two_ranks(demo, tmp_path):
    arguments = [demo, "out"] if demo.suffix == ".py" else ["-m", "plastx", "run", demo, "--out", "out"]
    done = python(*arguments, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    lines = [line for line in done.stdout.splitlines() if re.search(r"\d", line)]
    assert 0 < len(lines) == len(set(lines)), "one rank reports the numbers"
