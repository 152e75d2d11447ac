"""Stepping through a run, reading its state, and forms that are refused."""

import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from simulation.beds import BED, ELASTIC, PULL, YOUNG, bedded, strip
from support import ROOT, python

import plastx

END = {"x": 10}


def pulled(**tables):
    simulation, _, v = strip(**tables)
    pull = fem.Constant(simulation.mesh, 0.0)
    simulation.add_term(-pull * v[0] * simulation.ds(END))
    return simulation, pull


def test_every_row_is_in_balance_with_the_constants_of_the_moment():
    simulation, pull = pulled(analysis={"steps": 4})
    for row in simulation.steps():
        assert row.probes["u"] == pytest.approx((PULL * row.t + pull.value) / 100)
        assert simulation.displacement.x.array.max() == pytest.approx(row.probes["u"])
        pull.value += 1
    assert simulation.run().history["t"].tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert simulation.field("displacement.x").x.array.max() == pytest.approx(0.09)


def test_a_change_at_the_end_of_a_stage_acts_in_full_in_the_next():
    simulation, pull = pulled(stage=[{"type": "static", "steps": 1}, {"type": "static", "steps": 2}])
    found = []
    for row in simulation.steps():
        found.append(row.probes["u"])
        pull.value = 3.0 * (row.t >= 1)
    assert found == pytest.approx([0, 0.05, 0.08, 0.08])


def test_a_stiffness_that_changes_is_followed():
    simulation, u, v = strip(analysis={"steps": 2})
    bed = fem.Function(fem.functionspace(simulation.mesh, ("DG", 0)))
    simulation.add_term(bed * u[0] * v[0] * simulation.dx())
    for row in simulation.steps():
        bed.x.array[:] = BED * (row.t > 0)
    assert row.probes["u"] == pytest.approx(bedded(), rel=1e-5)


def test_a_change_that_the_body_cannot_bear_is_a_collapse():
    simulation, pull = pulled(material=[ELASTIC | {"yield_stress": 10}], analysis={"steps": 2})
    for row in simulation.steps():
        pull.value = 30.0 * row.t
    result = simulation.run()
    assert result.status == "collapsed"
    assert "change of a term" in result.summary["message"]


def test_the_state_by_name():
    simulation, *_ = strip(material=[ELASTIC | {"yield_stress": 4, "isotropic": {"law": "linear", "modulus": 100}}])
    simulation.run()
    assert simulation.state("equivalent_plastic_strain").x.array == pytest.approx(0.01)
    assert simulation.state("stress").x.array.reshape(-1, 6).mean(axis=0) == pytest.approx(
        [PULL, 0, 0, 0, 0, 0], abs=1e-7
    )
    assert simulation.field("strain.xx").x.array == pytest.approx(0.01 + PULL / YOUNG)
    work = simulation.state("stress.xx") * simulation.displacement[0].dx(0) * simulation.dx()
    assert fem.assemble_scalar(fem.form(work)) == pytest.approx(PULL * 0.15)
    with pytest.raises(plastx.InputError, match='Did you mean "von_mises"'):
        simulation.field("vonmises")


def test_a_run_resumes_only_with_its_terms(tmp_path):
    def bedded_strip(bed, region=None, **options):
        simulation, u, v = strip(
            out=tmp_path, options=options, analysis={"steps": 4}, output={"report": False, "checkpoint": 0}
        )
        simulation.add_term(bed * u[0] * v[0] * simulation.dx(region))
        return simulation

    assert next(row for row in bedded_strip(BED).steps() if row.t == 0.5)
    for others in ((0,), (BED, {"x": [0, 5]})):
        with pytest.raises(plastx.InputError, match="terms of its own"):
            bedded_strip(*others, resume=True).run()
    result = bedded_strip(BED, resume=True).run()
    assert result.history["u"] == pytest.approx(bedded() * np.linspace(0, 1, 5), rel=1e-5)


def test_a_stochastic_run_refuses_a_change():
    simulation, pull = pulled(random=[{"parameter": "young", "variation": 0.1}], cells=2)
    with pytest.raises(plastx.InputError, match="stochastic run"):
        for _ in simulation.steps():
            pull.value += 1


def tags_of(mesh):
    return dolfinx.mesh.meshtags(mesh, 1, dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] == 0), 3)


def test_bad_forms_are_refused_with_their_cause():
    simulation, u, v = strip(cells=2)
    dx, other = simulation.dx(), dolfinx.mesh.create_unit_square(simulation.mesh.comm, 1, 1)
    scalar = ufl.TestFunction(fem.functionspace(simulation.mesh, ("P", 1)))
    causes = {
        "integrand": u[0] * v[0],
        "not a str": "k * u * v",
        "no test function": u[0] ** 2 * dx,
        "trial function": ufl.TrialFunction(u.function_space)[0] * v[0] * dx,
        "another space": u[0] * scalar * dx,
        "another mesh": fem.Function(fem.functionspace(other, ("P", 1))) * v[0] * dx,
        "linear in the test function": (u[0] * v[0] + 1) * dx,
        "joins two cells": u[0]("+") * v[0]("+") * ufl.dS,
        "no subdomain_data": u[0] * v[0] * ufl.ds(3),
        "MeshTags of another mesh": u[0] * v[0] * ufl.ds(3, subdomain_data=tags_of(other)),
        "tags of dimension 1": u[0] * v[0] * ufl.dx(3, subdomain_data=tags_of(simulation.mesh)),
        "number 4 selects nothing": u[0] * v[0] * ufl.ds(4, subdomain_data=tags_of(simulation.mesh)),
    }
    for cause, form in causes.items():
        with pytest.raises(plastx.InputError, match=cause):
            simulation.add_term(form)
    with pytest.raises(plastx.InputError, match="selects nothing"):
        simulation.ds({"x": 11})
    simulation.add_term(ufl.sqrt(u[0]) * v[0] * dx)
    with pytest.raises(plastx.InputError, match="not finite at u = 0"):
        simulation.run()


def test_a_term_comes_before_the_first_step_and_not_with_accuracy():
    simulation, u, v = strip(cells=2)
    next(simulation.steps())
    with pytest.raises(plastx.InputError, match="has begun"):
        simulation.add_term(u[0] * v[0] * simulation.dx())
    simulation, u, v = strip(cells=2, accuracy={"tolerance": 0.01})
    with pytest.raises(plastx.InputError, match="accuracy"):
        simulation.add_term(u[0] * v[0] * simulation.dx())


def test_on_three_ranks_with_ghost_cells():
    done = python("-m", "simulation.on_ranks", ranks=3, cwd=ROOT / "tests", timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_values_and_sweeps_on_three_ranks():
    files = ["tests/simulation/test_values.py", "tests/simulation/test_sweep.py"]
    done = python("-m", "pytest", "-qx", "-p", "no:cacheprovider", *files, ranks=3, cwd=ROOT, timeout=600)
    assert done.returncode == 0, done.stdout
