import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from blocks import ELASTIC, YOUNG, block
from matplotlib import colormaps, rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from runs import stretched
from support import ROOT, python

import plastx

NAME = "<b>$tip$ & co"


@pytest.fixture(scope="module")
def squeezed():
    """Two layers side by side, shortened by 1%: their stresses are −E / 100 and −2E / 100."""
    soft = ELASTIC | {"poisson": 0}
    case = stretched(
        2,
        title="<script>alert(1)</script>",
        material=[soft | {"region": {"y": [0, 0.5]}}, soft | {"young": 2 * YOUNG, "region": {"y": [0.5, 1]}}],
        displacement=[{"on": {"x": 0}, "x": 0, "y": 0}, {"on": {"x": 1}, "x": -0.01}],
        probe=[{"name": NAME, "quantity": "displacement.x", "at": [1, 1]}],
        output={"fields": ["displacement", "stress"]},
    )
    return plastx.run(case, mesh=block("quadrilateral"))


def colour_at(figure, point):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    column, row = figure.axes[0].transData.transform(point).astype(int)
    return np.asarray(canvas.buffer_rgba())[-row, column] / 255


def test_a_probe_is_plotted_against_time(squeezed):
    settings = dict(rcParams.copy().find_all("^(?!backend)"))
    figure = squeezed.plot(NAME)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_data(), [[0, 0.5, 1], [0, -0.005, -0.01]], atol=1e-12)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(rcParams.find_all("^(?!backend)")) == settings


def test_a_component_keeps_its_sign_and_jumps_between_materials(squeezed):
    figure = squeezed.plot("stress.xx")
    np.testing.assert_allclose(figure.axes[-1].get_ylim(), [-YOUNG / 50, -YOUNG / 100])
    np.testing.assert_allclose(colour_at(figure, (0.4, 0.48)), colormaps["viridis"](1.0), atol=0.02)
    np.testing.assert_allclose(colour_at(figure, (0.4, 0.52)), colormaps["viridis"](0.0), atol=0.02)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("displacment", 'Did you mean "displacement"'),
        ("von_mises", "output.fields chooses, are: displacement, stress"),
        ("stress", "Choose one of: stress.xx, stress.yy"),
        ("displacement.z", "Choose one of: displacement.x, displacement.y.$"),
    ],
)
def test_what_cannot_be_plotted_is_refused_with_what_can(squeezed, name, message):
    with pytest.raises(plastx.InputError, match=message):
        squeezed.plot(name)


def test_a_pickled_result_plots_its_probes_and_fields(squeezed):
    copy = pickle.loads(pickle.dumps(squeezed))
    assert copy.plot(NAME).axes[0].lines[0].get_ydata()[-1] == pytest.approx(-0.01)
    assert len(copy.plot("stress.xx").axes) == len(squeezed.plot("stress.xx").axes) > 0


def test_a_notebook_shows_the_verdict_with_text_as_text(squeezed):
    shown = ElementTree.fromstring(squeezed._repr_html_())
    assert shown.find("strong").text == "<script>alert(1)</script>: Finished"
    assert [cell.text for cell in shown.find("table/tr")] == [NAME, "-0.01"]


def test_every_rank_gets_the_picture_of_the_whole_solid():
    script = """
import sys, warnings
sys.path.append("tests")
import plastx, numpy
from blocks import block
from runs import stretched
warnings.filterwarnings("error", "PyVista")
figure = plastx.run(stretched(3, degree=1), mesh=block("hexahedron", cells=(4, 2, 2))).plot("displacement.x")
assert numpy.allclose(figure.axes[-1].get_ylim(), [0, 0.01]) and figure.axes[0].images
"""
    done = python("-c", script, ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stderr
