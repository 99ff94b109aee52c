"""`Solver.update` with a vector for A or Q takes it as it was meant, or refuses it."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import pipm
from pipm.problem import unpickle

PATTERN = np.random.default_rng(0).random((7, 9)) < 0.6
DENSE = PATTERN * np.random.default_rng(1).uniform(-9, 9, PATTERN.shape)


def unsorted(matrix):
    """Each line is reversed."""
    lines = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    order = np.lexsort((-matrix.indices, lines))
    return type(matrix)((matrix.data[order], matrix.indices[order], matrix.indptr), matrix.shape)


def with_zeros(matrix):
    matrix.data[::3] = 0
    return matrix


def with_duplicates(dense):
    i, j = dense.nonzero()
    order = np.random.default_rng(2).permutation(2 * len(i)) % len(i)
    return sp.coo_array((dense[i, j][order] / 2, (i[order], j[order])), dense.shape)


FORMS = {
    "csc": sp.csc_array,
    "csr": sp.csr_array,
    "csr_matrix": sp.csr_matrix,
    "coo": sp.coo_array,
    "unsorted csc": lambda dense: unsorted(sp.csc_array(dense)),
    "unsorted csr": lambda dense: unsorted(sp.csr_array(dense)),
    "csc with zeros": lambda dense: with_zeros(sp.csc_array(dense)),
    "csr with zeros": lambda dense: with_zeros(sp.csr_array(dense)),
    "duplicates": with_duplicates,
}


def solver_of(A=None, Q=None, columns=9):
    return pipm.Solver(pipm.Problem(np.ones(columns), A, Q=Q))


def assert_takes_new_values(solver, B):
    for seed in (3, 4):
        B.data = np.random.default_rng(seed).uniform(-9, 9, len(B.data))
        solver.update(A=B.data)
        assert solver.problem.A.toarray() == pytest.approx(B.toarray())


def test_a_small_csr_matrix_gives_the_right_optimum():
    B = sp.csr_array([[1.0, 2], [3, 1]])
    solver = pipm.Solver(pipm.Problem([-1, -1], B, row_upper=[4, 6]))
    B.data[1] = 1.5
    solver.update(A=B.data)
    assert solver.solve().x == pytest.approx([10 / 7, 12 / 7])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("way", ["direct", "pickled", "updated", "reduced"])
def test_the_values_of_the_given_matrix(form, way):
    B = FORMS[form](DENSE)
    solver = solver_of(DENSE if way == "updated" else B)
    if way == "updated":
        solver.update(A=B)
    elif way == "pickled":
        solver = pickle.loads(pickle.dumps(solver))
    elif way == "reduced":
        solver.remove_rows([6])
        solver.remove_columns([0])
        B = B.tocoo()
        kept = (B.row != 6) & (B.col != 0)
        B = sp.coo_array((B.data[kept], (B.row[kept], B.col[kept] - 1)), (6, 8))
    assert_takes_new_values(solver, B)


@pytest.mark.parametrize("form", [*FORMS.values(), np.array, sp.lil_array])
def test_the_values_of_the_problems_own_matrix(form):
    solver = solver_of(form(DENSE))
    B = solver.problem.A.copy()
    B.data = B.data * np.random.default_rng(3).uniform(-2.2, -1.8, B.nnz)
    solver.update(A=B.data)
    assert (solver.problem.A != B).nnz == 0


@pytest.mark.parametrize("form", FORMS)
def test_the_values_of_the_given_hessian(form):
    whole = DENSE[:, :7] + DENSE[:, :7].T
    Q = FORMS[form](whole) if "zeros" not in form else FORMS[form[:3]](whole)
    places = Q.tocoo().coords
    if "zeros" in form:
        Q.data[places[0] + places[1] == 6] = 0
    solver = solver_of(Q=Q, columns=7)
    solver.add_columns([1])
    Q.data = np.cos(places[0] * places[1])
    solver.update(Q=Q.data)
    assert solver.problem.Q.toarray() == pytest.approx(np.pad(Q.toarray(), (0, 1)))


def test_blocks_that_continue_the_order_keep_it():
    solver = solver_of(sp.csr_array(DENSE[:4]))
    solver.add_rows(sp.csr_array(DENSE[4:]))
    assert_takes_new_values(solver, sp.csr_array(DENSE))
    solver = solver_of(sp.csc_array(DENSE[:, :4]), columns=4)
    solver.add_columns(1, sp.csc_array(DENSE[:, 4:]))
    assert_takes_new_values(solver, sp.csc_array(DENSE))


def test_other_blocks_leave_only_the_problems_own_values():
    solver = solver_of(sp.csc_array(DENSE[:4]))
    solver.add_rows(sp.csr_array(DENSE[4:]))
    with pytest.raises(pipm.InputError, match="by rows or by columns"):
        solver.update(A=sp.csr_array(DENSE).data)
    solver.update(A=2 * solver.problem.A.data)
    assert solver.problem.A.toarray() == pytest.approx(2 * DENSE)


@pytest.mark.parametrize(
    ("A", "values", "cause"),
    [
        (DENSE, DENSE[PATTERN], "by rows or by columns"),
        (sp.csc_array(DENSE), 1.1 * DENSE[PATTERN], "seem to go row by row"),
        (sp.csr_array([[1, 2], [3, 4]]), [1, 3, 2, 4], "may follow problem.A.data or"),
        (with_duplicates(np.eye(2)), [1, 2, 3], "given has 4 stored values, and problem.A has 2"),
        (sp.csr_array([[1, 2], [3, 4]]), [1, np.nan, 3, 4], r"A\[0, 1\] is NaN"),
    ],
)
def test_refusals(A, values, cause):
    solver = solver_of(A, columns=A.shape[1])
    problem = solver.problem
    with pytest.raises(pipm.InputError, match=cause):
        solver.update(A=values)
    assert solver.problem is problem


def test_a_pickle_without_the_order_goes_by_columns():
    _, (version, state) = solver_of(sp.csr_array(DENSE)).problem.__reduce__()
    assert version == 3
    del state["orders"]
    assert_takes_new_values(pipm.Solver(unpickle(1, state)), sp.csc_array(DENSE))
