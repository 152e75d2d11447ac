import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from runs import assert_same_history, contents, frames, run_until, summary, write_strip
from support import launcher, python

import plastx
from plastx import InputError
from plastx.results.history import read_history


def case(path, *settings):
    return plastx.load_case(path, ["output.checkpoint=0", *settings])


def assert_readable(out):
    """What a user may count on after a kill."""
    if (out / "history.csv").exists():
        assert (out / "history.csv").read_text().endswith("\n")
        assert np.all(np.diff(read_history(out / "history.csv")["t"]) > 0)
        assert summary(out)["status"] in ("interrupted", "finished")
    if (out / "fields.pvd").exists():
        assert all(grid.n_cells == 32 for grid in frames(out).values())


def test_a_resumed_run_matches_the_unbroken_one(strip, out, unbroken):
    run_until(case(strip), out, 1, resume=True)  # with no checkpoint, from the beginning
    run_until(case(strip), out, 4, resume=True)
    labels = []
    result = plastx.run(case(strip), out, resume=True, progress=lambda _, label: labels.append(label))
    assert labels[0].startswith("step 5,") and len(labels) == 4
    assert_same_history(out, unbroken.history)
    assert list(frames(out)) == list(unbroken.history["t"]) == list(result.records["steps"]["t"])
    assert result.summary["steps"] == 8 and not (out / "previous").exists()


def test_resuming_a_finished_run_computes_nothing(strip, out):
    first = plastx.run(strip, out)
    again = plastx.run(strip, out, resume=True, progress=pytest.fail)
    assert again.summary | {"seconds": 0} == first.summary | {"seconds": 0}
    np.testing.assert_array_equal(again.fields["stress"].x.array, first.fields["stress"].x.array)
    assert len(frames(out)) == 9


def test_a_later_end_holds_the_ramp_and_takes_new_loads(strip, out):
    ramp = "{ on = { x = 4 }, y = -25 }"
    first = plastx.run(case(strip, f"traction=[{ramp}]"), out)
    later = f"traction=[{{ on = {{ x = 4 }}, y = 25, curve = [[1.5, 0], [2, 1]] }}, {ramp}]"
    result = plastx.run(case(strip, later, "analysis.end=2"), out, resume=True)
    held = "traction=[{ on = { x = 4 }, y = -25, curve = [[0, 0], [1, 1], [1.5, 1], [2, 0]] }]"
    whole = plastx.run(case(strip, held, "analysis={ end = 2, steps = 16 }"))
    assert list(result.history["t"][8:]) == [1, 1.25, 1.5, 1.75, 2]
    assert result.history["tip"][10] == pytest.approx(first.probes["tip"], rel=1e-6)
    assert result.probes["tip"] == pytest.approx(whole.probes["tip"], rel=1e-3)


@pytest.mark.parametrize(
    ("setting", "key"),
    [
        ("material.0.isotropic.modulus=21e3", r"material\[0\].isotropic.modulus"),
        ("model.degree=1", "model.degree"),
        ("traction.0.y=-25.001", r"traction\[0\]"),
        ('traction.0.y="-25 * (1 + (t > 0.2) * (t < 0.3))"', r"traction\[0\]"),
        ("traction.0.curve=[[0, 0], [0.3, 0.6], [0.31, 0.7], [0.32, 0.64], [0.5, 1]]", r"traction\[0\]"),
        ("traction.0.on={ y = 1 }", r"traction\[0\]"),
        ("traction=[]", "traction: a load"),
        ("body_force=[{ x = 1 }]", r"body_force\[0\]"),
        ("displacement=[{ on = { x = 0 }, x = 0, y = 0 }, { on = { x = 4 }, x = 0 }]", r"displacement\[1\]"),
        ("analysis.end=0.75", "analysis.end"),
        ('probe.0.name="other"', r"probe\[0\].name"),
    ],
)
def test_a_changed_past_is_refused_and_nothing_is_lost(strip, out, setting, key):
    run_until(case(strip), out, 5)
    before = contents(out)
    with pytest.raises(InputError, match=key):
        plastx.run(case(strip, setting), out, resume=True)
    assert contents(out) == before


@pytest.mark.parametrize(
    "setting",
    [
        "traction.0.curve=[[0, 0], [0.25, 0.5], [0.5, 1], [1, 1]]",
        'traction.0.y="-25 * (1 - max(t - 0.5, 0))"',
        "solver.tolerance=1e-6",
        "analysis.steps=20",
        'title="Another"',
    ],
)
def test_a_changed_future_is_taken(strip, out, unbroken, setting):
    run_until(case(strip), out, 5)
    result = plastx.run(case(strip, setting), out, resume=True)
    assert result.history["t"][-1] == 1 and list(result.history["tip"][:5]) == list(unbroken.history["tip"][:5])


def test_the_mesh_is_known_by_its_nodes_and_not_by_its_file(strip, out):
    run_until(case(strip), out, 3)
    mesh = strip.with_suffix(".msh")
    shutil.copy(mesh, "moved.msh")
    mesh.write_text(mesh.read_text().replace("2.0 0.5 0", "2.0 0.500001 0"))
    with pytest.raises(InputError, match="the mesh or its groups have changed"):
        plastx.run(case(strip), out, resume=True)
    write_strip(strip.parent, columns=4)
    with pytest.raises(InputError, match="the mesh or its groups have changed"):
        plastx.run(case(strip), out, resume=True)
    assert plastx.run(case(strip, 'mesh.file="moved.msh"'), out, resume=True).status == "finished"


def test_a_damaged_checkpoint_is_refused(strip, out):
    run_until(case(strip), out, 5)
    (part,) = out.glob("checkpoint/*.npy")
    part.write_bytes(part.read_bytes()[:-900] + b"\1" * 900)
    with pytest.raises(InputError, match="damaged"):
        plastx.run(case(strip), out, resume=True)


def test_the_folder_is_sound_between_any_two_changes_to_it(strip, out, unbroken, monkeypatch):
    moments = []

    def copying(change):
        def changed(path, *arguments, **options):
            if path.exists():
                moments.append(shutil.copytree(out, strip.parent / f"moment-{len(moments)}"))
            return change(path, *arguments, **options)

        return changed

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        plastx.run(case(strip, "output.every=4"), out)
    assert len(moments) > 60
    for moment in moments[:4] + random.Random(1).sample(moments[4:], 16):
        assert_readable(moment)
        plastx.run(plastx.load_case(strip, ["output.every=4"]), moment, resume=True)
        assert_same_history(moment, unbroken.history)
        assert list(frames(moment)) == [0, 0.5, 1]


def started(strip, out, steps, ranks=1, checkpoint=0):
    """The command, once it has added two rows to the history."""
    history = out / "history.csv"

    def rows():
        return history.read_text().count("\n") if history.exists() else 0

    before = rows()
    settings = f"--set=analysis.steps={steps}", f"--set=output.checkpoint={checkpoint}"
    command = [*launcher(ranks), sys.executable, "-m", "plastx", "run", strip, "--out", out, "--resume", *settings]
    run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while rows() < before + 2:
        assert run.poll() is None, run.stderr.read()
        time.sleep(0.002)
    return run


@pytest.mark.slow
def test_twenty_kills(strip, out):
    moments = random.Random(7)
    for _ in range(20):
        with started(strip, out, 600) as run:
            time.sleep(moments.uniform(0, 0.08))
            run.kill()
        assert run.returncode == -signal.SIGKILL
        assert_readable(out)
    plastx.run(plastx.load_case(strip, ["analysis.steps=600"]), out, resume=True)
    assert_same_history(out, plastx.run(case(strip, "analysis.steps=600")).history)
    assert len(frames(out)) == 41


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_signals_save_and_exit_as_interrupted(strip, out, ranks):
    for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
        with started(strip, out, 400, ranks, checkpoint=1000) as run:
            run.send_signal(number)
            assert run.communicate(timeout=60)[1].count("--resume") == 1
        assert run.returncode == 4
        assert summary(out)["status"] == "interrupted"
        assert summary(out)["t"] == read_history(out / "history.csv")["t"][-1] == list(frames(out))[-1]
    plastx.run(plastx.load_case(strip, ["analysis.steps=400"]), out, resume=True)
    assert_same_history(out, plastx.run(case(strip, "analysis.steps=400")).history)


def test_python_gets_its_keyboard_interrupt_once_the_run_is_saved(strip, out, unbroken, request):
    # Python leaves Ctrl-C ignored when it starts as a shell's background job.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with pytest.raises(KeyboardInterrupt):
        plastx.run(strip, out, progress=lambda done, _: done == 0.5 and signal.raise_signal(signal.SIGINT))
    assert summary(out)["t"] == 0.5
    plastx.run(strip, out, resume=True, progress=lambda done, _: done > 0.5 or pytest.fail("a step was repeated"))
    assert_same_history(out, unbroken.history)


def test_a_full_disk_loses_nothing(strip, out, unbroken):
    script = """if True:
        import resource, sys
        from plastx.cli import main
        from plastx.results.builder import ResultBuilder
        add = ResultBuilder.add
        def filling(builder, step):
            add(builder, step)
            if step.t == fills_at:
                resource.setrlimit(resource.RLIMIT_FSIZE, (room(), resource.RLIM_INFINITY))
        ResultBuilder.add = filling
        # First in the middle of a row, then in the middle of a checkpoint.
        for fills_at, room in [(0.25, lambda: len(open("out/history.csv").read()) + 9), (0.625, lambda: 9000)]:
            options = "--out=out --resume --quiet --set=output.checkpoint=0 --set=output.fields=false"
            assert main(["run", "strip.toml", *options.split()]) == 1
            resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
            assert open("out/history.csv").read().endswith("\\n")
    """
    done = python("-c", script)
    assert done.returncode == 0 and done.stderr.count("Make room") == 2 and "Traceback" not in done.stderr, done.stderr
    assert_readable(out)
    plastx.run(strip, out, resume=True, progress=lambda done, _: done > 0.5 or pytest.fail("a step was repeated"))
    assert_same_history(out, unbroken.history)


def test_frames_deleted_to_make_room_leave_the_series_readable(strip, out):
    run_until(case(strip), out, 7)
    shutil.rmtree(out / "fields")
    plastx.run(strip, out, resume=True)
    assert list(frames(out)) == [0.875, 1]


def test_a_run_that_did_not_converge_goes_on_with_a_better_solver(strip, out, unbroken):
    feeble = "solver={ cutback = false, max_iterations = 1 }", 'regularization.rule="off"'
    assert plastx.run(case(strip, *feeble), out).status == "not_converged"
    assert plastx.run(strip, out, resume=True).status == "finished"
    assert_same_history(out, unbroken.history)


def test_a_signal_during_set_up_leaves_nothing_behind(strip):
    script = """if True:
        import signal, sys
        from plastx import cli
        from plastx.simulation import simulation
        prepare = simulation.analysis_of
        def signalled(*arguments):
            analysis = prepare(*arguments)
            signal.raise_signal(signal.SIGTERM)
            return analysis
        simulation.analysis_of = signalled
        sys.exit(cli.main())
    """
    done = python("-c", script, "run", strip, timeout=120)
    assert done.returncode == 4 and "PETSC" not in done.stderr and not (strip.parent / "strip").exists(), done.stderr


def test_a_run_outlives_the_reader_of_its_output(strip, out):
    with subprocess.Popen([sys.executable, "-m", "plastx", "run", strip, "--out", out], stdout=subprocess.PIPE) as run:
        run.stdout.close()
    assert run.returncode == 0 and summary(out)["status"] == "finished"
