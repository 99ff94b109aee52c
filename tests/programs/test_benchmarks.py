import csv
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import pipm

ROOT = Path(__file__).parents[2]
BLEND = ROOT / "examples" / "blend.mps"


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module


def script(name, *arguments):
    command = [sys.executable, ROOT / "benchmarks" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize("name", ["pipm", "pipm:direct", "ipx", "hipo", "piqp", "clarabel"])
def test_each_solver_gives_an_answer_in_our_signs(benchmark, name):
    contenders, checks = benchmark("contenders"), benchmark("checks")
    pytest.importorskip(contenders.PEERS.get(name, "pipm"))
    problem = pipm.read(BLEND)
    # In a process that has run HiGHS, its number of threads can no longer be chosen.
    settings = contenders.Settings(threads=0 if name in ("ipx", "hipo") else 1)
    claim = contenders.contender(name)(problem, settings)
    objective, error = checks.measure(problem, *claim.point)
    assert (claim.status, objective) == ("optimal", pytest.approx(21800))
    x, y, z = claim.point
    assert error < 1e-6 < 1e-3 < checks.measure(problem, x, -y, z)[1]
    assert not checks.measure(problem, x * np.nan, y, z)[1] < 1


def test_certificates_are_checked(benchmark):
    proof_error = benchmark("checks").proof_error
    infeasible = pipm.Problem([1], A=[[1]], row_upper=-1)
    unbounded = pipm.Problem([-1, 0], A=[[1, -1]], row_upper=1)
    assert [proof_error(infeasible, "infeasible", np.array([y])) for y in (-1, 1)] == [0, np.inf]
    assert [proof_error(unbounded, "unbounded", np.array([1, d])) for d in (1, 0)] == [0, 1]


def test_verdicts(benchmark):
    compare = benchmark("compare")
    runs = [
        compare.Run("p", "pipm", "optimal", objective=5, error=1e-9),
        compare.Run("p", "ipx", "optimal", objective=6, error=1e-8),
        compare.Run("p", "hipo", "optimal", objective=5, error=1e-3),
        compare.Run("p", "piqp", "infeasible"),
        compare.Run("p", "clarabel", "time_limit"),
    ]
    compare.judge(runs, None, 1e-6)
    assert [run.verdict for run in runs] == ["solved", "inexact", "inexact", "wrong", "failed"]
    compare.judge(runs, "infeasible", 1e-6)
    assert [run.verdict for run in runs] == ["wrong", "wrong", "wrong", "solved", "failed"]


def test_shifted_geometric_mean(benchmark):
    assert benchmark("summary").shifted_mean(np.array([0, 8]), 1) == pytest.approx(2)


def test_compare_survives_a_bad_file(tmp_path):
    shutil.copy(BLEND, tmp_path)
    (tmp_path / "cut.mps").write_text("NAME\nROWS\n")
    outputs = ["--csv", tmp_path / "runs.csv", "--plot", tmp_path / "profile.png"]
    done = script("compare.py", tmp_path, "--solvers", "pipm", *outputs)
    assert "solved of 2" in done.stdout and (tmp_path / "profile.png").exists()
    blend, cut = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert (blend["verdict"], cut["verdict"]) == ("solved", "failed")
    assert float(blend["peak_mb"]) > 10


@pytest.mark.parametrize(
    "arguments",
    [["warm", BLEND.parent, "--only", "blend"], ["control", "--steps", "3", "--repeats", "1"]],
    ids=["warm", "control"],
)
def test_resolving_gives_the_answers_of_fresh_solves(arguments):
    done = script("resolve.py", *arguments)
    assert "target" in done.stdout and "DISAGREE" not in done.stdout and not done.stderr


@pytest.mark.parametrize(
    ("measure", "words"),
    [("threads", "geometric mean"), ("read", "HiGHS"), ("methods", "sparsified  optimal")],
)
def test_single_measures(measure, words):
    if measure == "read":
        pytest.importorskip("highspy")
    assert words in script("speed.py", measure, BLEND, "--repeats", "1").stdout
