"""The examples run, and give the right answers."""

import re
from itertools import combinations_with_replacement
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from scipy import optimize

ROOT = Path(__file__).parents[2]


def run_example(name):
    return run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def table(output):
    return np.array([line.replace("%", "").split() for line in output.splitlines()[1:]], float)


def test_energy_dispatch(capsys):
    example = run_example("energy_dispatch")
    problem = example["build"](*example["forecast"]())
    c, A = problem.c.copy(), problem.A.copy()  # SciPy 1.13 takes no read-only arrays
    rows = optimize.LinearConstraint(A, problem.row_lower, problem.row_upper)
    expected = optimize.milp(c, constraints=rows, bounds=(problem.lower, problem.upper))
    printed = re.search(r"Cost of the week: ([\d,]+)", capsys.readouterr().out)[1]
    assert float(printed.replace(",", "")) == pytest.approx(expected.fun, abs=1)


def test_portfolio(capsys):
    run_example("portfolio")
    frontier, limited = capsys.readouterr().out.split("within a volatility of 12%")
    _, returns, volatility, *_ = table(frontier).T
    chord = np.interp(12, volatility[::-1], returns[::-1])
    assert chord < float(re.search(r"is ([\d.]+)%", limited)[1]) < chord + 0.3
    assert len(returns) == 5 and (np.diff(returns) < 0).all() and (np.diff(volatility) < 0).all()


def test_receding_horizon(capsys):
    run_example("receding_horizon")
    distance = table(capsys.readouterr().out)[:, 1]
    assert distance[-1] < distance[0] / 5


def test_heat_control(capsys):
    run_path(str(ROOT / "examples" / "heat_control.py"))["main"](9)
    poisson, direct = (line.split()[1:] for line in capsys.readouterr().out.splitlines()[1:])
    objective, iterations, steps, entries, _ = map(float, poisson)
    assert objective == pytest.approx(float(direct[0])) and steps < 15 * iterations and not entries


def test_cutting_stock(capsys):
    example = run_example("cutting_stock")
    widths, roll = example["WIDTHS"], example["ROLL"]
    cuts = combinations_with_replacement(range(len(widths) + 1), roll // widths.min())
    patterns = np.array([np.bincount(cut, minlength=len(widths) + 1)[:-1] for cut in cuts])
    patterns = patterns[patterns @ widths <= roll]
    expected = optimize.linprog(np.ones(len(patterns)), -patterns.T, -example["ORDERS"]).fun
    assert table(capsys.readouterr().out)[-1, 1:3] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_linopy_route_matches_highs(sense):
    pytest.importorskip("linopy")
    example = run_example("linopy_expansion")

    def build():
        model, _ = example["build"]()
        capacity = model.variables["capacity"]
        model.add_constraints(capacity >= 1000, mask=capacity.labels == 0, name="masked")
        expression = model.objective.expression * (1 if sense == "min" else -1)
        model.add_objective(expression, sense=sense, overwrite=True)
        return model

    ours, theirs = build(), build()
    assert ours.solve("pipm", tol=1e-10) == ("ok", "optimal")
    theirs.solve("highs", io_api="direct", output_flag=False)
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    np.testing.assert_allclose(ours.solution["output"], theirs.solution["output"], atol=1e-3)
    for name in ("balance", "masked"):
        np.testing.assert_allclose(ours.dual[name], theirs.dual[name], rtol=1e-5)

    ours.add_constraints(ours.variables["capacity"] <= 1)
    assert ours.solve("pipm") == ("warning", "infeasible")
