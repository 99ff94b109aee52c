"""The theorems of Rees and Greif, on the preconditioners that `augmentation` applies."""

import numpy as np
import pytest
from generators import known_optimum
from newton_systems import dense, kkt_solver, newton_matrix

import pipm
from pipm.kkt.protocol import Accuracy, NewtonMatrix

ROWS, COLUMNS = 6, 14
NULL = 1e-9  # stands for a zero of h, which is always regularized
NO_Q = np.zeros((COLUMNS, COLUMNS))


def prepared(variant, nullity, Q=NO_Q, size=2.0):
    rng = np.random.default_rng(nullity)
    A, h = rng.normal(size=(ROWS, COLUMNS)), size * rng.uniform(0.5, 2, COLUMNS)
    h[:nullity] = NULL
    matrix = NewtonMatrix(h, NULL, 0.0, 1.0)
    solver = kkt_solver("augmentation", variant, A, Q)
    solver.update(matrix)
    return solver, A, matrix


def count_near(values, target):
    return np.count_nonzero(np.abs(values - target) < 1e-4)


def first_block(A, Q, matrix, gamma):
    return Q + np.diag(matrix.h) + A.T @ A / gamma


@pytest.mark.parametrize("nullity", [0, 2, ROWS])
def test_symmetric_spectrum(nullity):
    """Theorem 3.1. The first block row has the other sign here, and so have the eigenvalues."""
    solver, A, matrix = prepared("factor", nullity)
    assert solver.gamma == 1 / matrix.h.max()
    inverse = dense(solver.precondition, COLUMNS + ROWS)
    values = np.linalg.eigvals(inverse @ newton_matrix(A, NO_Q, matrix))
    assert count_near(values, -1) == COLUMNS
    assert count_near(values, 1) == nullity
    rest = np.sort(values.real)[COLUMNS : COLUMNS + ROWS - nullity]
    assert ((rest > 0) & (rest < 1)).all()


@pytest.mark.parametrize("nullity", [0, 2, ROWS])
def test_nonsymmetric_spectrum(nullity):
    """Theorem 2.1, where F has the order 2 n and a null vector for each zero of z/s."""
    solver, _, matrix = prepared("unreduced", nullity)
    system, size = solver.outer, 2 * COLUMNS + ROWS
    system.update(matrix)
    G = dense(system.multiply, size)
    inverse = dense(lambda v, out: system.precondition(solver.precondition, v, out), size)
    assert not np.allclose(G, G.T)
    assert np.linalg.matrix_rank(G[:-ROWS, :-ROWS], 1e-6) == 2 * COLUMNS - nullity
    values = np.linalg.eigvals(inverse @ G)
    assert count_near(values, 1) == 2 * COLUMNS
    assert count_near(values, -1) == nullity


@pytest.mark.parametrize("variant", ["factor", "unreduced"])
def test_two_iterations_at_a_vertex(variant):
    solver, _, _ = prepared(variant, ROWS)
    dx, dy = np.zeros(COLUMNS), np.zeros(ROWS)
    assert solver.solve(np.ones(COLUMNS), np.ones(ROWS), dx, dy, Accuracy(1e-3, 1e-3))
    assert solver.outer_iterations == 2


@pytest.mark.parametrize(("variant", "coupling"), [("factor", 0.25), ("cg", 0.0)])
def test_the_first_block_includes_q(variant, coupling):
    Q = np.eye(COLUMNS) + coupling
    solver, A, matrix = prepared(variant, 2, Q)
    inverse = dense(solver.precondition, COLUMNS + ROWS)[:COLUMNS, :COLUMNS]
    product = first_block(A, Q, matrix, solver.gamma) @ inverse
    np.testing.assert_allclose(product, np.eye(COLUMNS), atol=0.02)


def test_the_factored_block_survives_cancellation():
    """On the null columns, the answer is 1e-17 of the terms whose difference it is."""
    solver, A, matrix = prepared("factor", ROWS, size=1e8)
    rhs, solution = np.random.default_rng(0).normal(size=(2, COLUMNS))
    rhs[ROWS:] = 0
    solver.block.solve(rhs, solution)
    np.testing.assert_allclose(
        first_block(A, NO_Q, matrix, solver.gamma) @ solution, rhs, atol=0.02
    )


def test_inner_iterations_are_counted_and_nothing_is_factored():
    solver, _, _ = prepared("cg", 2)
    dx, dy = np.zeros(COLUMNS), np.zeros(ROWS)
    assert solver.solve(np.ones(COLUMNS), np.ones(ROWS), dx, dy, Accuracy(1e-6, 1e-6))
    assert solver.krylov_iterations > 2 * solver.outer_iterations > 0
    result = pipm.solve(known_optimum(0).problem, "augmentation", 1e-6, variant="cg")
    assert (result.status, result.factor_nnz) == ("optimal", 0)
