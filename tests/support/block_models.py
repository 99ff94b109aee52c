"""LPs of many blocks, whose optimum is known by construction."""

import numpy as np
import scipy.sparse as sp
from generators import Known, sparse_matrix

import pipm


def block_matrix(seed, count, link, rows=30, columns=70, links=6, equal=True):
    """`link` is "columns", "rows", or "chain" for linking columns and rows between neighbours."""
    rng = np.random.default_rng(seed)

    def block():
        path = sp.eye_array(rows, columns) + sp.eye_array(rows, columns, k=1)  # connects the rows
        return sparse_matrix(rng, rows, columns) + 3 * path

    first = block()
    A = sp.block_diag([first if equal else block() for _ in range(count)])
    if link == "rows":
        return sp.vstack((A, sp.hstack([sp.eye_array(links, columns)] * count)), "csc")
    if link == "chain":
        A = A + sp.kron(sp.eye_array(count, k=-1), sp.eye_array(rows, columns, k=columns - 3))
    return sp.hstack((A, sp.vstack([sp.eye_array(rows, links)] * count)), "csc")


def linked_matrix(seed, count, link, links=12):
    """As `block_matrix`, with unequal blocks. "both" has linking rows and linking columns."""
    if link != "both":
        return block_matrix(seed, count, link, links=links, equal=False)
    A = block_matrix(seed, count, "columns", links=links, equal=False)
    return sp.vstack(
        (A, sp.hstack([sp.eye_array(links, 70)] * count + [sp.eye_array(links)])), "csc"
    )


def with_optimum(seed, A, curvature=0.0):
    """Half of the rows are equations, and half of the others and of the columns are held."""
    rng, (m, n) = np.random.default_rng(seed), A.shape
    held, equation, tight = rng.random(n) < 0.5, rng.random(m) < 0.5, rng.random(m) < 0.5
    x, z = rng.uniform(0.5, 2, (2, n)) * [~held, held]
    y = rng.uniform(0.5, 2, m) * (equation | tight)
    Q = sp.diags_array(curvature * rng.random(n)).tocsc()
    c, lower = A.T @ y + z - Q @ x, A @ x - (y == 0)
    problem = pipm.Problem(c, A, lower, np.where(equation, lower, np.inf), 0, 10, Q)
    return Known(problem, c @ x + x @ (Q @ x) / 2, x, y, z)


def shuffled(seed, A):
    rng = np.random.default_rng(seed)
    return sp.csc_array(A.tocsr()[rng.permutation(A.shape[0])][:, rng.permutation(A.shape[1])])
