"""Processes that a launcher has started but that MPI has not joined, and ranks bound to a core."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from mpi_launcher import ENVIRONMENT, TIMEOUT, launch

pytestmark = pytest.mark.mpi

MODEL = Path(__file__).parents[2] / "examples" / "blend.mps"
PROGRAM = ("-m", "pipm.distributed", MODEL, "--quiet")
LIBRARY = """
import pipm
from mpi4py import MPI
from pipm.distributed import solve, solve_slices

problem = pipm.Problem([1], lower=2)
for call in (lambda: solve(problem), lambda: solve_slices([1], comm=MPI.COMM_WORLD.Dup())):
    try:
        call()
    except pipm.InputError as error:
        print("finds each alone" in str(error))
print(solve(problem, comm=MPI.COMM_SELF).objective)
"""
BOUND = """
import os, sys
from pipm.distributed.__main__ import main
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
sys.exit(main(sys.argv[1:]))
"""


def alone(*arguments, **settings):
    environment = ENVIRONMENT | os.environ | settings
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=TIMEOUT)


def test_the_command_refuses_before_it_writes(tmp_path):
    outputs = ("-o", tmp_path / "out.json", "--checkpoint", tmp_path / "run")
    run = alone(*PROGRAM, *outputs, SLURM_STEP_NUM_TASKS="8", SLURM_PROCID="0")
    [line] = run.stderr.splitlines()
    assert run.returncode == 2 and line.startswith("pipm: error: srun") and "--mpi=pmix" in line
    assert not list(tmp_path.iterdir())


def test_one_process_in_a_batch_job_solves():
    run = alone(*PROGRAM, SLURM_NTASKS="8", SLURM_PROCID="0")
    assert (run.returncode, run.stderr) == (0, "")


def test_the_functions_refuse_unless_asked_to_solve_alone():
    run = alone("-c", LIBRARY, SLURM_STEP_NUM_TASKS="8")
    assert run.stdout.split() == ["True", "True", "2.0"], run.stderr


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_that_must_share_a_core_get_one_warning(threads):
    run = launch(2, "-c", BOUND, MODEL, "--quiet", "--threads", threads)
    expected = threads > 1 and os.cpu_count() > 1
    assert run.returncode == 0 and run.stderr.count("--bind-to none") == expected, run.stderr
