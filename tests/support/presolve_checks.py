"""Builds models for the presolve tests, solves them with Clarabel and checks the answers."""

import clarabel
import numpy as np
import scipy.sparse as sp

from pipm.kernels.presolve.presolver import RULES
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.model import Model, Solution
from pipm.transform.presolve import presolve

INF = np.inf


def make_model(c, A, row_lower, row_upper, lower=0.0, upper=INF, Q=None, offset=0.0):
    n = len(c)
    A = sp.csc_array(np.array(A, float).reshape(-1, n))
    Q = sp.csc_array((n, n) if Q is None else np.array(Q, float))
    rows = [np.full(A.shape[0], bound, float) for bound in (row_lower, row_upper)]
    columns = [np.full(n, bound, float) for bound in (lower, upper)]
    matrices = map(SparseMatrix.from_scipy, (A, Q))
    return Model(np.array(c, float), *matrices, offset, *rows, *columns)


def reduce(model, *rules):
    reduction = presolve(model, Deadline(), rules or RULES)
    reduced = reduction.model
    assert np.all(reduced.lower <= reduced.upper)
    assert np.all(reduced.row_lower <= reduced.row_upper)
    assert reduced.A.to_scipy().has_canonical_format
    assert reduced.Q.to_scipy().has_canonical_format
    return reduction


def solve_with_clarabel(model):
    """The status, and the interior point or the certificate that Clarabel ends at."""
    m, n = model.A.rows, model.A.columns
    stacked = sp.vstack([model.A.to_scipy(), sp.eye_array(n)], format="csr")
    lower, upper = np.r_[model.row_lower, model.lower], np.r_[model.row_upper, model.upper]
    equal = lower == upper
    identity = sp.eye_array(m + n, format="csr")
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    pick = sp.vstack([identity[equal], -identity[above], identity[below]], format="csr")
    # One more variable and one more row, since Clarabel takes no empty problem.
    G = sp.block_diag([pick @ stacked, [[1.0]]], format="csc")
    P = sp.block_diag([sp.triu(model.Q.to_scipy()), [[1.0]]], format="csc")
    h = np.r_[lower[equal], -lower[above], upper[below], 1.0]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(h) - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
    settings.tol_infeas_abs = settings.tol_infeas_rel = 1e-10
    found = clarabel.DefaultSolver(P, np.r_[model.c, 0], G, h, cones, settings).solve()
    multipliers = -(pick.T @ np.array(found.z[:-1]))
    return str(found.status), Solution(np.array(found.x[:-1]), multipliers[:m], multipliers[m:])


def largest(*vectors):
    return max(np.max(np.abs(v), initial=0.0) for v in vectors)


def support(multipliers, lower, upper):
    """The multipliers' part of the dual objective, and their largest push on an absent bound."""
    bound = np.where(multipliers > 0, lower, upper)
    finite = np.isfinite(bound)
    return multipliers[finite] @ bound[finite], largest(multipliers[~finite])


def excess(v, lower, upper):
    return largest(v - np.clip(v, lower, upper))


def objective(model, x):
    return model.c @ x + x @ (model.Q.to_scipy() @ x) / 2 + model.offset


def kkt_error(model, solution):
    x, y, z = solution
    A = model.A.to_scipy()
    Ax, Qx, Aty = A @ x, model.Q.to_scipy() @ x, A.T @ y
    outside = max(excess(Ax, model.row_lower, model.row_upper), excess(x, model.lower, model.upper))
    rows, row_sign = support(y, model.row_lower, model.row_upper)
    columns, column_sign = support(z, model.lower, model.upper)
    stationarity = largest(model.c + Qx - Aty - z, row_sign, column_sign)
    primal, dual = objective(model, x), rows + columns - x @ Qx / 2 + model.offset
    return max(
        outside / (1 + largest(Ax, x)),
        stationarity / (1 + largest(model.c, Qx, Aty, z)),
        abs(primal - dual) / (1 + abs(primal) + abs(dual)),
    )


def proves_infeasible(model, y):
    rows, row_sign = support(y, model.row_lower, model.row_upper)
    columns, column_sign = support(-(model.A.to_scipy().T @ y), model.lower, model.upper)
    return max(row_sign, column_sign) < 1e-6 * (rows + columns)


def proves_unbounded(model, ray):
    def directions(*bounds):
        return [np.where(np.isfinite(bound), 0, bound) for bound in bounds]

    error = largest(
        excess(model.A.to_scipy() @ ray, *directions(model.row_lower, model.row_upper)),
        excess(ray, *directions(model.lower, model.upper)),
        (model.Q.to_scipy() @ ray) ** 2,
    )
    return error < -1e-6 * (model.c @ ray)


def restored_optimum(model, reduction):
    status, solution = solve_with_clarabel(reduction.model)
    assert status == "Solved"
    restored = reduction.restore(solution)
    assert kkt_error(model, restored) < 1e-8
    return restored
