"""The tests that PuLP runs on each of its solvers."""

from pulp.tests import test_pulp as suite

from pipm.interfaces.pulp import PIPM


class TestPuLP(suite.BaseSolverTest.PuLPTest):
    solveInst = PIPM
