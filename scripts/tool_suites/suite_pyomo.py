"""Pyomo's test models for `SolverFactory`, and its tests of `pyomo.contrib.solver`."""

import os
from importlib import import_module
from pathlib import Path
from typing import Any

import pulp
from parameterized import parameterized
from pyomo.common.collections import Bunch
from pyomo.environ import SolverFactory, Var
from pyomo.solvers.tests import solvers
from pyomo.solvers.tests.models import base

import pipm.interfaces.pyomo  # noqa: F401 (it registers the solver)
from pipm.interfaces.pyomo_contrib import Pipm

REFUSED = {"integer", "sos1", "sos2"}


def write_reference_solutions() -> None:
    """No distribution of Pyomo has the files of its test models, so other solvers make them."""
    base.thisDir = os.getcwd()
    for name, kind in base.all_models().items():
        case = kind()
        if case.solve_should_fail or Path(case.results_file).stem != name:
            continue  # variants, such as those in pyomo.kernel, share the file of their original
        if kind.capabilities & REFUSED:
            continue
        has_duals = "quadratic_constraint" not in kind.capabilities
        case.generate_model(["dual", "rc"] if has_duals else [])
        case.warmstart_model()
        if name == "LP_compiled":  # the newer interfaces fail on its kind of constraint
            reference = SolverFactory("cbc", executable=pulp.PULP_CBC_CMD.pulp_cbc_path)
        else:
            reference = SolverFactory("highs" if has_duals else "scip_direct")
        reference.solve(case.model)
        for variable in case.model.component_data_objects(Var):
            if variable.fixed:  # SCIP's interface loads these too; the ones under test must not
                variable.stale = True
        case.save_current_solution(case.results_file, suffixes=case.test_suffixes)


def classic_tests() -> dict[str, type]:
    """pipm becomes the only solver, and claims all capabilities so that no model is left out."""
    case = solvers.initialize(name="pipm", io="python", capabilities=set())
    case.update(Bunch(import_suffixes=["dual", "rc", "slack"], options={}, io_options={}))
    case.capabilities = {"linear", "quadratic_objective", "quadratic_constraint"}
    case.capabilities |= REFUSED
    solvers._test_solver_cases["pipm", "python"] = case
    classes = {}
    for check in ("writers", "no_solution_behavior", "pickle"):
        module = import_module(f"pyomo.solvers.tests.checks.test_{check}")
        module.thisDir = os.getcwd()  # or it writes into the installed package
        classes |= {f"Test_{check}_{model}": cases for model, cases in module.driver.items()}
    return classes


def contrib_tests() -> dict[str, type]:
    """Each test is generated for a list of solvers, in whose place pipm is put."""
    expand = parameterized.expand.__func__

    def for_pipm(cls: type, input: list[tuple[Any, ...]]) -> Any:
        kinds = {row[0] for row in input}
        is_general = len(kinds) > 2  # the others test the options of a single solver
        return expand(cls, [("pipm", Pipm, None)[: len(input[0])]] * is_general, skip_on_empty=True)

    parameterized.expand = classmethod(for_pipm)
    module = import_module("pyomo.contrib.solver.tests.solvers.test_solvers")
    classes = {
        n: c for n, c in vars(module).items() if isinstance(c, type) and n.startswith("Test")
    }
    for cases in classes.values():
        for test in [t for t in vars(cases) if t.startswith("test") and "pipm" not in t]:
            delattr(cases, test)
    return classes


globals().update(classic_tests() | contrib_tests())
write_reference_solutions()
