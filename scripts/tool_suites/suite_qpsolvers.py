"""The tests that qpsolvers generates for each available solver."""

from functools import partial
from importlib import import_module
from unittest import TestCase

import qpsolvers
from qpsolvers.solvers import solve_function

import pipm.interfaces.qpsolvers  # noqa: F401 (it registers the solver)

for names in (qpsolvers.available_solvers, qpsolvers.dense_solvers, qpsolvers.sparse_solvers):
    names[:] = ["pipm"]
# The tests want absolute errors down to 1e-8 beside objectives of 2000, and `tol` is relative.
solve_function["pipm"] = partial(solve_function["pipm"], tol=1e-12)


def generated_tests() -> dict[str, type]:
    """The classes, without the tests that do not depend on the solver."""
    classes = {}
    for module in ("solve_qp", "solve_ls", "solve_problem", "unfeasible_problem"):
        for name, cases in vars(import_module(f"tests.test_{module}")).items():
            if isinstance(cases, type) and issubclass(cases, TestCase):
                for test in [t for t in vars(cases) if t.startswith("test") and "pipm" not in t]:
                    delattr(cases, test)
                classes[name] = cases
    return classes


globals().update(generated_tests())
