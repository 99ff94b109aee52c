"""SciPy's tests of `linprog` for its two HiGHS methods and for its interior point method."""

from importlib import import_module

import scipy.optimize

import pipm

scipy.optimize.linprog = pipm.linprog  # before the tests import it
suite = import_module("scipy.optimize.tests.test_linprog")

TestLinprogHiGHSSimplexDual = suite.TestLinprogHiGHSSimplexDual
TestLinprogHiGHSIPM = suite.TestLinprogHiGHSIPM
TestLinprogIPDense = suite.TestLinprogIPDense
