"""`solve_lcp`: the mixed monotone linear complementarity problem."""

import math
import warnings
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.sparse.linalg import splu

from pipm.arrays import Vector
from pipm.driver.engine import Engine
from pipm.errors import InputError, InputWarning
from pipm.inputs.convexity import FOR_A_WARNING, FOR_AN_ERROR, Convexity
from pipm.inputs.validation import checked_matrix, real_array, real_vector, spelled
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.timer import Timer
from pipm.lcp.data import LcpData
from pipm.lcp.loop import ComplementarityLoop
from pipm.lcp.tuning import LCP
from pipm.options import Options
from pipm.problem import Problem, as_statement
from pipm.result import Status
from pipm.runtime.signals import interrupting
from pipm.solver import solve


@dataclass(kw_only=True, eq=False)
class LcpResult:
    """The answer of `solve_lcp`. `optimal` means solved; otherwise x is the best point so far."""

    status: Status
    x: Vector
    w: Vector  # M x + q
    infeasibility: float  # the largest relative violation of w = 0 or w >= 0
    gap: float  # sum |x w|, relative
    certificate: Vector | None  # u with q'u < 0 and M'u <= 0, zero where free; u >= 0 where x is
    iterations: int
    solve_time: float


def solve_lcp(
    M: Any,
    q: ArrayLike,
    n_free: int = 0,
    tol: float = 1e-8,
    time_limit: float | None = None,
    max_iterations: int = 200,
) -> LcpResult:
    """Finds x such that, with w = M x + q,

        w[i] = 0                                  for i < n_free,
        x[i] >= 0,  w[i] >= 0,  x[i] w[i] = 0     for the other i.

    Args:
        M: square, sparse or dense, with v'Mv >= 0 for all v. It may be nonsymmetric and singular.
        n_free: how many of the leading variables have no sign constraint.
        tol: the relative errors, on M and q as given, that `optimal` stands for.
        time_limit: seconds; it is looked at between factorizations.
        max_iterations: interior point iterations, those of the proof of infeasibility included.

    Raises:
        InputError: for bad data or options, or an M that is not positive semidefinite.
    """
    Options(tol=tol, time_limit=time_limit, max_iterations=max_iterations)
    timer, deadline = Timer(), Deadline(time_limit)
    with np.errstate(all="ignore"):
        data = _checked_data(M, q, n_free)
        _require_monotone(data)
        loop = ComplementarityLoop(data, data.q, tol, deadline)
        with interrupting(deadline):
            status = loop.iterate(max_iterations)
    iterations, certificate = loop.iterations, None
    if status == Status.NUMERICAL_ERROR:
        # A monotone problem has a solution as soon as it has a feasible point.
        seconds = None if time_limit is None else max(deadline.remaining(), 0.0)
        unit = min(data.largest_q, 1.0)
        proof = solve(
            _feasibility_problem(data, unit),
            tol=tol,
            time_limit=seconds,
            max_iterations=max_iterations - iterations,
        )
        iterations += proof.iterations
        if proof.status != Status.OPTIMAL:
            status, certificate = proof.status, proof.certificate
        else:
            later = ComplementarityLoop(data, _admitting(data, unit * proof.x), tol, deadline)
            with np.errstate(all="ignore"), interrupting(deadline):
                status = later.iterate(max_iterations - iterations)
            iterations += later.iterations
            loop = min(loop, later, key=lambda run: run.best_error)
    infeasibility, gap = data.errors(loop.best)
    return LcpResult(
        status=status,
        x=loop.best,
        w=data.M @ loop.best + data.q,
        infeasibility=infeasibility,
        gap=gap,
        certificate=certificate,
        iterations=iterations,
        solve_time=timer.elapsed(),
    )


def _checked_data(M: Any, q: ArrayLike, n_free: int) -> LcpData:
    vector = np.atleast_1d(real_vector(q, "q"))
    size = len(vector)
    if not size:
        raise InputError("q is empty: a problem needs at least one variable")
    if not np.isfinite(vector).all():
        i = np.argmin(np.isfinite(vector))
        raise InputError(f"q[{i}] is {spelled(vector[i])}, but it must be finite")
    matrix = M if sp.issparse(M) else np.atleast_2d(real_array(M, "M"))
    if matrix.shape != (size, size):
        raise InputError(f"M has shape {matrix.shape}, but q asks for {(size, size)}")
    if isinstance(n_free, bool) or not isinstance(n_free, Integral) or not 0 <= n_free <= size:
        raise InputError(f"n_free must be an integer from 0 to {size}, not {n_free!r}")
    return LcpData(checked_matrix(matrix, "M", size).to_scipy(), vector, int(n_free))


def _require_monotone(data: LcpData) -> None:
    """Where M fails the strict test, its symmetric part is judged as a Q would be."""
    cause = _against_monotone(data.scaled_M)
    if cause is None:
        return
    engine = Engine()
    statement = as_statement(Problem(data.q, Q=data.M / 2 + data.M.T / 2))
    convexity = Convexity(statement, engine.analyse_hessian, engine.deadline)
    try:
        convexity.doubt()
    except InputError:
        raise InputError(
            f"M is not positive semidefinite: {cause}; the smallest eigenvalue of (M + M')/2 is"
            f" {-convexity.deficit(math.inf, FOR_AN_ERROR):.3g}, which rounding does not explain."
            " Adding its size to the diagonal would mend that"
        ) from None
    warnings.warn(
        "M is positive semidefinite only to within the rounding of its entries; it is taken as"
        f" such, a repair of {convexity.deficit(math.inf, FOR_A_WARNING):.0e} on its diagonal",
        InputWarning,
        stacklevel=3,
    )


def _against_monotone(M: sp.csc_array) -> str | None:
    """M + M' is positive definite, once shifted, if and only if all its diagonal pivots are."""
    shifted = sp.csc_array(M + M.T + LCP.monotone_slack * sp.eye_array(M.shape[0]))
    if (shifted.diagonal() <= 0).any():
        i = np.argmin(shifted.diagonal())
        return f"M[{i}, {i}] is negative"
    try:
        lu = splu(shifted, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return "v'Mv < 0 for some v"
    wrong = (lu.perm_r != lu.perm_c) | ~(lu.U.diagonal()[lu.perm_c] > 0)
    if not wrong.any():
        return None
    i = np.argmin(np.where(wrong, lu.perm_c, math.inf))
    return f"v'Mv < 0 for some v that involves variable {i}"


def _feasibility_problem(data: LcpData, unit: float) -> Problem:
    """For x / unit."""
    free = np.arange(len(data.q)) < data.n_free
    return Problem(
        np.zeros(len(data.q)),
        A=data.M,
        row_lower=-data.q / unit,
        row_upper=np.where(free, -data.q / unit, np.inf),
        lower=np.where(free, -np.inf, 0.0),
    )


def _admitting(data: LcpData, x: Vector) -> Vector:
    """The q for which a point that is feasible within the tolerance is so exactly."""
    signed = np.arange(len(x)) >= data.n_free
    q = -(data.cleaned_M @ np.where(signed, np.maximum(x, 0.0), x))
    return np.where(signed, np.maximum(q, data.q), q)
