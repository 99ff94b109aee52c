"""Exact preconditioners, written as a user would from the contract."""

import numpy as np


def exact_blocks(problem, h, g):
    """Functions for the inverses of Q + diag(h) and of the normal matrix."""
    Q = problem.Q.toarray() * (-1 if problem.maximize else 1)
    first = _inverse_root(Q + np.diag(h))
    half = first @ problem.A.toarray().T
    second = _inverse_root(half.T @ half + np.diag(g))
    return (lambda v: first.T @ (first @ v)), (lambda v: second.T @ (second @ v))


def _inverse_root(matrix):
    scale = matrix.diagonal() ** -0.5
    unit = scale * matrix * scale[:, None] + 1e-14 * np.eye(len(scale))
    return np.linalg.inv(np.linalg.cholesky(unit)) * scale
