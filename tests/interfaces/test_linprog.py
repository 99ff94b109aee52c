import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import pipm

SMALL = {"c": [-1, -2, 1], "A_ub": [[1, 1, -1], [1, -1, 2]], "b_ub": [4, 3], "bounds": (0, 3)}


def assert_like_scipy(**arguments):
    ours, theirs = pipm.linprog(**arguments), scipy.optimize.linprog(**arguments)
    assert isinstance(ours, scipy.optimize.OptimizeResult)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    pairs = [(ours[key], theirs[key]) for key in ("x", "fun", "slack", "con")]
    for part in ("eqlin", "ineqlin", "lower", "upper"):
        pairs += [(ours[part][key], theirs[part][key]) for key in ("residual", "marginals")]
    for found, expected in pairs:
        if expected is None:
            assert found is None
        else:
            np.testing.assert_allclose(found, expected, atol=1e-5)
    return ours


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sp.coo_matrix, sp.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_solutions_and_marginals_match(seed, form):
    random = np.random.default_rng(seed)
    A, inside = random.normal(size=(9, 12)), random.uniform(0, 1, 12)
    answer = assert_like_scipy(
        c=random.normal(size=12),
        A_ub=form(A[3:]),
        b_ub=A[3:] @ inside + 0.5,
        A_eq=form(A[:3]),
        b_eq=A[:3] @ inside,
        bounds=[(None, None), (None, 2), (inside[2], inside[2])] + [(-1, 1)] * 9,
    )
    assert answer.status == 0 and answer.ineqlin.marginals.min() < -1e-3


@pytest.mark.parametrize("bounds", [None, [], (1, None), [(1, 2)], [(1, 2), (3, 4)], [[1], [2]]])
def test_forms_of_bounds_without_rows(bounds):
    assert assert_like_scipy(c=[1, 2], bounds=bounds).success


def test_a_bounds_object():
    answer = pipm.linprog([1, -1], bounds=scipy.optimize.Bounds([1, 2], 5))
    assert answer.x == pytest.approx([1, 5])


def test_infeasible_and_unbounded():
    assert assert_like_scipy(c=[1, 1], A_eq=[[1, 1]], b_eq=[-1]).status == 2
    assert assert_like_scipy(c=[1, 1], bounds=(2, 1)).status == 2
    assert assert_like_scipy(c=[-1, 0], A_ub=[[1, -1]], b_ub=[1]).status == 3


def test_options_and_callback():
    seen = []
    answer = pipm.linprog(**SMALL, callback=seen.append, options={"maxiter": 2, "presolve": False})
    assert (answer.status, answer.success, answer.nit, seen[-1].nit) == (1, False, 2, 2)


def test_a_call_written_for_scipy_runs():
    options = {"dual_feasibility_tolerance": 1e-9, "simplex_dual_edge_weight_strategy": "devex"}
    with pytest.warns(scipy.optimize.OptimizeWarning, match="simplex_dual"):
        answer = pipm.linprog(**SMALL, method="highs-ds", options=options, x0=[1, 1, 1])
    assert answer.fun == pytest.approx(-7)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"integrality": [0, 1, 0]}, "integer"),
        ({"b_ub": [1]}, "A_ub must have a row"),
        ({"b_eq": [1]}, "A_eq must have a row"),
        ({"b_ub": [1, None]}, r"b_ub\[1\] is NaN"),
        ({"A_ub": [[1, 2, 3], [1]]}, "A_ub must be an array"),
        ({"A_ub": np.full((2, 3), np.inf)}, "A_ub holds"),
        ({"bounds": [(0, 1)] * 2}, "bounds must be"),
        ({"c": [1j, 0, 0]}, "complex"),
        ({"method": "newton"}, "method"),
    ],
)
def test_errors_name_the_argument(changes, complaint):
    with pytest.raises(ValueError, match=complaint):
        pipm.linprog(**(SMALL | changes))


def test_a_masked_entry_is_refused_and_not_read_as_its_hidden_value():
    with pytest.raises(pipm.InputError, match="b_ub has masked entries"):
        pipm.linprog([1, 1], A_ub=np.eye(2), b_ub=np.ma.array([1, 2], mask=[False, True]))


@pytest.mark.parametrize("pair", [(np.inf, np.inf), (None, -np.inf), (np.inf, 1)])
def test_a_bound_that_no_number_meets_is_infeasible(pair):
    answer = assert_like_scipy(c=[1, 1], bounds=[(0, 1), pair])
    assert answer.status == 2 and "x[1]" in answer.message


@pytest.mark.parametrize("presolve", [False, True])
def test_the_callback_sees_each_point_and_then_the_answer(presolve):
    random, seen = np.random.default_rng(0), []
    c, A = -random.uniform(1, 2, 9), random.uniform(0, 1, (6, 9))
    bounds, options = [(0.1, 0.1)] + [(0, None)] * 8, {"presolve": presolve}
    answer = pipm.linprog(c, A, np.ones(6), bounds=bounds, callback=seen.append, options=options)
    assert [point.nit for point in seen] == [*range(answer.nit + 1), answer.nit] and answer.nit > 2
    assert [point.complete for point in seen] == [False] * (answer.nit + 1) + [True]
    for point in seen:
        assert np.r_[point.fun, point.slack] == pytest.approx(np.r_[c @ point.x, 1 - A @ point.x])
    assert seen[-2].x == pytest.approx(answer.x, abs=1e-6) != seen[0].x
    assert seen[-1].success and (seen[-1].x == answer.x).all()


def test_a_bad_value_of_an_option_gives_way_to_the_default_as_in_scipy():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="ignores maxiter"):
        assert pipm.linprog(**SMALL, options={"maxiter": -1}).fun == pytest.approx(-7)
    with pytest.warns(scipy.optimize.OptimizeWarning, match="did you mean time_limit"):
        pipm.linprog(**SMALL, options={"timelimit": 1})


def test_text_for_numbers_is_a_type_error_as_in_scipy():
    with pytest.raises(TypeError, match="b_eq"):
        pipm.linprog([1], A_eq=[[1]], b_eq="one")
