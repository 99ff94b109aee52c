"""`preconditioner=`, in one process."""

import numpy as np
import pytest
import scipy.sparse as sp
from block_models import block_matrix
from generators import around, hessian, known_optimum, sparse_matrix
from operator_models import without_entries
from preconditioners import exact_blocks
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import pipm


def in_odd_units(seed, kind, maximize=False, rows=20):
    """With fixed and free columns, and ranged and free rows."""
    rng = np.random.default_rng(seed)
    A, Q = sparse_matrix(rng, rows, 40), hessian(rng, 40, kind)
    p, objective, _, y, _ = around(rng, A, Q, maximize)
    r, s = 10 ** rng.uniform(-2, 2, rows), 10 ** rng.uniform(-2, 2, 40)
    assert (p.lower == p.upper).any() and np.isinf(p.upper - p.lower).any()
    A, Q = p.A * np.outer(r, s), 1e3 * p.Q * np.outer(s, s)
    bounds = p.row_lower * r, p.row_upper * r, p.lower / s, p.upper / s
    free = np.flatnonzero(y == 0)[:1]
    bounds[0][free], bounds[1][free] = -np.inf, np.inf
    return pipm.Problem(1e3 * p.c * s, A, *bounds, Q, 1e3 * p.offset, maximize), 1e3 * objective


def assert_optimal(problem, result, objective):
    assert result.status == "optimal" and pipm.verify(problem, result)
    assert result.objective == pytest.approx(objective, rel=1e-7)


def typical_steps(result):
    return np.median([at.krylov_iterations for at in result.history])


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("kind", "steps"), [(None, 4), ("diagonal", 4), ("coupled", 50)])
def test_the_exact_inverses_in_the_users_units_take_few_steps(kind, steps, maximize):
    problem, objective = in_odd_units(4, kind, maximize)
    assert (np.isinf(problem.row_lower) & np.isinf(problem.row_upper)).any()
    seen = []

    def precondition(system):
        seen.append(system)
        first, second = exact_blocks(problem, system.h, system.g)
        return (first, second) if kind == "coupled" else second

    result = pipm.solve(problem, preconditioner=precondition)
    assert_optimal(problem, result, objective)
    assert typical_steps(result) <= steps and result.factor_nnz == 0
    assert len(seen) > result.iterations and "presolve" not in result.timings
    for h, g in seen:
        assert (h.shape, g.shape) == ((40,), (20,))
        assert np.isfinite(np.r_[h, g]).all() and h.min() > 0 and g.min() >= 0


@pytest.mark.parametrize("labels", ["", "AQ"])
@pytest.mark.parametrize("given", [(0,), (1,), ()])
def test_none_leaves_a_block_to_pipm(given, labels):
    explicit, objective = in_odd_units(4, "coupled")
    problem, used = without_entries(explicit, labels), set()

    def precondition(system):
        def block(k, function):
            size = len(system[k])
            return LinearOperator((size, size), lambda v: used.add(k) or function(v), dtype=float)

        blocks = enumerate(exact_blocks(explicit, *system))
        return tuple(block(k, function) if k in given else None for k, function in blocks)

    result = pipm.solve(problem, preconditioner=precondition, tol=1e-6)
    assert result.status == "optimal" and result.objective == pytest.approx(objective, rel=1e-5)
    assert used == set(given)


def test_without_rows_the_first_block_does_it_all():
    problem, objective = in_odd_units(4, "coupled", rows=0)
    result = pipm.solve(problem, preconditioner=lambda s: (exact_blocks(problem, *s)[0], None))
    assert_optimal(problem, result, objective)
    assert typical_steps(result) <= 4


def test_the_order_of_the_blocks_stays_hidden(capsys):
    A = block_matrix(0, 120, "chain")
    rng = np.random.default_rng(0)
    A = sp.csr_array(A)[rng.permutation(A.shape[0])]
    A = A[:, np.diff(A.tocsc().indptr) < 50]  # a linking column would fill the normal matrix
    problem = pipm.Problem(-rng.random(A.shape[1]), A, None, 1 + rng.random(A.shape[0]), 0, 1)

    def precondition(system):
        return splu(sp.csc_array(A / system.h @ A.T + sp.diags_array(system.g))).solve

    result = pipm.solve(problem, preconditioner=precondition, max_iterations=2, verbose=True)
    assert "Structure: a chain" in capsys.readouterr().out and typical_steps(result) <= 4


def test_a_solver_calls_it_in_each_solve():
    solver = pipm.Solver(
        known_optimum(1).problem, preconditioner=lambda s: exact_blocks(solver.problem, *s)[1]
    )
    cold = solver.solve()
    solver.add_rows(np.ones(35), row_upper=cold.x.sum() + 1)
    warm = solver.solve()
    assert_optimal(solver.problem, warm, cold.objective)
    assert warm.iterations < cold.iterations and warm.history[-1].method == "user"


@pytest.mark.parametrize(("upper", "status"), [(0.2, "infeasible"), (None, "unbounded")])
def test_proofs(upper, status):
    problem = pipm.Problem([-1, -1, 1], [[1, 1, 0], [1, -1, 1]], [1, 0], [None, 0], upper=upper)
    result = pipm.solve(problem, preconditioner=lambda s: exact_blocks(problem, *s)[1])
    assert result.status == status and pipm.verify(problem, result)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "must return M, or a pair"),
        ((None, None, None), "returned 3 items"),
        (np.eye(20), "must be a function or a LinearOperator, not ndarray"),
        (aslinearoperator(np.eye(19)), r"M has shape \(19, 19\), but needs \(20, 20\)"),
        (lambda v: v[1:], r"M returned shape \(19,\), but must return \(20,\)"),
        (lambda v: None, "M must return real numbers, not NoneType"),
        (lambda v: v * np.nan, "M returned NaN"),
        (lambda v: -v, "M is not positive definite"),
        (lambda v: 0 * v, "M is not positive definite"),
        (lambda v: v * (-1) ** np.arange(20), "M is not positive definite"),
    ],
)
@pytest.mark.parametrize("kind", [None, "coupled"])
def test_a_bad_preconditioner_is_named(answer, message, kind):
    with pytest.raises(pipm.InputError, match=message):
        pipm.solve(known_optimum(1, quadratic=kind).problem, preconditioner=lambda _: answer)


def test_what_takes_no_preconditioner():
    problem, identity = known_optimum(1, quadratic="coupled").problem, lambda _: np.copy
    cone = pipm.Problem([1, 0], cones=pipm.Cones(np.eye(2), None, [2]))
    for message, given, options in (
        ("for a fixed M", problem, {"preconditioner": aslinearoperator(np.eye(20))}),
        ("must be a function", problem, {"preconditioner": "jacobi"}),
        ("method direct takes no", problem, {"preconditioner": identity, "method": "direct"}),
        ("takes no cones", cone, {"preconditioner": identity}),
        (r"diag\(h\) is not positive", problem, {"preconditioner": lambda _: (np.negative, None)}),
    ):
        with pytest.raises(pipm.InputError, match=message):
            pipm.solve(given, **options)


@pytest.mark.parametrize("kind", [ValueError, MemoryError, np.linalg.LinAlgError, StopIteration])
@pytest.mark.parametrize("place", ["update", "apply"])
def test_an_exception_reaches_the_caller(kind, place):
    error, calls = kind("mine"), []

    def count(where, value):
        calls.append(where)
        if calls.count(place) == 3:
            raise error
        return value

    with pytest.raises(kind) as raised:
        pipm.solve(
            known_optimum(1).problem,
            preconditioner=lambda _: count("update", lambda v: count("apply", v)),
        )
    assert raised.value is error
