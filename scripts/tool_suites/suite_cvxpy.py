"""The standard tests that CVXPY has for every conic solver, and its cases for QP solvers."""

from inspect import getmembers, isroutine, signature

import pytest
from cvxpy.tests import solver_test_helpers, test_qp_solvers

from pipm.interfaces.cvxpy import PIPM

STANDARD = {
    f"{group.removeprefix('StandardTest')}.{name}": case
    for group, cases in vars(solver_test_helpers).items()
    if group.startswith("StandardTest")
    for name, case in getmembers(cases, isroutine)
    if name.startswith("test_")
}
QUADRATIC = [
    name
    for name, case in vars(test_qp_solvers.QPTestBase).items()
    if isroutine(case) and list(signature(case).parameters)[:2] == ["self", "solver"]
]


@pytest.mark.parametrize("name", STANDARD)
def test_standard(name: str) -> None:
    STANDARD[name](solver=PIPM())


@pytest.mark.parametrize("name", QUADRATIC)
def test_quadratic(name: str) -> None:
    cases = test_qp_solvers.TestQp()
    cases.setUp()
    getattr(cases, name)(PIPM())
