"""The demos of soils, creep, cycles and sampling. The others are tested beside their analyses."""

import ast
import json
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


@pytest.mark.parametrize(("demo", "tolerance"), [("pile.py", 1e-4), ("heated_bar.py", 5e-3)])
def test_a_term_and_a_field_of_the_users_agree_with_their_references(demo, tolerance):
    done = python(DEMOS / demo)
    assert done.returncode == 0, done.stderr
    computed, reference = map(float, re.findall(r"\d+\.\d+", done.stdout))
    assert computed == pytest.approx(reference, rel=tolerance)


def test_the_notebook_runs_and_each_cell_shows_something():
    names, shown = {}, []
    for cell in json.loads((DEMOS / "first_look.ipynb").read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(ast.unparse(statements), names)
            shown.append(eval(ast.unparse(last), names))
    result, curve, field, forces, bedded = shown
    assert "force" in result._repr_html_()
    assert curve.axes and field.axes and bedded.axes
    assert forces == pytest.approx({150: 150 / 4, 200: 200 / 4}, rel=0.1)
    assert names["bedded"].probes["force"] > result.probes["force"]


@pytest.mark.slow
@pytest.mark.parametrize("demo", sorted([*DEMOS.glob("*.py"), *DEMOS.glob("*.toml")]), ids=lambda demo: demo.name)
def test_each_demo_runs_on_two_ranks(demo, tmp_path):
    arguments = [demo, "out"] if demo.suffix == ".py" else ["-m", "plastx", "run", demo, "--out", "out"]
    done = python(*arguments, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    lines = [line for line in done.stdout.splitlines() if re.search(r"\d", line)]
    assert 0 < len(lines) == len(set(lines)), "one rank reports the numbers"
