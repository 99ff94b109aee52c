"""Cones without an interior, lopsided cones, and quadratic rows as users multiply them out."""

import numpy as np
import pytest
import scipy.sparse as sp
from conic_models import assert_optimal, known_socp, outside
from hypothesis import given, settings
from hypothesis import strategies as st

import pipm
from pipm.kernels.runtime.deadline import Deadline, Stopped
from pipm.kernels.sparse.compensated import compensated_products
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.propagation import ImpliedBounds
from pipm.kernels.sparse.semidefinite import semidefinite_factor

inf = np.inf
both_ways = pytest.mark.parametrize("presolve", [True, False])


def assert_value(problem, value, **options):
    result = pipm.solve(problem, **options)
    assert result.status == "optimal" and pipm.verify(problem, result), result.message
    assert result.objective == pytest.approx(value, rel=1e-7, abs=1e-7)
    return result


def products(u, v, x, last=False):
    """u v >= x^2 for matrices that pick the three; the last column of each is a constant."""
    parts = (u + v, 2 * x, u - v) if last else (u + v, u - v, 2 * x)
    G = np.stack(parts, axis=1).reshape(3 * len(u), -1)
    return pipm.Cones(G[:, :-1], G[:, -1], [3] * len(u))


def squares_in_a_row(c, plus, minus, **more):
    """|plus (x, 1)|^2 <= |minus (x, 1)|^2, multiplied out, above any rows in `more`."""
    plus, minus = np.atleast_2d(plus).astype(float), np.atleast_2d(minus).astype(float)
    M = plus.T @ plus - minus.T @ minus
    A = np.vstack((2 * M[-1, :-1], *more.pop("A", [])))
    rows = [-inf, *more.pop("row_lower", [])], [-M[-1, -1], *more.pop("row_upper", [])]
    return pipm.Problem(c, A, *rows, row_Q={0: 2 * M[:-1, :-1]}, **{"lower": None} | more)


@both_ways
@pytest.mark.parametrize("cap", [1e9, 1e13, 1e16])
def test_a_cap_that_never_binds(cap, presolve):
    """The distance from (3, 4) to the first axis, with |x| <= t <= cap."""
    G = [[0, 1, 0], [1, 0, 0], [0, 0, 0], [0, 0, 1], [1, 0, 0]]
    cones = pipm.Cones(G, [0, -3, -4, 0, 0], [3, 2])
    problem = pipm.Problem([0, 1, 0], [[0, 0, 1]], row_upper=cap, lower=None, cones=cones)
    assert assert_value(problem, 4, presolve=presolve).iterations <= 12


@both_ways
@pytest.mark.parametrize("n", [1, 4, 30])
def test_a_square_capped_at_zero(n, presolve):
    random = np.random.default_rng(n)
    M, point, c = random.normal(size=(n + 2, n)), random.random(n), random.normal(size=n)
    misfit = np.c_[M, -M @ point]
    assert_value(squares_in_a_row(c, misfit, np.zeros(n + 1)), c @ point, presolve=presolve)
    ball = pipm.Cones(np.vstack((np.zeros(n), M)), np.r_[0, misfit[:, -1]], [n + 3])
    problem = pipm.Problem(c, cones=ball)
    assert_optimal(problem, pipm.solve(problem, presolve=presolve), c @ point)


def units(on, by_rows, last=False):
    """Outputs p of sum 6 at the cost p^2 / switch, with the switches fixed or held by rows."""
    k, pick = len(on), np.eye(3 * len(on) + 1)
    p, t, switch = pick[:k], pick[k : 2 * k], pick[2 * k : -1]
    A = np.vstack((p.sum(axis=0), switch))[: 1 + k * by_rows, :-1]
    bounds = np.r_[6, np.full(k, -inf)][: len(A)], np.r_[6, on][: len(A)]
    lower, upper = np.zeros(3 * k), np.full(3 * k, inf)
    if not by_rows:
        lower[2 * k :] = upper[2 * k :] = on
    cones = products(t, switch, p, last)
    return pipm.Problem(t.sum(axis=0)[:-1], A, *bounds, lower, upper, cones=cones)


@both_ways
@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("by_rows", [False, True])
def test_a_product_with_a_zero_factor(by_rows, last, presolve):
    problem = units([1, 0, 1, 0, 1], by_rows, last)
    assert_optimal(problem, pipm.solve(problem, presolve=presolve), 12)  # with w in the cones
    problem = units([0, 0, 0], by_rows, last)
    result = pipm.solve(problem, presolve=presolve)
    assert result.status == "infeasible" and pipm.verify(problem, result)


def test_a_closed_cone_gets_a_multiplier_within_it_after_presolve():
    known = known_socp(1, [3, 1, 9, 4, 2, 3], rows=10, form="rotated", maximize=True)
    assert_optimal(known.problem, pipm.solve(known.problem), known.objective)


def test_a_proof_stays_in_a_closed_cone_where_it_can():
    cones = pipm.Cones(np.eye(2), 0, [2])
    problem = pipm.Problem([0, 0], [[0, 1]], 1, lower=None, upper=[0, inf], cones=cones)
    result = pipm.solve(problem)
    assert result.status == "infeasible" and pipm.verify(problem, result)
    assert outside(result.certificate[1:], [2]) <= 1e-12


@both_ways
def test_one_closed_cone_closes_the_next(presolve):
    """|b| <= a <= 0, and c^2 <= b d"""
    G = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 0, 1], [0, 1, 0, -1], [0, 0, 2, 0]]
    bounds = {"lower": None, "upper": [0, inf, inf, inf]}
    problem = pipm.Problem([0, 0, 1, 1], cones=pipm.Cones(G, 0, [2, 3]), **bounds)
    assert_optimal(problem, pipm.solve(problem, presolve=presolve), 0)


@both_ways
def test_a_square_below_a_switch_that_is_off(presolve):
    """x^2 <= 100 on"""
    bounds = [-inf, 0], [inf, 0]
    problem = pipm.Problem([1, 0], [[0, -100]], None, 0, *bounds, row_Q={0: np.diag([2, 0])})
    assert_value(problem, 0, presolve=presolve)


@both_ways
@pytest.mark.parametrize("spread", [1e-7, 1e3, 1e5, 1e6, 1e8])
def test_a_lopsided_product(spread, presolve):
    c, (u, v, one) = [spread, 1 / spread], np.eye(3)[:, None]
    assert_value(pipm.Problem(c, cones=products(u, v, one, spread > 1e5)), 2, presolve=presolve)
    assert_value(pipm.Problem(c, [[0, 0]], 1, row_Q={0: [[0, 1], [1, 0]]}), 2, presolve=presolve)


def test_rounding_in_a_lopsided_cone_hides_no_error():
    problem = pipm.Problem([1e6, 1e-6], cones=products(*np.eye(3)[:, None]))
    result = pipm.solve(problem)
    result.x[0] *= 1 - 1e-4
    result.objective = problem.c @ result.x
    assert not pipm.verify(problem, result, 1e-6)


@both_ways
@pytest.mark.parametrize("size", [1e3, 1e5, 1e7])
def test_large_squares(size, presolve):
    pick = np.eye(7)
    cones, c = products(pick[3:6], pick[[6] * 3], pick[:3]), [0, 0, 0, 1, 1, 1]
    problem = pipm.Problem(c, [[1, 1, 1, 0, 0, 0]], 3 * size, 3 * size, cones=cones)
    assert_value(problem, 3 * size**2, presolve=presolve)


@both_ways
@pytest.mark.parametrize("place", [1e3, 5e5, 7e6, 1e7])
def test_circles_far_from_the_origin(place, presolve):
    """The top of the lens between two circles of radius 50 that are 60 apart."""
    centres = np.array([[place - 30, 2 * place], [place + 30, 2 * place]])
    rows = {"A": -2 * centres, "row_upper": 50**2 - (centres**2).sum(axis=1)}
    circles = {0: 2 * np.eye(2), 1: 2 * np.eye(2)}
    problem = pipm.Problem([0, -1], offset=2 * place, row_Q=circles, **rows)
    assert assert_value(problem, -40, presolve=presolve).y == pytest.approx([-1 / 160] * 2)


def test_a_conflict_names_the_bound_of_a_centred_row_as_given():
    problem = squares_in_a_row([1], [1, -1000], [0, 10], upper=900)
    assert "row r0 <= -999900" in pipm.solve(problem).message


@pytest.mark.parametrize("save", [lambda Q: Q.round(8), lambda Q: Q.round(6), np.float32])
@pytest.mark.parametrize("as_cone", [False, True])
def test_a_rounded_covariance(save, as_cone):
    random, n = np.random.default_rng(2), 30
    Q, gains = np.cov(0.2 * random.normal(size=(n, 12))), random.uniform(0, 0.01, n)

    def portfolio(Q):
        row_Q = {1: sp.block_diag([2 * Q, [[-2.0 * as_cone]]])}
        A, limit = [np.r_[np.ones(n), 0], np.zeros(n + 1)], 0.004 * (not as_cone)
        bounds = [1, -inf], [1, limit], 0, np.r_[np.ones(n), 0.004**0.5]
        return pipm.Problem(np.r_[-gains, 0], A, *bounds, row_Q=row_Q)

    with pytest.warns(pipm.InputWarning, match="row 'r1' is convex only to within the rounding"):
        result = pipm.solve(problem := portfolio(save(Q)))
    assert result.status == "optimal" and pipm.verify(problem, result)
    assert result.objective == pytest.approx(pipm.solve(portfolio(Q)).objective, rel=1e-4)
    assert result.x[:n] @ save(Q) @ result.x[:n] <= 0.004 * (1 + 1e-7)
    with pytest.raises(pipm.InputError, match="row 'r1' is not convex"):
        pipm.solve(portfolio(save(Q - 1e-3 * np.eye(n))))


X, Y, T, ONE = np.eye(4)
HALF_LINE = {"lower": [-inf, -inf, 0], "upper": [inf, inf, 2]}


@pytest.mark.parametrize(
    ("plus", "minus", "more", "value"),
    [
        ([X - 0.3 * ONE, Y], T, HALF_LINE, 0.9 - 10),
        ([X - 1e4 * ONE, Y], T, HALF_LINE, 3e4 - 10),
        ([X, Y], T + 0.7 * ONE, HALF_LINE, -5 * 2.7),
        ([X, Y], T, {"lower": [-inf, -inf, -2], "upper": [inf, inf, 0]}, -10),
        ([X, Y], T, {"A": [[0, 0, 3]], "row_lower": [0], "row_upper": [6]}, -10),
        ([X - T, Y], 2 * T, HALF_LINE, 6 - 20),
        ([X, Y, 3 * ONE], T + 3 * ONE, HALF_LINE, -20),
        ([X, Y], T + X / 2, {"A": [[1, 0, 2]], "row_lower": [0], "row_upper": [4]}, -10),
    ],
)
def test_cones_in_disguise(plus, minus, more, value):
    assert_value(squares_in_a_row([3, 4, 0], plus, minus, **more), value)


@settings(max_examples=40)
@given(st.integers(0, 9999), st.integers(2, 7))
def test_any_cone_multiplied_out(seed, n):
    random = np.random.default_rng(seed)
    G, c = random.integers(-3, 4, (n, n + 1)) + 4.0 * np.eye(n, n + 1), random.normal(size=n)
    G[0, -1] = 1 + np.linalg.norm(G[1:, -1]).round()
    box, cones = {"lower": -5, "upper": 5}, pipm.Cones(G[:, :-1], G[:, -1], [n])
    value = pipm.solve(pipm.Problem(c, cones=cones, **box)).objective
    sign = {"A": [G[0, :-1]], "row_lower": [-G[0, -1]], "row_upper": [inf]}
    assert_value(squares_in_a_row(c, G[1:], G[0], **sign, **box), value)


def test_products_of_sums():
    """x^2 <= u (v + w), and x^2 <= u v where u >= 1 gives v its sign."""
    Q = np.array([[2, 0, 0, 0], [0, 0, -1, -1], [0, -1, 0, 0], [0, -1, 0, 0]])
    assert_value(pipm.Problem([0, 1, 1, 2], [[0] * 4], None, 0, [3, 0, 0, 0], row_Q={0: Q}), 6)
    row = {"A": [[0] * 3], "row_upper": 0, "row_Q": {0: Q[:3, :3]}}
    assert_value(pipm.Problem([0, 1, 1], lower=[3, 1, -inf], **row), 6)


@pytest.mark.parametrize(
    ("plus", "minus", "more"),
    [([X, Y], T + ONE, {"lower": [0, 0, -3]}), ([X - 1e6 * ONE], [T, 30 * ONE], HALF_LINE)],
)
def test_both_halves_of_a_cone_or_a_hyperboloid_are_refused(plus, minus, more):
    with pytest.raises(pipm.InputError, match="row 'r0' is not convex"):
        pipm.solve(squares_in_a_row([3, 4, 0], plus, minus, **more))


def arrow(n):
    D = sp.eye_array(n, format="lil")
    D[1:, 0] = -1
    row = {"A": sp.csr_array((1, n)), "row_upper": 1, "row_Q": {0: 2 * (D.T @ D)}}
    return pipm.Problem(-np.ones(n), lower=None, **row)


@both_ways
def test_an_arrow(presolve):
    assert_value(arrow(4000), -np.sqrt(4000**2 + 3999), presolve=presolve)


def test_the_time_limit_holds_while_rows_are_factored():
    S = SparseMatrix.from_scipy(sp.eye_array(3, format="csc"))
    with pytest.raises(Stopped):
        semidefinite_factor(S, np.arange(3, dtype=np.int32), 1e-13, Deadline(0))
    problem = arrow(50)
    result = pipm.solve(problem, time_limit=1e-9)
    assert result.status == "time_limit" and result.x.shape == (50,)
    assert pipm.solve(problem).status == "optimal"


@given(st.integers(0, 9999))
def test_compensated_products_are_exact_on_whole_numbers(seed):
    random = np.random.default_rng(seed)
    a, v = random.integers(-(2**40), 2**40, (2, 20))
    exact = sum(int(p) * int(q) for p, q in zip(a, v, strict=True))
    A = SparseMatrix.from_scipy(sp.csc_array(a[:, None].astype(float)))
    rest = compensated_products(A, v.astype(float), np.array([-float(exact)]))
    assert rest[0] == exact - int(float(exact))


@given(st.integers(0, 9999))
def test_implied_bounds_come_with_proofs(seed):
    random = np.random.default_rng(seed)
    A = random.integers(-2, 3, (6, 8)) * (random.random((6, 8)) < 0.3)
    x = random.integers(-3, 4, 8).astype(float)
    ends = [
        values + side * random.choice([0, 1, inf], len(values))
        for values in (A @ x, x)
        for side in (-1, 1)
    ]
    bounds = ImpliedBounds(SparseMatrix.from_scipy(sp.csc_array(A.astype(float))), *ends)
    assert (bounds.lower <= x).all() and (x <= bounds.upper).all()
    forces = np.where(np.isfinite(bounds.lower), 1.0, -1.0 * np.isfinite(bounds.upper))
    y, z = bounds.multipliers(forces)

    def support(v, lower, upper):
        return v[v != 0] @ np.where(v > 0, lower, upper)[v != 0]

    assert A.T @ y + z == pytest.approx(forces)
    proved = support(y, *ends[:2]) + support(z, *ends[2:])
    assert proved >= support(forces, bounds.lower, bounds.upper) - 1e-9
