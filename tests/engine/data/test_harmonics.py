import numpy as np
import pytest
from pytest import approx
from scipy.special import sph_legendre_p_all

from perilune.engine.compile.native import compile_derivatives
from perilune.engine.data.harmonics import Harmonics
from perilune.engine.kernel.harmonics import MAX_DEGREE
from perilune.models.graph.expr import symbol
from perilune.models.graph.primitive import derivative_places

POINTS = [(0.7, -0.5, 0.6), (0, 0, 1.05), (0, 0, -1.05), (1.05, 0, 0), (1e-9, 0, 1.05), (30, 20, 10)]


def random_field(degree, order):
    random = np.random.default_rng(degree)
    return np.tril(random.normal(size=(degree + 1, order + 1)) + 1j * random.normal(size=(degree + 1, order + 1)))


def potential(coefficients, point):
    degree, order = (size - 1 for size in coefficients.shape)
    n, m = np.indices(coefficients.shape)
    legendre = sph_legendre_p_all(degree, order, np.arctan2(np.hypot(*point[:2]), point[2]))[0][:, : order + 1]
    legendre = legendre * (-1.0) ** m * np.sqrt(4 * np.pi * np.where(m, 2, 1))
    turned = (coefficients * np.exp(1j * m * np.arctan2(point[1], point[0]))).real
    return (turned * legendre / np.linalg.norm(point) ** (n + 1.0)).sum()


def slope(function, point, axis, step=1e-4):
    at = [np.array(function(np.add(point, k * step * np.eye(3)[axis]))) for k in (-2, -1, 1, 2)]
    return (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)


@pytest.mark.parametrize("point", POINTS)
@pytest.mark.parametrize(("degree", "order"), [(2, 0), (5, 1), (8, 8), (21, 13)])
def test_the_pull_is_the_gradient_of_the_legendre_series(degree, order, point):
    coefficients = random_field(degree, order)
    expected = [slope(lambda at: potential(coefficients, at), point, axis) for axis in range(3)]
    pull = Harmonics("field", 12.0, 2.0, coefficients).evaluate(np.multiply(point, 2))
    assert np.divide(pull, 3) == approx(expected, rel=1e-8, abs=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("point", POINTS)
def test_each_derivative_is_the_slope_of_the_one_before(point):
    field = Harmonics("field", 3.0, 0.9, random_field(12, 9))
    for by in list(derivative_places(3, 3))[1:]:
        expected = slope(lambda at, by=by: field.evaluate(at, by[:-1]), point, by[-1])
        assert field.evaluate(point, by) == approx(expected, abs=1e-7 * np.abs(expected).max())


def test_code_that_is_already_compiled_finds_the_derivatives_of_a_new_field():
    point = [symbol(axis) for axis in "xyz"]
    for degree in (3, 4):
        field = Harmonics("field", 1.0, 1.0, random_field(degree, 2))
        _, (slopes, _, columns), _ = compile_derivatives(point, field(*point)[:1], {}, 3, hot=False)
        assert slopes(POINTS[0]).tolist() == [field.evaluate(POINTS[0], (axis,))[0] for axis in columns]


def test_the_highest_degree_is_exact_at_every_latitude():
    # By the addition theorem, these are the terms of a point mass just under the surface, on the x axis.
    depth, n = 0.975, np.arange(MAX_DEGREE + 1)
    halves = np.cumprod(np.hstack([1, (2 * n[1:] - 1) / (2 * n[1:])]))
    degree, order = np.indices((len(n), len(n)))
    gap = np.maximum(degree - order, 0) // 2
    on_equator = (-1.0) ** gap * np.sqrt(np.where(order, 2, 1) * halves[gap] * halves[(degree + order) // 2])
    terms = np.tril(np.where((degree - order) % 2, 0, on_equator)) * depth**degree / np.sqrt(2 * degree + 1)
    field = Harmonics("field", 1.0, 1.0, terms.astype(complex))
    for latitude in np.radians([0, 1, 45, 68, 85, 89.999, 90, -90]):
        point = np.array([np.cos(latitude), 0, np.sin(latitude)])
        offset = point - [depth, 0, 0]
        assert field.evaluate(point) == approx(-offset / np.linalg.norm(offset) ** 3, rel=1e-10, abs=1e-9)


@pytest.mark.parametrize("x", [0.0, np.nan, np.inf])
def test_there_is_no_number_at_the_centre_or_at_no_point(x):
    assert not np.isfinite(Harmonics("field", 1.0, 1.0, random_field(4, 4)).evaluate([x, 0, 0])).any()
