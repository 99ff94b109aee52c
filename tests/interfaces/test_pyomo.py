import numpy as np
import pytest

import pipm

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("pipm.interfaces.pyomo")


def model(sense=pyo.minimize, curvature=0):
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(6), domain=pyo.NonNegativeReals, bounds=(None, 6))
    m.free, m.fixed = pyo.Var(), pyo.Var(domain=pyo.Binary)
    m.fixed.fix(1)
    m.limit = pyo.Param(initialize=9, mutable=True)
    m.most = pyo.Constraint(expr=x[0] + 2 * x[1] + x[5] + m.fixed <= m.limit)
    m.least = pyo.Constraint(expr=x[2] + x[3] + 0.5 >= 2)
    m.part = pyo.Block()
    m.part.equal = pyo.Constraint(expr=m.free == x[0] - x[2] - 7)
    m.ranged = pyo.Constraint(expr=(1, x[1] + x[4] + 0.25, 3))
    m.off = pyo.Constraint(expr=x[0] <= -1)
    m.off.deactivate()
    cost = -3 * x[0] - 2 * x[1] + 4 * x[2] + 5 * x[3] - 0.5 * x[4] + x[5] + 0.1 * m.free + 11
    if curvature:
        cost += curvature * (sum(x[j] ** 2 for j in x) + x[0] * x[1] + x[2] * x[0])
    m.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def numbers(m):
    duals = [m.dual[row] for row in m.component_data_objects(pyo.Constraint, active=True)]
    return np.hstack([m.cost(), m.free.value, *((x.value, m.rc[x]) for x in m.x.values()), duals])


def solve(m, **keywords):
    return pyo.SolverFactory("pipm").solve(m, **keywords)


@pytest.mark.parametrize("curvature", [0, 0.1])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_solutions_and_duals_match_highs(sense, curvature):
    ours, theirs = model(sense, curvature), model(sense, curvature)
    results = solve(ours, options={"tol": 1e-10})
    pyo.assert_optimal_termination(results)
    theirs.fixed.domain = pyo.Reals  # HiGHS gives no duals with an integer, even a fixed one
    pyo.SolverFactory("highs").solve(theirs)
    np.testing.assert_allclose(numbers(ours), numbers(theirs), atol=1e-4)
    assert results.problem.upper_bound == pytest.approx(theirs.cost())


def test_loading_later_and_solving_again():
    m = model()
    results = solve(m, load_solutions=False, symbolic_solver_labels=True)
    assert m.x[0].value is None
    m.solutions.load_from(results)
    assert m.x[0].value == pytest.approx(6)
    m.limit = 5
    solve(m, warmstart=True, timelimit=60)
    assert m.x[0].value == pytest.approx(4)


def test_statuses():
    infeasible, unbounded, limited = model(), model(), model()
    infeasible.off.activate()
    unbounded.part.deactivate()
    with pyo.SolverFactory("pipm") as solver:
        assert solver.solve(infeasible).solver.termination_condition == "infeasible"
        assert "off" in solver.result.message and infeasible.x[0].value is None
        assert solver.solve(unbounded).solver.termination_condition == "unbounded"
        solver.options.update({"max_iterations": 1, "presolve": False})
        assert solver.solve(limited).solver.termination_condition == "maxIterations"
        assert limited.x[0].value is not None


def test_no_objective():
    m = model()
    m.cost.deactivate()
    assert pyo.check_optimal_termination(solve(m))
    assert min(m.most.uslack(), m.least.lslack()) > -1e-7


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda m: m.fixed.unfix(), "fixed is an integer"),
        (lambda m: m.most.set_value(m.x[0] ** 3 <= 1), "most is neither linear nor"),
        (lambda m: m.most.set_value((m.free + 8) ** 2 >= 1), "row 'most' is not convex"),
        (lambda m: m.cost.set_value(m.x[0] ** 3), "neither linear nor quadratic"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.x, sos=1)), "SOSConstraint"),
        (lambda m: m.add_component("o", pyo.Objective(expr=m.free)), "2 active objectives"),
    ],
)
def test_refusals(spoil, complaint):
    m = model()
    spoil(m)
    with pytest.raises(pipm.InputError, match=complaint):
        solve(m)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_quadratic_constraints_and_their_duals(sense):
    """|(x - 1, y)| <= sqrt(r) and |(x, y)| <= t: the least t is 1 - sqrt(r), at r = 1/4."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.t = pyo.Var(), pyo.Var(), pyo.Var(domain=pyo.NonNegativeReals)
    m.ball = pyo.Constraint(expr=-((m.x - 1) ** 2) - m.y**2 >= -0.25)
    m.cone = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.t**2)
    m.cost = pyo.Objective(expr=int(sense) * m.t, sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(solve(m))
    found = m.t.value, int(sense) * m.dual[m.ball], int(sense) * m.dual[m.cone]
    assert found == pytest.approx((0.5, 1, -1), abs=1e-6)


def test_the_calls_that_every_pyomo_solver_has(tmp_path):
    m, solver = model(), pyo.SolverFactory("pipm", solver_io="python")
    m.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.idle = pyo.Constraint(expr=(None, m.free, float("inf")))
    assert solver.has_capability("quadratic_constraint") and not solver.has_capability("integer")
    solver.set_options("crossover=True")
    results = solver.solve(
        m, load_solutions=False, logfile=tmp_path / "log", options_string="tol=1e-6"
    )
    m.solutions.load_from(results, default_variable_value=solver.default_variable_value())
    assert solver.result.basis and "tolerance 1e-06" in (tmp_path / "log").read_text()
    assert [m.slack[m.most], m.slack[m.ranged], m.dual[m.idle]] == pytest.approx([0, -2, 0])


def test_a_model_without_free_variables():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.x.fix(2)
    m.cost, m.most = pyo.Objective(expr=3 * m.x), pyo.Constraint(expr=m.x <= 2)
    assert solve(m, warmstart=True).problem.upper_bound == 6
    m.x.fix(3)
    assert solve(m).solver.termination_condition == "infeasible"


def test_a_kernel_model_with_a_cone(caplog):
    kernel = pytest.importorskip("pyomo.kernel")
    m = kernel.block()
    m.x, m.t = kernel.variable_list(kernel.variable() for _ in "ab"), kernel.variable(lb=0)
    m.rows = kernel.matrix_constraint(np.eye(2), lb=np.array([3, 4]), x=list(m.x))
    m.cone, m.cost = kernel.conic.quadratic(m.t, m.x), kernel.objective(m.t)
    m.off = kernel.block()
    m.off.row = kernel.constraint(m.t <= 1)
    m.off.deactivate()
    m.dual = kernel.suffix(direction=kernel.suffix.IMPORT)
    assert pyo.check_optimal_termination(solve(m))
    assert [m.t.value, *(m.dual[row] for row in m.rows)] == pytest.approx([5, 0.6, 0.8], abs=1e-6)
    m.off.activate()
    assert solve(m).solver.termination_condition == "infeasible" and "No solution" in caplog.text
    m.choice = kernel.sos1(m.x)
    with pytest.raises(pipm.InputError, match="choice is a special ordered set"):
        solve(m)


@pytest.mark.parametrize(
    "keywords",
    [
        {"io_options": {"symbolic_solver_labels": True}, "file_determinism": 20},
        {"skip_trivial_constraints": True, "output_fixed_variable_bounds": True},
        {"save_results": False, "use_signal_handling": False, "warmstart_file": None},
    ],
)
def test_the_keywords_of_other_solvers_change_nothing(keywords):
    ours, plain = model(), model()
    solver = pyo.SolverFactory("pipm", executable=None, validate=False)
    results, _ = solver.solve(ours, **keywords), solve(plain)
    assert numbers(ours).tolist() == numbers(plain).tolist()
    assert results.solver.time == solver.result.solve_time > 0
    assert results.solver.message == solver.result.message
    with pytest.raises(TypeError, match="max_iterations"):
        solve(model(), max_iters=3, **keywords)


def test_the_keywords_of_the_newer_interface():
    keywords = {"solver_options": {"max_iterations": 1, "presolve": False}}
    assert solve(model(), **keywords).solver.iterations == 1
    assert pyo.SolverFactory("pipm", **keywords).solve(model()).solver.iterations == 1
    with pytest.raises(RuntimeError, match="iteration_limit"):
        solve(model(), raise_exception_on_nonoptimal_result=True, **keywords)
