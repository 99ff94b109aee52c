import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from model_files import BAKERY, BAKERY_MPS, assert_same, bakery, inf, read_text

import pipm
from pipm.problem import as_model, changed, column_name, row_name

Q = [[2.0, 1, 0], [1, 4, 0], [0, 0, 0]]


def corrupt(form, field, value):
    matrix = sp.coo_array(BAKERY["A"]).asformat(form)
    getattr(matrix, field)[1] = value
    return matrix


def test_defaults():
    problem = pipm.Problem([1, 2])
    assert (problem.A.shape, problem.Q.shape, problem.Q.nnz) == ((0, 2), (2, 2), 0)
    assert (list(problem.lower), list(problem.upper)) == ([0, 0], [inf, inf])
    assert (problem.row_names, column_name(problem, 1), row_name(bakery(), 1)) == (
        None,
        "x1",
        "flour",
    )


def test_scalars_broadcast_and_large_bounds_are_infinite():
    problem = pipm.Problem([1, 2], [1, 1], row_upper=3, lower=None, upper=[1e20, 9e19])
    assert (list(problem.row_lower), list(problem.row_upper)) == ([-inf], [3])
    assert (list(problem.lower), list(problem.upper)) == ([-inf, -inf], [inf, 9e19])


def test_crossed_bounds_are_accepted():
    assert list(bakery(lower=5).lower) == [5, 5, 5]


@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
@pytest.mark.parametrize("family", ["array", "matrix"])
def test_every_sparse_format(form, family):
    A = getattr(sp, f"{form}_{family}")(np.array(BAKERY["A"], np.float32))
    problem = bakery(A=A)
    assert_same(problem, bakery())
    assert isinstance(problem.A, sp.csc_array) and problem.A.indices.dtype == np.int32


def test_dense_layouts_and_types():
    A = np.asfortranarray(BAKERY["A"])[::-1].astype(">f8")[::-1]
    assert_same(bakery(A=A, c=np.array([[-5], [-4], [0]], np.int8)), bakery())


def test_duplicates_are_added_without_overflow_and_the_input_is_untouched():
    data, indices = np.array([100, 0, 100], np.int8), np.array([1, 0, 1], np.int64)
    for A in (sp.csc_array((data, indices, [0, 3])), sp.coo_array((data, (indices, [0, 0, 0])))):
        upper = np.array([1e30])
        problem = pipm.Problem([1], A, upper=upper)
        assert (list(problem.A.data), list(problem.A.indices)) == ([200], [1])
        assert (list(A.data), upper[0]) == ([100, 0, 100], 1e30) and upper.flags.writeable


def test_a_problem_cannot_be_changed():
    c, A = np.ones(3), sp.csc_array(BAKERY["A"])
    problem = bakery(c=c, A=A)
    c[0] = A.data[0] = 9
    problem.A.indices = np.full(6, 99)
    for array in (problem.c, problem.lower, problem.A.data, problem.A.indices, problem.Q.indptr):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        problem.c = c
    assert_same(problem, bakery(c=1 + np.zeros(3)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"c": []}, "c is empty"),
        ({"c": [1, np.nan, 1]}, r"c\[1\] is NaN"),
        ({"c": [1, 1, inf]}, r"c\[2\] is inf"),
        ({"c": ["1", "2", "3"]}, "text"),
        ({"c": [1j, 1, 1]}, "complex"),
        ({"c": [1, [2], 3]}, "c must be an array"),
        ({"c": np.ones((3, 3))}, "c must be a vector"),
        ({"c": np.ma.masked_less([1, 2, 3], 2)}, "masked"),
        ({"c": [1, 2]}, r"A has shape \(3, 3\), but c has length 2"),
        ({"A": np.ones((3, 3, 3))}, "A must be a matrix"),
        ({"A": np.diag([1, 1, np.nan])}, r"A\[2, 2\] is NaN"),
        ({"A": sp.eye_array(3) * 1j}, "complex"),
        ({"A": corrupt("csr", "indices", 7)}, "not a valid sparse"),
        ({"A": corrupt("csc", "indptr", 9)}, "not a valid sparse"),
        ({"A": corrupt("coo", "row", -1)}, "not a valid sparse"),
        ({"A": None}, "row_lower has shape .* 0 rows"),
        ({"upper": [1]}, "upper has shape .* 3 columns"),
        ({"lower": [0, np.nan, 0]}, r"lower\[1\] is NaN"),
        ({"lower": inf}, "cannot be met"),
        ({"row_upper": -1e20}, "cannot be met"),
        ({"Q": np.triu(Q)}, "not symmetric.*one triangle"),
        ({"Q": [[1e12, 0, 0], [0, 1, 0.5], [0, 0.501, 1]]}, "not symmetric"),
        ({"Q": np.ones((2, 3))}, "Q has shape"),
        ({"offset": np.nan}, "offset is NaN"),
        ({"offset": [1, 2]}, "offset must be a number"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"name": 3}, "name must be a string"),
        ({"row_names": "abc"}, "sequence of strings"),
        ({"row_names": ["a"]}, "1 names, but 3"),
        ({"row_names": ["a", "b", "a"]}, "'a' more than once"),
        ({"column_names": ["a", 2.5, "c"]}, r"column_names\[1\]"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(pipm.InputError, match=cause):
        bakery(**changes)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_asymmetry_from_rounding_is_averaged_away(dtype):
    nearly = np.array(Q, dtype)
    nearly[0, 1] = np.nextafter(nearly[0, 1], dtype(2))
    found = bakery(Q=nearly).Q.toarray()
    assert np.array_equal(found, found.T) and np.allclose(found, Q)


def test_a_maximization_becomes_a_minimization():
    problem = bakery(Q=Q, offset=2, maximize=True)
    model = as_model(problem)
    assert (list(model.c), model.offset, list(model.Q.data)) == ([5, 4, 0], -2, [-2, -1, -1, -4])
    assert (list(problem.c), problem.offset) == ([-5, -4, 0], 2)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_are_equal_and_read_only(tmp_path, clone):
    for problem in (read_text(tmp_path, BAKERY_MPS)[0], bakery(Q=Q, maximize=True)):
        twin = clone(problem)
        assert_same(twin, problem)
        assert not (twin.c.flags.writeable or twin.A.data.flags.writeable)


def test_changed_shares_what_stays():
    problem = bakery(Q=Q, maximize=True)
    new = changed(problem, c=[1, 2, 3], upper=1e20, offset=1)
    assert_same(new, bakery(Q=Q, maximize=True, c=[1, 2, 3], upper=inf, offset=1))
    assert as_model(new).A is as_model(problem).A and list(as_model(new).c) == [-1, -2, -3]
    assert_same(problem, bakery(Q=Q, maximize=True))


def test_changed_takes_matrices_or_their_values():
    problem, expected = bakery(Q=Q), bakery(A=2 * bakery().A, Q=np.diag([1, 1, 0]))
    assert_same(changed(problem, A=expected.A, Q=expected.Q), expected)
    new = changed(problem, A=expected.A.data, Q=[1, 0, 0, 1])
    assert_same(new, expected)
    assert as_model(new).Q.indices is as_model(problem).Q.indices


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"c": [1, 2]}, "3 columns"),
        ({"A": np.ones((2, 3))}, "shape"),
        ({"A": [1, 2]}, "6 stored values"),
        ({"A": [1, 1, 1, 1, 1, inf]}, r"A\[2, 2\] is inf"),
        ({"Q": [1, 2, 3, 4]}, "not symmetric"),
        ({"b": 1}, "'b' cannot be changed"),
    ],
)
def test_changed_refusals(changes, cause):
    with pytest.raises(pipm.InputError, match=cause):
        changed(bakery(Q=Q), **changes)
