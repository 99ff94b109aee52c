"""An optimum names the exceptions that its check needed, and no others."""

import numpy as np
import pytest

import pipm
from pipm.checks.claims import needed_allowances
from pipm.model import Solution
from pipm.problem import as_model

PLAIN = pipm.Problem([1, 2], [[1, 1]], 1)
# The crossing is below the tolerance in both, but only large costs bring it into the objective.
HARMLESS = pipm.Problem([1, 1], lower=[0.1 + 0.2, 0], upper=[0.3, 1])
CROSSED = pipm.Problem([1e6, -3e5], lower=[0.3 + 5e-9, 1], upper=[0.3, 1])
CONFLICTING = pipm.Problem([1e3], [[1], [1]], [5e-9, -np.inf], [np.inf, 0], -1, 1)
CANCELLING = pipm.Problem(np.r_[1.1, 2.3, 0.7] - 2e10, [[0.3] * 3], None, 0.99, offset=6.6e10)


@pytest.mark.parametrize(
    ("problem", "options", "allowances", "words"),
    [
        (PLAIN, {}, (), "within the tolerance"),
        (PLAIN, {"crossover": True}, (), "within the tolerance"),
        (HARMLESS, {}, (), "within the tolerance"),
        (CROSSED, {}, ("conflict",), "despite crossed bounds: column x0"),
        (CROSSED, {"crossover": True}, ("conflict",), "despite crossed bounds: column x0"),
        (CROSSED, {"tol": 1e-10}, (), "crossed bounds"),
        (CONFLICTING, {}, ("conflict",), "though these cannot all hold"),
        (CANCELLING, {"presolve": False}, ("rounding",), "but for rounding"),
    ],
)
def test_the_result_the_log_and_the_files_agree(
    problem, options, allowances, words, capsys, tmp_path
):
    result = pipm.solve(problem, verbose=True, **options)
    assert result.allowances == allowances and words in result.message
    assert (f"allowances  {''.join(allowances)}" in capsys.readouterr().out) == bool(allowances)
    for name in ("s.json", "s.csv"):
        pipm.write_solution(tmp_path / name, problem, result)
    assert pipm.read_solution(tmp_path / "s.json", problem).allowances == allowances
    lines = [line.split(",") for line in (tmp_path / "s.csv").read_text().splitlines()]
    assert tuple(line[1] for line in lines if line[0] == "allowance") == allowances
    assert {len(line) for line in lines} == {len(lines[0])}


@pytest.mark.parametrize(
    ("lower", "allowances"), [(0.0, ("rounding",)), (5e-9, ("rounding", "conflict"))]
)
def test_a_conflict_counts_only_if_rounding_does_not_suffice(lower, allowances):
    """x0 is one digit above its bound, and the constant cancels the rest of its cost."""
    model = as_model(pipm.Problem([1e10, 1e6], lower=[1, lower], upper=[2, 0], offset=-1e10))
    point = Solution(np.r_[1 + 2.0**-52, 0], np.empty(0), model.c.copy())
    assert needed_allowances(model, point, 1e-8, conflicting=True) == allowances
