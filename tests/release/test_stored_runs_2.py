"""Folders that Release 2 wrote open, are drawn, and resume. make_runs_2.py says how they were made."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from release.test_stored_runs import assert_begins_with, assert_follows, history_of, summary_of
from support import plastx as command

import plastx
from plastx.stochastic import Surrogate

ARCHIVE = Path(__file__).with_name("runs_2.tar.xz")
with tarfile.open(ARCHIVE) as archive:
    ANSWERS = json.load(archive.extractfile("answers.json"))
CASES = ANSWERS["cases"]
FOLDERS = [f"{state}/{name}" for state in ("finished", "interrupted") for name in CASES]
# The entry of the summary that answers a case, and how closely the analysis promises it.
HEADLINES = {
    "frequency": ("frequencies", 1e-6),
    "buckling": ("buckling_loads", 1e-6),
    "strength_reduction": ("safety_factor", 1e-3),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(folder, filter="data")
    return folder


def resume(stored, folder, tmp_path):
    file, settings = CASES[Path(folder).name]
    case = plastx.load_case(stored / file, [*settings, "output.report=false", "output.every=1000"])
    out = shutil.copytree(stored / folder, tmp_path / "out")
    result = plastx.run(case, out, resume=True)
    assert not (out / "previous").exists(), "the run started again"
    assert result.status == "finished"
    return result


def assert_same_headline(name, summary, expected):
    if name in HEADLINES:
        key, tolerance = HEADLINES[name]
        assert summary[key] == pytest.approx(expected[key], rel=tolerance)
    elif name == "failure":
        assert summary["failure"]["probability"] == pytest.approx(expected["failure"]["probability"], rel=0.1)


@pytest.mark.parametrize("name", CASES)
def test_a_finished_run_opens_whole(name, stored, tmp_path):
    folder = stored / "finished" / name
    result = resume(stored, f"finished/{name}", tmp_path)
    history, summary = history_of(folder), summary_of(folder)
    if name == "accuracy":  # a better estimate of the error may ask for another pass
        assert result.probes == pytest.approx(summary["probes"], rel=0.01)
    else:
        assert len(result.history["t"]) == len(history["t"])
        assert_begins_with(result.history, history)
    assert result.summary.keys() >= summary.keys()
    assert_same_headline(name, result.summary, summary)
    assert result.records.keys() >= {path.stem for path in folder.glob("records/*.npz")}
    moving = next(field for field in ("mode_1", "displacement_mean", "displacement") if field in result.fields)
    assert np.abs(result.fields[moving].x.array).max() > 0


@pytest.mark.parametrize("name", CASES)
def test_an_interrupted_run_resumes_to_the_unbroken_answer(name, stored, tmp_path):
    result = resume(stored, f"interrupted/{name}", tmp_path)
    unbroken = stored / "finished" / name
    assert_same_headline(name, result.summary, summary_of(unbroken))
    if name == "accuracy":  # to the tolerance of the case
        assert result.probes == pytest.approx(summary_of(unbroken)["probes"], rel=0.01)
        return
    assert_begins_with(result.history, history_of(stored / "interrupted" / name))
    expected = history_of(unbroken)
    if name == "rigid":  # in pure bending, this reaction is zero but for the solver's error
        del expected["support"]
        assert result.history["stress"] == pytest.approx(expected["stress"], rel=1e-6)
    if name not in HEADLINES:
        assert_follows(result.history, expected, 1e-6)


def test_a_surrogate_from_regression_gives_the_same_values(stored):
    found = Surrogate.load(stored / "finished" / "regression")(ANSWERS["theta"])
    for probe, values in ANSWERS["surrogate"].items():
        np.testing.assert_allclose(found[probe], values, rtol=1e-10)


@pytest.mark.parametrize(
    "folder",
    [pytest.param(folder, marks=() if folder == "finished/stages" else pytest.mark.slow) for folder in FOLDERS],
)
def test_the_report_is_drawn(folder, stored, tmp_path):
    out = shutil.copytree(stored / folder, tmp_path / "out")
    done = command("report", out)
    assert done.returncode == 0 and "could not" not in done.stderr, done.stderr
    assert (out / "report.html").stat().st_size
    if (out / "fields.pvd").exists():
        assert list(out.glob("pictures/*.png"))
