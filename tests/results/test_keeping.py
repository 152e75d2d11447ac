"""A program may keep, compare and pickle any number of results. `test_in_parallel` runs this file on three ranks."""

import pickle

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
from support import python

import plastx

WORLD = MPI.COMM_WORLD
PULL = 5


def pulled(young, mesh=None, cell="triangle", **tables):
    """A strip in uniform tension, on a mesh that nobody else holds unless one is given."""
    plain = {
        "model": {"hypothesis": "plane_stress"},
        "material": [{"young": young, "poisson": 0, "density": 1}],
        "displacement": [{"on": {"x": 0}, "x": 0}, {"on": {"y": 0}, "y": 0}],
        "traction": [{"on": {"x": 10}, "x": PULL}],
        "probe": [{"name": "u", "quantity": "displacement.x", "on": {"x": 10}}],
    }
    if "stage" not in tables:
        plain["analysis"] = {"steps": 1}
    return plastx.run(plastx.Case(**plain | tables), mesh=mesh or strip(cell))


def strip(cell="triangle"):
    cell_type, ghosts = dolfinx.mesh.to_type(cell), dolfinx.mesh.GhostMode.none
    return dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [10, 1]], [12, 2], cell_type, ghost_mode=ghosts)


def age_results():
    for _ in range(5):
        pulled(1)


def assert_is_stretched(result, young):
    field = result.fields["displacement"]
    x = field.function_space.tabulate_dof_coordinates()[:, 0]
    assert field.x.array[::2] == pytest.approx(PULL * x / young, abs=1e-7 / young)
    assert result.fields["von_mises"].x.array == pytest.approx(PULL)


def free_communicators():
    made = []
    try:
        while len(made) < 4096:
            made.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for comm in made:
        comm.Free()
    return len(made)


@pytest.mark.parametrize("count", [50, pytest.param(600, marks=pytest.mark.slow)])
def test_results_hold_no_communicators(count):
    results, free = [], []
    for young in range(1, count + 1):
        results.append(pulled(young))
        if young % 24 == 1:  # the period at which PETSc's garbage is collected
            free.append(free_communicators())
    for young, result in enumerate(results, 1):
        assert_is_stretched(result, young)
    assert free[-1] > free[1] - 24
    assert free_communicators() > free[0] / 2


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"cell": "quadrilateral", "model": {"hypothesis": "plane_stress", "element": "serendipity"}},
        {
            "material": [
                {"young": 1, "poisson": 0.3, "region": {"x": [0, 5]}},
                {"young": 2, "poisson": 0, "region": {"x": [5, 10]}},
            ]
        },
        {"analysis": {"type": "frequency", "modes": 1}},
        {
            "stage": [
                {"name": "pull", "steps": 1},
                {"name": "cut", "remove": {"x": [5, 7.5], "y": [0.5, 1]}, "steps": 1},
            ],
        },
    ],
    ids=["plain", "serendipity", "two materials", "modes", "stages"],
)
def test_an_old_result_gives_the_same_arrays(tables):
    def arrays(result):
        return {
            name: (
                field.name,
                field.ufl_element(),
                field.x.array.tolist(),
                field.function_space.tabulate_dof_coordinates().tolist(),
            )
            for name, field in result.fields.items()
        }

    result = pulled(3, **tables)
    expected = arrays(result)
    age_results()
    assert arrays(result) == expected != {}


def test_an_old_result_returns_to_the_users_mesh():
    mesh = strip()
    result = pulled(3, mesh)
    age_results()
    assert result.fields["displacement"].function_space.mesh is mesh
    assert_is_stretched(result, 3)


def test_one_rank_may_keep_a_result_alone():
    result = pulled(4)
    result = result if WORLD.rank == 0 else None
    age_results()
    if result:
        assert result.probes["u"] == pytest.approx(10 * PULL / 4)
    if result and WORLD.size > 1:
        with pytest.raises(plastx.InputError, match="some rank has dropped"):
            _ = result.fields


@pytest.mark.parametrize("old", [False, True])
def test_a_result_pickles(old):
    result = pulled(4)
    if old:
        age_results()
    copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert copy.summary == result.summary
    assert np.array_equal(copy.history["u"], result.history["u"])
    if WORLD.size == 1:
        assert_is_stretched(copy, 4)
    else:
        with pytest.raises(plastx.InputError, match="several ranks"):
            _ = copy.fields


@pytest.mark.skipif(WORLD.size > 1, reason="is the launcher")
@pytest.mark.parametrize("chosen", ["not parallel"])
@pytest.mark.slow
def test_in_parallel(chosen):
    options = "-qx", "-p", "no:cacheprovider", "-m", "", "-k", chosen
    done = python("-m", "mpi4py", "-m", "pytest", *options, __file__, ranks=3, timeout=3000)
    assert done.returncode == 0, done.stdout + done.stderr
