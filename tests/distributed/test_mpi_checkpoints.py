"""Killed runs of the distributed command line, resumed on other numbers of ranks."""

import json

import pytest
from generators import known_optimum
from mpi_launcher import SUPPORT, launch

import pipm

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize(("fault", "iterations"), [("kill", 4), ("write", 1)])
def test_a_killed_solve_goes_on_from_its_iterate(tmp_path, fault, iterations):
    known = known_optimum(1, 120, 200)
    model, checkpoint, solution = (tmp_path / name for name in ("model.mps", "run", "x.json"))
    pipm.write(known.problem, model)
    problem = pipm.read(model)
    unbroken = pipm.solve(problem)
    arguments = (model, "--checkpoint", checkpoint, "--checkpoint-interval", 0)
    assert launch(4, SUPPORT / "mpi_faults.py", fault, *arguments).returncode
    assert json.loads(checkpoint.read_bytes().split(b"\n")[1])["iterations"] == iterations
    serial = pipm.solve(problem, resume=checkpoint)
    run = launch(
        2, "-m", "pipm.distributed", *arguments, "--resume", checkpoint, "--solution", solution
    )
    assert run.returncode == 0 and f"after {iterations} iterations" in run.stdout, run.stderr
    for result in (serial, pipm.read_solution(solution, problem)):
        assert result.status == "optimal"
        assert result.objective == pytest.approx(known.objective, rel=1e-7)
        assert iterations + result.iterations <= unbroken.iterations + 3
    assert len(list(tmp_path.iterdir())) == 3, "the next write takes away the draft"
