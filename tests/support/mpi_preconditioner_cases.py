"""A user's preconditioner across ranks."""

import numpy as np
import pytest
from generators import known_optimum
from mpi_helpers import LAST, check_optimal, comm, own, shuffled_periods, slices_of, solved
from operator_models import without_entries
from preconditioners import exact_blocks
from scipy.sparse.linalg import aslinearoperator

import pipm
from pipm.distributed import solve_slices


def whole(vector):
    return np.concatenate(comm.allgather(vector))


def sliced_preconditioner(kind):
    known = known_optimum(4, 12, 20, None if kind == "lp" else "coupled", maximize=True)

    def precondition(system):
        first, second = exact_blocks(known.problem, whole(system.h), whole(system.g))
        pair = (lambda v: first(whole(v))[own(20)]), (lambda v: second(whole(v))[own(12)])
        return {"lp": pair[1], "pair": pair, "left": (None, None)}[kind]

    result = solved("slices", known.problem, preconditioner=precondition, tol=1e-6)
    check_optimal(known, result, 1e-6)
    assert kind != "lp" or result.krylov_iterations <= 4 * result.iterations


def preconditioned_slices_stay():
    problem, sizes = shuffled_periods(), set()
    A = problem.A.tocsr()[own(1800)]

    def jacobi(system):
        diagonal = A**2 @ (1 / whole(system.h)) + system.g
        return lambda v: sizes.add(len(v)) or v / diagonal

    result = solved("slices", problem, preconditioner=jacobi, max_iterations=1)
    assert sizes == {A.shape[0]} and result.history[-1].method == "user"


def failing_preconditioner():
    """On the last rank alone."""
    problem = known_optimum(4, 12, 20).problem

    def fail(*_):
        raise ZeroDivisionError("mine")

    for kind, message, faulty in (
        (ZeroDivisionError, "mine", fail),
        (ZeroDivisionError, "mine", lambda _: fail),
        (pipm.InputError, "returned NaN", lambda _: lambda v: v * np.nan),
        (pipm.InputError, "returned shape", lambda _: lambda v: v[1:]),
        (pipm.InputError, "not positive definite", lambda _: lambda v: -1e9 * v),
        (pipm.InputError, "on all ranks or on none", lambda _: (None, None)),
        (pipm.InputError, "on all ranks or on none", None),
    ):
        with pytest.raises(kind, match=message):
            solved("slices", problem, preconditioner=faulty if LAST else lambda _: np.copy)
    with pytest.raises(pipm.InputError, match="needs solve_slices"):
        solved("root", problem, preconditioner=fail)
    with pytest.raises(pipm.InputError, match="across ranks needs the entries of A"):
        solved("root", without_entries(problem))
    given = slices_of(problem)
    with pytest.raises(pipm.InputError, match="A is a LinearOperator"):
        solve_slices(**given | {"A": aslinearoperator(given["A"])})
