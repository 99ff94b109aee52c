"""`Solver.add_rows`, `add_columns`, `remove_rows` and `remove_columns`."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from generators import known_optimum
from model_files import assert_same

import pipm
from pipm.problem import changed

inf = np.inf


def workshop(**changes):
    given = {"A": [[1, 1], [1, 3]], "row_upper": [4, 9], "upper": 3, "maximize": True}
    return pipm.Problem([3, 2], **given | changes)


def part(problem, rows, columns):
    vectors = {name: getattr(problem, name)[rows] for name in ("row_lower", "row_upper")}
    vectors |= {name: getattr(problem, name)[columns] for name in ("c", "lower", "upper")}
    A, Q = problem.A.toarray()[rows][:, columns], problem.Q.toarray()[columns][:, columns]
    return pipm.Problem(A=A, Q=Q, offset=problem.offset, maximize=problem.maximize, **vectors)


def optimum(solver):
    result = solver.solve()
    assert result.status == "optimal" and pipm.verify(solver.problem, result)
    return result


def test_each_change_gives_the_right_optimum():
    solver = pipm.Solver(workshop())
    assert optimum(solver).objective == pytest.approx(11)
    solver.add_rows([1, 0], row_upper=2)
    assert optimum(solver).y == pytest.approx([2, 0, 1], abs=1e-6)
    solver.add_columns(5, [1, 1, 0], upper=1)
    assert optimum(solver).x == pytest.approx([2, 1, 1])
    solver.remove_rows(0)
    assert optimum(solver).x == pytest.approx([2, 2, 1])
    solver.remove_columns([0])
    assert optimum(solver).objective == pytest.approx(5 + 16 / 3)
    solver.remove_rows(range(2))
    solver.add_columns([1, -1], upper=[2, None])
    assert optimum(solver).x == pytest.approx([3, 1, 2, 0], abs=1e-7)


@pytest.mark.parametrize(
    "form", [np.array, sp.csr_array, sp.csc_matrix, sp.coo_array, sp.lil_array]
)
@pytest.mark.parametrize("maximize", [False, True])
def test_a_problem_that_is_taken_apart_and_put_together_is_the_same(form, maximize):
    whole = known_optimum(1, quadratic="coupled", maximize=maximize).problem
    Q = whole.Q.toarray()
    Q[30:] = Q[:, 30:] = 0
    whole, solver = changed(whole, Q=Q), pipm.Solver(whole)
    A = whole.A.toarray()
    solver.solve()
    solver.remove_rows(np.arange(20) >= 15)
    solver.remove_columns({34, 31, 30, 33, 32})
    assert_same(solver.problem, part(whole, slice(15), slice(30)))
    solver.add_rows(form(A[15:, :30]), whole.row_lower[15:], whole.row_upper[15:])
    solver.add_columns(whole.c[30:], form(A[:, 30:]), whole.lower[30:], whole.upper[30:])
    assert_same(solver.problem, whole)
    assert not (solver.problem.lower.flags.writeable or solver.problem.A.data.flags.writeable)
    assert solver.solve().objective == pytest.approx(pipm.solve(whole).objective)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("quadratic", [None, "coupled"])
def test_the_next_solve_starts_warm_in_a_copy_too(quadratic, maximize):
    known = known_optimum(2, 40, 90, quadratic, maximize)
    solver, row = pipm.Solver(known.problem), np.ones(90)
    x = solver.solve().x
    for change in (
        lambda: solver.add_rows(row, row_upper=row @ x + 1),
        lambda: solver.add_columns(-100 if maximize else 100, np.ones(41) / 41),
        lambda: solver.remove_rows([40]),
        lambda: solver.remove_columns([90]),
    ):
        change()
        for result in (optimum(pickle.loads(pickle.dumps(solver))), optimum(solver)):
            assert result.objective == pytest.approx(known.objective)
            assert result.iterations <= pipm.solve(solver.problem).iterations / 2


def test_a_start_among_the_options_follows():
    for start in (([3, 1], None, None), pipm.solve(workshop(), crossover=True)):
        solver = pipm.Solver(workshop(), warm_start=start)
        solver.add_rows([[1, 0]], None, 2)
        solver.remove_columns([1])
        assert optimum(solver).objective == pytest.approx(6)
    solver = pipm.Solver(problem := workshop(), warm_start=([1], None, None))
    with pytest.raises(pipm.InputError, match="warm_start's x has shape"):
        solver.add_rows([1, 0])
    assert solver.problem is problem


def test_names_follow_and_stay_distinct():
    solver = pipm.Solver(workshop(name="shop", row_names=["labour", "r2"]))
    solver.add_rows(np.eye(2))
    solver.add_rows([1, 2], names=["cut"])
    solver.remove_rows([0])
    solver.add_columns([1])
    assert solver.problem.row_names == ("r2", "r3", "r4", "cut")
    assert solver.problem.column_names is None
    solver.add_columns([1, 1], names=["stools", "x1"])
    solver.remove_columns([0])
    assert solver.problem.column_names == ("x2", "x3", "stools", "x1")
    assert solver.problem.name == "shop"


def test_cones_and_quadratic_rows_follow():
    """The columns are (spare, x, y), with |x| <= 2 as a cone and y^2 <= 9 as the second row."""
    cones = pipm.Cones([[1, 0, 0], [0, 1, 0]], [2, 0], [2])
    problem = pipm.Problem(
        [0, -1, -1],
        [[0, 1, 1], [0, 0, 0]],
        row_upper=[4, 9],
        upper=[1, 10, 10],
        cones=cones,
        row_Q={1: np.diag([0, 0, 2])},
    )
    solver = pipm.Solver(problem)
    assert optimum(solver).objective == pytest.approx(-4)
    solver.remove_rows([0])
    assert optimum(solver).x == pytest.approx([1, 3, 3])
    solver.remove_columns([0])
    assert optimum(solver).x == pytest.approx([2, 3])
    solver.add_columns([-7], [[1]], upper=5)
    solver.add_rows([1, 0, 0], row_upper=1)
    solver = pickle.loads(pickle.dumps(solver))
    assert optimum(solver).x == pytest.approx([1, 2, 5])
    solver.remove_rows([0])
    assert not solver.problem.row_Q
    assert optimum(solver).x == pytest.approx([1, 10, 5])
    assert problem.cones.G.shape == (2, 3)


def test_removing_the_only_quadratic_row_leaves_an_lp():
    solver = pipm.Solver(pipm.Problem([-1], [[0]], row_upper=4, upper=5, row_Q={0: [[2]]}))
    assert optimum(solver).objective == pytest.approx(-2)
    solver.remove_rows([0])
    assert optimum(solver).objective == pytest.approx(-5)


def test_nothing_may_be_added_or_removed():
    solver = pipm.Solver(problem := workshop())
    solver.add_rows(np.empty((0, 2)), [], [])
    solver.add_rows([])
    solver.add_columns([])
    solver.add_columns([], sp.csc_array((2, 0)))
    solver.remove_rows([])
    solver.remove_columns([False, False])
    assert solver.problem is problem


@pytest.mark.parametrize(
    ("method", "arguments", "cause"),
    [
        ("add_rows", {"A": None}, "A is None"),
        ("add_rows", {"A": [1, 2, 3]}, r"A has shape \(1, 3\)"),
        ("add_rows", {"A": [[1, np.nan]]}, r"A\[0, 1\] is NaN"),
        ("add_rows", {"A": [1, 2], "row_lower": [1, 2]}, "1 new row"),
        ("add_rows", {"A": [1, 2], "row_upper": -inf}, "cannot be met"),
        ("add_rows", {"A": [1, 2], "names": ["a"]}, "'a', which the problem has"),
        ("add_rows", {"A": [1, 2], "names": "c"}, "sequence of strings"),
        ("add_columns", {"c": [1], "A": [[1, 2]]}, r"shape \(1, 2\), but needs \(2, 1\)"),
        ("add_columns", {"c": [1, 2], "A": [1, 2]}, r"needs \(2, 2\)"),
        ("add_columns", {"c": 1, "A": np.ones((2, 1, 1))}, "A has shape"),
        ("add_columns", {"c": [1, inf]}, r"c\[1\] is inf"),
        ("add_columns", {"c": None}, r"c\[0\] is NaN"),
        ("add_columns", {"c": [1], "lower": [0, 0]}, "1 new column"),
        ("remove_rows", {"indices": [0, 2]}, r"indices\[1\] is 2.*range\(2\)"),
        ("remove_rows", {"indices": -1}, r"indices\[0\] is -1"),
        ("remove_rows", {"indices": [0.5]}, "integers"),
        ("remove_rows", {"indices": ["a"]}, "integers"),
        ("remove_rows", {"indices": True}, "integers"),
        ("remove_rows", {"indices": None}, "integers"),
        ("remove_rows", {"indices": [[0], [0, 1]]}, "integers"),
        ("remove_rows", {"indices": [[0, 1]]}, "shape"),
        ("remove_columns", {"indices": [True]}, "mask of length 1"),
        ("remove_columns", {"indices": [1, 0]}, "every column"),
    ],
)
def test_a_refused_call_changes_nothing(method, arguments, cause):
    solver = pipm.Solver(problem := workshop(row_names=["a", "b"]))
    first = solver.solve()
    with pytest.raises(pipm.InputError, match=cause):
        getattr(solver, method)(**arguments)
    again = optimum(solver)
    assert solver.problem is problem and again.iterations < first.iterations
