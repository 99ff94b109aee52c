"""The products, scaling and fused vector kernels against plain NumPy."""

import numpy as np
import pytest
from generators import sparse_matrix
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pipm.kernels.optimality import Conditions
from pipm.kernels.orthant import Orthant, farthest_blends
from pipm.kernels.point import Point
from pipm.kernels.scaling import equilibrate
from pipm.kernels.sparse import SparseMatrix
from pipm.kernels.team import Crew
from pipm.kernels.vectors import add_constant, floored_weights

shapes = given(st.integers(0, 10**6), st.integers(0, 12), st.integers(1, 12))


def image(method, size, *arguments):
    out = np.full(size, np.nan)
    method(*arguments, out)
    return out


@shapes
def test_products(seed, m, n):
    rng = np.random.default_rng(seed)
    matrix = sparse_matrix(rng, m, n)
    A, D, x, y = (
        SparseMatrix.from_scipy(matrix),
        matrix.toarray(),
        rng.normal(size=n),
        rng.normal(size=m),
    )
    assert_allclose(image(A.multiply, m, x), D @ x, atol=1e-12)
    assert_allclose(image(A.multiply_transposed, n, y), y @ D, atol=1e-12)
    assert_allclose(image(A.multiply_normal, m, x, 2.0, y), D * x @ D.T @ y + 2 * y, atol=1e-12)
    assert_allclose(image(A.multiply_squares, m, x), D**2 @ x, atol=1e-12)
    assert_allclose(image(A.multiply_magnitudes, m, x), abs(D) @ abs(x))
    assert_allclose(image(A.multiply_magnitudes_transposed, n, y), abs(y) @ abs(D))
    assert_array_equal(A.transpose().to_scipy().toarray(), D.T)
    chosen = rng.permutation(n)[: n // 2].astype(np.int32)
    assert_array_equal(A.take_columns(chosen).to_scipy().toarray(), D[:, chosen])
    assert_allclose(A.scaled(y, x).to_scipy().toarray(), y[:, None] * D * x)


@shapes
def test_equilibration_undoes_a_bad_scaling(seed, m, n):
    rng = np.random.default_rng(seed)
    A = SparseMatrix.from_scipy(sparse_matrix(rng, m + 1, n))
    A = A.scaled(10 ** rng.uniform(-3, 3, m + 1), 10 ** rng.uniform(-3, 3, n))
    rows, columns = equilibrate(A, 2, 4)
    assert not (np.log2(np.r_[rows, columns]) % 1).any()
    sizes = abs(A.scaled(rows, columns).to_scipy().toarray())
    peaks = np.r_[sizes.max(axis=0), sizes.max(axis=1)]
    assert 0.25 <= peaks.min() <= peaks.max() <= 2


@shapes
def test_a_full_step_solves_the_linear_equations(seed, m, n):
    rng = np.random.default_rng(seed)
    A, c, b = sparse_matrix(rng, m, n).toarray(), rng.normal(size=n), rng.normal(size=m)
    lower, upper = np.where(rng.random((2, n)) < 0.6, [[-1], [2]], [[-np.inf], [np.inf]])
    conditions = Conditions(c, b, lower, upper, np.ones(m), np.ones(n), Crew(1))
    point = conditions.point
    point.values[:] = rng.uniform(0.5, 2, len(point.values))
    conditions.Ax[:], conditions.Aty[:] = A @ point.x, point.y @ A
    conditions.measure()
    conditions.linearize(0.1, 0.0)
    target, step = rng.normal(size=len(point.s)), point.like()
    conditions.reduce_target(target)
    K = np.block([[-np.diag(conditions.h), A.T], [A, 0.1 * np.eye(m)]])
    step.values[: n + m] = np.linalg.solve(K, np.r_[conditions.f, conditions.g])
    conditions.expand(target, step)
    assert_allclose(point.z * step.s + point.s * step.z, target, atol=1e-9)
    point.move(step, 1.0, 1.0)
    z = conditions.bound_multipliers(point)
    assert_allclose(c + 0.1 * step.x - point.y @ A - z, 0, atol=1e-9)
    assert_allclose(A @ point.x + 0.1 * step.y, b, atol=1e-9)
    assert_allclose(
        conditions.sign * (point.x[conditions.column] - conditions.bound), point.s, atol=1e-9
    )


@shapes
def test_steps_to_the_boundary(seed, m, n):
    rng = np.random.default_rng(seed)
    point, step = Point(m, m, n), Point(m, m, n)
    point.values[:] = rng.uniform(0.1, 2, len(point.values))
    step.values[:] = rng.normal(size=len(point.values))
    cone = Orthant(point)
    cone.shrink_rates(step)
    rates = [(-step.s / point.s).max(initial=0), (-step.z / point.z).max(initial=0)]
    assert_allclose(cone.out, [0, *rates])
    cone.products_after(step, 0.3, 0.2)
    assert_allclose(cone.out[0], (point.s + 0.3 * step.s) @ (point.z + 0.2 * step.z))
    step.z[-1] = np.nan
    cone.shrink_rates(step)
    assert np.isnan(cone.out[0])


@given(st.integers(0, 10**6), st.booleans())
def test_each_side_takes_the_blend_of_greatest_merit(seed, equal_steps):
    rng = np.random.default_rng(seed)
    weights, worth = np.array([1.0, 0.6, 0.2]), 0.2
    sides, steps = rng.uniform(1.01, 5, (2, 3)), rng.uniform(0, 1, 2)
    found = farthest_blends(np.r_[0, sides.ravel()], weights, *steps, worth, equal_steps)
    if equal_steps:
        sides[:] = sides.max(axis=0)
    for rates, step, pair in zip(sides, steps, (found[:2], found[2:]), strict=True):
        merits = (1 + worth * weights) / rates
        best = merits.argmax()
        assert pair == ((1 / rates[best], weights[best]) if merits[best] > step else (step, 0))


def test_a_blend_that_meets_no_boundary_is_taken_whole():
    rates, weights = np.array([0, 0.5, 1, 4, 2]), np.array([1, 0.5])
    assert farthest_blends(rates, weights, 0, 0, 0, False) == (1, 1, 0.5, 0.5)
    rates[0] = np.nan
    assert farthest_blends(rates, weights, 0, 0, 0, False) is None


@given(st.integers(0, 10**6), st.integers(0, 12))
def test_floored_weights(seed, n):
    h, q, floored, weights = np.random.default_rng(seed).random((4, n))
    floored_weights(h, 0.5, q, 3.0, floored, weights)
    add_constant(2.0, weights)
    assert_array_equal(floored, np.maximum(h, 0.5))
    assert_array_equal(weights, 3 / (floored + q) + 2)


@pytest.mark.parametrize(
    "out",
    [
        np.zeros(2),
        np.zeros(3, np.int64),
        np.zeros(3, np.dtype(float).newbyteorder()),
        np.zeros(6)[::2],
        np.zeros((3, 1)),
        np.frombuffer(bytes(24)),
    ],
    ids=["short", "integer", "swapped", "strided", "matrix", "read-only"],
)
def test_a_product_refuses_a_vector_that_it_cannot_write(out):
    with pytest.raises(ValueError, match=r"3 doubles|contiguous|read-only"):
        SparseMatrix.zeros(3, 2).multiply(np.ones(2), out)
