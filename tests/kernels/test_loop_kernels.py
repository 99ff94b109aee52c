"""The products, scaling and fused vector kernels against plain NumPy."""

import numpy as np
import pytest
from generators import sparse_matrix
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pipm.kernels.cones.blends import Blends
from pipm.kernels.cones.crossing import Crossing
from pipm.kernels.cones.orthant import Orthant
from pipm.kernels.ipm.conditions import Conditions
from pipm.kernels.ipm.passes import add_constant, floored, floored_weights
from pipm.kernels.ipm.point import Point
from pipm.kernels.runtime.pages import without_zero_pages
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.scaling import equilibrate
from pipm.ranks import NO_HALO, ONE_PROCESS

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
    A.add_normal_product(x, y, total := 2 * y)
    assert_allclose(total, D * x @ D.T @ y + 2 * y, atol=1e-12)
    assert_allclose(image(A.multiply_squares, m, x), D**2 @ x, atol=1e-12)
    assert_allclose(image(A.multiply_magnitudes, m, x), abs(D) @ abs(x))
    assert_allclose(image(A.multiply_magnitudes_transposed, n, y), abs(y) @ abs(D))
    assert_array_equal(A.transpose().to_scipy().toarray(), D.T)
    chosen = rng.permutation(n)[: n // 2].astype(np.int32)
    assert_array_equal(A.take_columns(chosen).to_scipy().toarray(), D[:, chosen])
    rows, columns = (rng.permutation(size).astype(np.int32) for size in (m, n))
    permuted = A.permuted(rows, columns).to_scipy()
    assert permuted.has_sorted_indices
    assert_array_equal(permuted.toarray(), D[rows][:, columns])
    assert_allclose(A.scaled(y, x).to_scipy().toarray(), y[:, None] * D * x)


@given(st.lists(st.integers(0, 399_999), max_size=6), st.sampled_from([float, np.int32]))
def test_pages_of_zeros_are_given_back_without_a_change(places, kind):
    vector = np.ones(400_000, kind)
    vector[:] = 0
    vector[places] = 7
    assert without_zero_pages(vector) is vector
    assert_array_equal(np.flatnonzero(vector), np.unique(places))


@shapes
def test_equilibration_undoes_a_bad_scaling(seed, m, n):
    rng = np.random.default_rng(seed)
    A = SparseMatrix.from_scipy(sparse_matrix(rng, m + 1, n))
    A = A.scaled(10 ** rng.uniform(-3, 3, m + 1), 10 ** rng.uniform(-3, 3, n))
    rows, columns = equilibrate(A, 2, 4, NO_HALO, NO_HALO)
    assert not (np.log2(np.r_[rows, columns]) % 1).any()
    sizes = abs(A.scaled(rows, columns).to_scipy().toarray())
    peaks = np.r_[sizes.max(axis=0), sizes.max(axis=1)]
    assert 0.25 <= peaks.min() <= peaks.max() <= 2


@shapes
def test_a_full_step_solves_the_linear_equations(seed, m, n):
    rng = np.random.default_rng(seed)
    A, c, b = sparse_matrix(rng, m, n).toarray(), rng.normal(size=n), rng.normal(size=m)
    lower, upper = np.where(rng.random((2, n)) < 0.6, [[-1], [2]], [[-np.inf], [np.inf]])
    cone = Orthant(lower, upper, m, ThreadPool(1), ONE_PROCESS.reduce)
    point, f = cone.point, np.empty(n)
    conditions = Conditions(point, c, b, np.ones(m), np.ones(n))
    point.values[:] = rng.uniform(0.5, 2, len(point.values))
    conditions.Ax[:], conditions.Aty[:] = A @ point.x, point.y @ A
    cone.measure(np.ones(n), conditions.Etz, conditions.tally)
    conditions.measure()
    linear, _, _, products, *_, activity, _ = conditions.tally
    assert_allclose([linear, products], [c @ point.x, point.s @ point.z])
    assert_allclose(activity, abs(A @ point.x).max(initial=0))
    cone.scale(conditions.h)
    conditions.regularize(0.1, 0.0)
    cone.target[:], step = rng.normal(size=len(point.s)), point.like()
    cone.eliminate(conditions.dual, f)
    K = np.block([[-np.diag(conditions.h), A.T], [A, 0.1 * np.eye(m)]])
    step.values[: n + m] = np.linalg.solve(K, np.r_[f, conditions.primal])
    cone.recover(step)
    assert_allclose(point.z * step.s + point.s * step.z, cone.target, atol=1e-9)
    point.move(step, 1.0, 1.0)
    assert_allclose(c + 0.1 * step.x - point.y @ A - cone.forces(point), 0, atol=1e-9)
    assert_allclose(A @ point.x + 0.1 * step.y, b, atol=1e-9)
    bound = np.where(cone.sign > 0, lower[cone.column], upper[cone.column])
    assert_allclose(cone.sign * (point.x[cone.column] - bound), point.s, atol=1e-9)


@shapes
def test_steps_to_the_boundary(seed, m, n):
    rng = np.random.default_rng(seed)
    cone = Orthant(np.zeros(n), np.full(n, np.inf), m, ThreadPool(1), ONE_PROCESS.reduce)
    point, step = cone.point, cone.point.like()
    point.values[:] = rng.uniform(0.1, 2, len(point.values))
    step.values[:] = rng.normal(size=len(point.values))
    rates = [(-step.s / point.s).max(initial=0), (-step.z / point.z).max(initial=0)]
    cone.find_rates(step)
    assert_allclose([cone.primal_rate, cone.dual_rate], rates)
    products = cone.products_after(step, 0.3, 0.2)
    assert_allclose(products, (point.s + 0.3 * step.s) @ (point.z + 0.2 * step.z))
    step.z[-1] = np.nan
    cone.find_rates(step)
    assert np.isnan(cone.primal_rate + cone.dual_rate)


@shapes
def test_a_given_point_is_projected(seed, m, n):
    rng = np.random.default_rng(seed)
    cone = Orthant(np.full(n, -1.0), np.ones(n), m, ThreadPool(1), ONE_PROCESS.reduce)
    point, (x, forces) = cone.point, 2 * rng.normal(size=(2, n))
    cone.project(x, forces)
    assert_array_equal(point.x, x.clip(-1, 1))
    assert_array_equal(cone.forces(point), forces)
    assert_allclose(cone.mean_sizes(0.5), [np.minimum(point.s, 0.5).mean(), point.z.mean()])


@shapes
def test_structural_changes(seed, m, n):
    rng = np.random.default_rng(seed)
    top, square = sparse_matrix(rng, m, n), sparse_matrix(rng, n, n)
    A, Q = SparseMatrix.from_scipy(top), SparseMatrix.from_scipy((square + square.T).tocsc())
    chosen, D = np.flatnonzero(rng.random(n) < 0.5).astype(np.int32), Q.to_scipy().toarray()
    assert_array_equal(A.with_rows(Q, chosen).to_scipy().toarray(), np.r_[top.toarray(), D[chosen]])
    assert_array_equal(Q.principal(chosen).to_scipy().toarray(), D[np.ix_(chosen, chosen)])
    assert_array_equal(Q.padded(2).to_scipy().toarray(), np.pad(D, (0, 2)))


def farthest_blends(rates, weights, primal_step, dual_step, worth, equal_steps):
    found = Blends(weights, equal_steps)
    found.rates[:] = rates
    if not found.choose(primal_step, dual_step, worth):
        return None
    return found.primal_step, found.primal_weight, found.dual_step, found.dual_weight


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
    h, q, raised, weights = np.random.default_rng(seed).random((4, n))
    team = ThreadPool(2).team(2)
    assert floored_weights(team, h, 0.5, q, 3.0, weights) == weights.max(initial=0)
    floored(team, h, 0.5, raised)
    add_constant(team, 2.0, weights)
    assert_array_equal(raised, np.maximum(h, 0.5))
    assert_array_equal(weights, 3 / (raised + q) + 2)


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
    with pytest.raises(ValueError, match="of 3 entries or more"):
        SparseMatrix.zeros(3, 2).multiply(np.ones(2), out)


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([1, 5, 40]), st.sampled_from([1, 3]))
def test_a_step_goes_past_so_many_pairs_and_stays_inside(seed, dual, most, threads):
    rng, point = np.random.default_rng(seed), Point(1, 1, 400, ThreadPool(threads).team(threads))
    point.values[:], direction = rng.lognormal(0, 3, len(point.values)), point.like()
    direction.values[:] = point.values * rng.normal(0, 3, len(point.values))
    v, dv = (point.z, direction.z) if dual else (point.s, direction.s)
    before, given_dv, short = direction.values.copy(), dv.copy(), 0.9 / max(-dv / v)
    given_partner = (partner := direction.s if dual else direction.z).copy()
    step = Crossing(point, None, most, 3.0).lengthen(direction, dual, short, np.inf, np.inf)
    changed, limits = dv != given_dv, 0.9 / np.sort(-given_dv / v)[::-1]
    hastened = changed & (given_partner > 0)
    assert (partner == np.where(hastened, 5, 1) * given_partner).all()
    assert np.count_nonzero(direction.values != before) == changed.sum() + hastened.sum()
    assert changed.sum() <= most
    assert min(limits[most], 3 * short) - short / 7.9 <= step <= limits[most]
    assert (v + step * dv >= 0.0999 * v).all()
    assert (v + step * dv)[changed] == pytest.approx(0.3 * v[changed])


@pytest.mark.parametrize(("largest", "longest"), [(9.0, 0.9), (1.0, 0.45), (1e-3, 0.3)])
def test_no_large_entry_crosses(largest, longest):
    point = Point(1, 1, 3, ThreadPool(1).team(1))
    point.s[:], direction = [0.01, 5.0, 1.0], point.like()
    direction.s[:] = -0.9 * point.s / [0.3, 0.46, 2.0]
    step = Crossing(point, None, 9, 3.0).lengthen(direction, False, 0.3, largest, 0.0)
    assert step == pytest.approx(longest)


def test_a_large_partner_is_hastened_by_no_more_than_its_limit():
    point = Point(1, 1, 2, ThreadPool(1).team(1))
    point.s[:], point.z[:], direction = 1e-6, [1e-3, 1e3], point.like()
    direction.s[:], direction.z[:] = -3 * point.s, point.z
    assert Crossing(point, None, 9, 3.0).lengthen(direction, False, 0.3, 1.0, 0.5) > 0.8
    assert direction.z == pytest.approx([5e-3, 1e3 + 0.5])
