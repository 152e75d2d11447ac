import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plastx.errors import InputError
from plastx.stochastic import Basis, Correlation, Lognormal, karhunen_loeve


def interval(cells):
    nodes, weights = np.polynomial.legendre.leggauss(2)
    points = (np.arange(cells)[:, None] + (nodes + 1) / 2) / cells
    return points.reshape(-1, 1), np.tile(weights, cells) / (2 * cells)


def square(cells):
    x, w = interval(cells)
    return np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2), np.outer(w, w).ravel()


@pytest.mark.parametrize("cells", [300, 3000])
def test_exponential_eigenvalues_are_the_closed_form_ones(cells):
    expansion = karhunen_loeve(Correlation("exponential", 1.0), *interval(cells), terms=4)
    assert expansion.eigenvalues == pytest.approx([0.7388108, 0.1380038, 0.0450885, 0.0213289], rel=1e-4)
    assert expansion.captured == pytest.approx(0.943232, rel=1e-5)


def test_gaussian_eigenvalues_on_a_square_are_products_of_those_on_a_line():
    x, w = interval(20)
    line = np.linalg.eigvalsh(np.sqrt(np.outer(w, w)) * np.exp(-((x - x.T) ** 2) / 0.3**2))
    expansion = karhunen_loeve(Correlation("gaussian", 0.3), *square(20), terms=20)
    assert expansion.eigenvalues == pytest.approx(np.sort(np.outer(line, line).ravel())[::-1][:20], rel=1e-9)


@pytest.mark.parametrize(("kind", "smoothness", "accuracy"), [("exponential", 1.5, 5e-3), ("matern", 1.5, 1e-4)])
def test_landmarks_agree_with_the_dense_eigenproblem(kind, smoothness, accuracy):
    points, weights = square(20)
    correlation = Correlation(kind, 0.4, smoothness)
    dense = np.linalg.eigvalsh(np.sqrt(np.outer(weights, weights)) * correlation(points, points))[::-1]
    expansion = karhunen_loeve(correlation, points, weights, terms=10)
    assert len(expansion.landmarks) < len(points)
    assert expansion.eigenvalues == pytest.approx(dense[:10], rel=accuracy)
    modes = expansion.amplitudes(points)
    assert modes.T @ (weights[:, None] * modes) == pytest.approx(
        np.diag(expansion.eigenvalues), abs=1e-6 * dense[1]
    )  # ties


def test_matern_meets_its_closed_forms_and_its_limit():
    points, origin = np.linspace(0, 5, 41)[:, None], np.zeros((1, 1))
    for smoothness in (0.5, 1.5, 2.5):
        closed = Correlation("matern", 2.0, smoothness)(points, origin)
        assert Correlation("matern", 2.0, smoothness + 1e-9)(points, origin) == pytest.approx(closed, abs=1e-8)
    limit = Correlation("gaussian", 2.0 * np.sqrt(2))(points, origin)
    for smoothness in (100, 1000, 1e6):
        assert Correlation("matern", 2.0, smoothness)(points, origin) == pytest.approx(limit, abs=0.3 / smoothness)


def test_captured_keeps_the_fewest_terms_that_reach_it():
    expansion = karhunen_loeve(Correlation("gaussian", 1 / 3), *square(8), captured=0.9)
    assert expansion.eigenvalues[:-1].sum() < 0.9 <= expansion.captured


def test_tied_modes_do_not_depend_on_point_order_mesh_or_units():
    points, weights = square(18)
    order = np.random.default_rng(0).permutation(len(points))
    first = karhunen_loeve(Correlation("gaussian", 0.5), points, weights, terms=2)  # cuts a tied pair in two
    shuffled = karhunen_loeve(Correlation("gaussian", 500), 1000 * points[order], 1e6 * weights[order], terms=2)
    coarse = karhunen_loeve(Correlation("gaussian", 0.5), *square(8), terms=2)
    assert shuffled.amplitudes(1000 * points) == pytest.approx(first.amplitudes(points), abs=1e-8)
    assert coarse.amplitudes(points) == pytest.approx(first.amplitudes(points), abs=0.05)


def test_an_endless_correlation_length_gives_one_constant_mode():
    points, weights = interval(10)
    expansion = karhunen_loeve(Correlation("gaussian", 1e12), points, weights, terms=5)
    assert expansion.terms == 1
    assert np.abs(expansion.amplitudes(points)) == pytest.approx(1)


def test_a_field_too_rough_for_the_limit_is_refused():
    with pytest.raises(InputError, match="more than 500 terms"):
        karhunen_loeve(Correlation("exponential", 1e-5), *interval(300))


@given(st.floats(0, 1), st.floats(-1, 1), st.floats(-1, 1))
def test_lognormal_has_unit_mean_and_the_stated_chaos(variation, first, second):
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    theta = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    field, basis = Lognormal.of(variation, np.array([[first, second], [0.6, 0.8]])), Basis.total_order(2, 4)
    values = field(theta)
    assert values @ weights == pytest.approx(1)
    assert (values[1] - 1) ** 2 @ weights == pytest.approx(variation**2)
    assert field.chaos(basis) == pytest.approx((values * weights) @ basis(theta), abs=1e-10)
