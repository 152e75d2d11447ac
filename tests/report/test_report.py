import io
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from blocks import PERFECT, block, rollers
from matplotlib.figure import Figure
from PIL import Image
from runs import contents, stretched, write_strip
from support import ROOT, python

import plastx
from plastx.cli import main
from plastx.report import charts
from plastx.report.stored import read_stored

TITLE = '<script>document.title = "run"</script> & $\\frac$'


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reported")
    settings = ["output.report=true", f"title='{TITLE}'", "probe.0.name='<i>$\\tip$'"]
    result = plastx.run(plastx.load_case(write_strip(folder), settings), folder / "out")
    assert not any("drawn" in warning or "report" in warning for warning in result.summary["warnings"])
    return result


def yielded(png):
    """Where the picture has the warm colours of the plastic zone, in its upper part, above the colour bar."""
    red, _, blue = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), dtype=int).transpose(2, 0, 1)
    return (red - blue > 80)[: int(0.7 * len(red))]


def assert_yielded_at_the_root(out):
    zone = yielded((out / "pictures/plastic_zone.png").read_bytes())
    left, right = np.array_split(zone, 2, axis=1)
    assert left.sum() > 2000 and right.sum() < 0.3 * left.sum()


def test_the_plastic_zone_is_drawn_where_it_is(reported):
    assert_yielded_at_the_root(reported.folder)


def test_the_load_is_plotted_against_the_displacement(reported):
    (drawing,) = charts.load_displacement(read_stored(reported.folder))
    x, y = drawing.figure.axes[0].lines[0].get_data()
    assert list(x) == list(reported.history["<i>$\\tip$"])
    np.testing.assert_allclose(y, -25 * np.interp(reported.history["t"], [0, 0.5, 1], [0, 1, -1.2]))


def test_a_browser_shows_the_report_alone_with_text_as_text(reported, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    shutil.copy(reported.folder / "report.html", tmp_path)
    (tmp_path / "viewer.html").write_text(
        """<iframe src="report.html" width=400 onload="const page = this.contentDocument, root = page.documentElement;
        document.body.textContent = [page.title.length, page.querySelectorAll('script, i').length,
          page.querySelector('#verdict strong').textContent, root.scrollWidth <= root.clientWidth,
          [...page.images].filter(image => image.naturalWidth > 500 && image.alt).length].join('|')"></iframe>"""
    )
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run([browser, *flags, (tmp_path / "viewer.html").as_uri()], capture_output=True, timeout=120)
    assert f"{len(TITLE)}|0|Yields|true|6" in shown.stdout.decode()
    assert not re.search(r"https?://|href=", (tmp_path / "report.html").read_text())


def test_the_report_is_rebuilt_without_dolfinx(reported, out):
    shutil.copytree(reported.folder, out)
    shutil.rmtree(out / "pictures")
    absent = "dict.fromkeys(['dolfinx', 'mpi4py'])"
    done = python("-c", f"import sys; sys.modules |= {absent}; import plastx.__main__", "report", out)
    assert (done.returncode, done.stderr) == (0, "")
    assert_yielded_at_the_root(out)


def test_a_run_stands_when_nothing_can_be_drawn(out, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: 1 / 0)
    result = plastx.run(stretched(1, output={}), out, mesh=block("interval"))
    assert result.status == "finished" and "could not be drawn" in result.summary["warnings"][-1]
    assert "Finished" in (out / "report.html").read_text()


def test_the_answer_is_printed_before_the_report_is_drawn(strip, capsys, monkeypatch):
    def fail(_):
        print("Drawing")
        raise MemoryError

    monkeypatch.setattr("plastx.report.write_report", fail)
    assert main(["run", str(strip), "--set", "output.report=true"]) == 0
    printed = capsys.readouterr()
    assert re.search(r"\n  tip +\S+\n.*\nResults: strip\nDrawing\n$", printed.out)
    assert printed.err.count("The report could not be written") == 1


def test_a_solid_is_drawn_where_opengl_crashes(out, monkeypatch):
    monkeypatch.setattr("plastx.results.plotting.rendering._CHILD", "import os; os.kill(os.getpid(), 9)")
    case = stretched(3, degree=1, output={"fields": ["equivalent_plastic_strain"]})
    result = plastx.run(case, out, mesh=block("hexahedron"))
    assert result.status == "finished" and "Matplotlib drew the body" in result.summary["warnings"][-1]
    red, _, blue = np.asarray(Image.open(out / "pictures/plastic_zone.png").convert("RGB"), dtype=int).T
    assert (blue - red > 50).mean() > 0.1


def test_a_body_that_yields_inside_is_cut_open(out):
    case = plastx.Case(
        model={"hypothesis": "3d"},
        material=[PERFECT | {"expansion": 1e-5}],
        displacement=rollers(3),
        temperature=[{"value": "600 * exp(-30 * ((x - 0.5)**2 + (y - 0.5)**2 + (z - 0.5)**2))"}],
        analysis={"steps": 1},
    )
    result = plastx.run(case, out, mesh=block("tetrahedron", cells=(4, 4, 4)))
    assert not any("PyVista" in warning for warning in result.summary["warnings"])
    assert "cut open at z" in (out / "report.html").read_text()
    assert yielded((out / "pictures/plastic_zone.png").read_bytes())[:, :700].sum() > 20_000


def test_a_folder_without_results_is_refused_untouched(strip, capsys):
    before = contents(strip.parent)
    assert main(["report", str(strip.parent)]) == main(["report", "nowhere"]) == 2
    assert "holds no results" in capsys.readouterr().err and contents(strip.parent) == before


def test_check_draws_supports_and_loads_but_over_no_picture_of_the_user(strip, capsys):
    assert main(["check", str(strip)]) == 0
    red, green, blue = np.asarray(Image.open("strip-setup.png").convert("RGB"), dtype=int).transpose(2, 0, 1)
    supports, loads = (np.nonzero(paint[: int(0.75 * len(red))])[1] for paint in (blue - red > 150, red - blue > 150))
    assert supports.max() < 0.2 * green.shape[1] and loads.min() > 0.8 * green.shape[1]
    assert main(["check", str(strip), "--picture", "strip.msh"]) == 0
    assert "in the way" in capsys.readouterr().err and strip.with_suffix(".msh").read_text().startswith("$MeshFormat")


def test_the_plate_demo(out):
    done = python(ROOT / "demos/plate.py", out)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"risen by (\S+) mm", done.stdout)[1]) == pytest.approx(0.239592, rel=2e-4)
    assert yielded((out / "pictures/plastic_zone.png").read_bytes()).any()
