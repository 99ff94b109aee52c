"""A basis in the MPS basis format and in solution files."""

import csv
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from generators import known_optimum
from vertex_checks import assignment

import pipm

SMALL = pipm.Problem(
    [-1, -2, 1],
    [[1, 1, 1], [1, -1, 0]],
    row_upper=[4, 9],
    upper=[9, 3, 9],
    row_names=["room", "=spare"],
    column_names=["a", "b", "c"],
)


def test_the_lines_of_a_basis_file(tmp_path):
    pipm.write_basis(tmp_path / "out.bas", SMALL, pipm.solve(SMALL, crossover=True))
    lines = [line.split()[:3] for line in (tmp_path / "out.bas").read_text().splitlines()]
    assert lines == [["NAME"], ["XU", "a", "room"], ["UL", "b", "_dummy_"], ["ENDATA"]]


def with_long_names(problem):
    (m, n), sides = problem.A.shape, (problem.row_lower, problem.row_upper)
    rows, columns = [f"balance_at_hour_{i}" for i in range(m)], [f"output_{j}_MW" for j in range(n)]
    bounds = problem.lower, problem.upper
    return pipm.Problem(problem.c, problem.A, *sides, *bounds, row_names=rows, column_names=columns)


@pytest.mark.skipif(not shutil.which("clp") and not os.environ.get("CI"), reason="needs clp")
@pytest.mark.parametrize("rename", [lambda problem: problem, with_long_names])
@pytest.mark.parametrize(
    "problem", [assignment(12), *(known_optimum(s, 40, 70)[0] for s in (1, 2))]
)
def test_clp_needs_no_pivot(tmp_path, problem, rename):
    problem = rename(problem)
    pipm.write(problem, tmp_path / "model.mps")
    result = pipm.solve(problem, crossover=True)
    pipm.write_basis(tmp_path / "out.bas", problem, result)
    command = ["clp", "model.mps", "-presolve", "off", "-basisI", "out.bas", "-primalS"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60).stdout
    objective, pivots = re.search(r"Optimal objective (\S+) - (\d+) iterations", log).groups()
    assert (float(objective), pivots) == (pytest.approx(result.objective, abs=1e-6), "0"), log


def test_json_carries_the_basis_by_name(tmp_path):
    path, result = tmp_path / "out.json", pipm.solve(SMALL, crossover=True)
    pipm.write_solution(path, SMALL, result)
    assert json.loads(path.read_text())["basis"] == {"columns": [0, 1, -1], "rows": [1, 0]}
    names = {"row_names": ["=spare", "room"], "column_names": ["c", "a", "b"]}
    basis = pipm.read_solution(path, pipm.Problem(np.ones(3), np.ones((2, 3)), **names)).basis
    assert (basis.columns.tolist(), basis.rows.tolist()) == ([-1, 0, 1], [0, 1])
    assert pipm.read_solution(path, pipm.Problem([1], column_names=["a"])).basis is None
    path.write_text(path.read_text().replace("[0, 1, -1]", "[0, 1, 300]"))
    with pytest.raises(pipm.InputError, match="'basis' holds something other"):
        pipm.read_solution(path)


def test_csv_has_a_column_for_the_basis(tmp_path):
    pipm.write_solution(tmp_path / "out.csv", SMALL, pipm.solve(SMALL, crossover=True))
    with open(tmp_path / "out.csv") as file:
        words = [line["basis"] for line in csv.DictReader(file)]
    assert words == ["", "", "basic", "upper", "lower", "upper", "basic"]
