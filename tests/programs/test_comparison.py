"""benchmarks/compare.py and its parts, on tiny problems."""

import json
import math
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
DISC = pipm.Cones([[0, 0], [1, 0], [0, 1]], [2, 0, 0], [3])
CONIC = pipm.Problem([3, 4], A=[[1, -1]], row_lower=0, row_upper=0, lower=-5, cones=DISC)


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module


@pytest.fixture
def claim_of(benchmark):
    contenders = benchmark("contenders")

    def solve(name, problem):
        who = contenders.Contender.named(name)
        package = contenders.PEERS.get(who.family, "pipm")
        pytest.importorskip(package)
        # In a process that has run HiGHS, its number of threads can no longer be chosen.
        return who.solve(problem, contenders.Settings(threads=int(package != "highspy")))

    return solve


def script(name, *arguments):
    command = [sys.executable, ROOT / "benchmarks" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(
    "name", ["pipm", "pipm:direct", "ipx", "hipo", "pdlp", "piqp", "clarabel", "ecos"]
)
def test_each_solver_gives_an_answer_in_our_signs(benchmark, claim_of, name):
    measure, problem = benchmark("checks").measure, pipm.read(BLEND)
    claim = claim_of(name, problem)
    objective, error = measure(problem, point := claim.point)
    assert (claim.status, objective) == ("optimal", pytest.approx(21800))
    assert error < 1e-6 < 1e-3 < measure(problem, point._replace(y=-point.y))[1]
    assert not measure(problem, point._replace(x=point.x * np.nan))[1] < 1


@pytest.mark.parametrize(
    "name",
    ["pipm", "clarabel", "ecos", pytest.param("pipm@~2", marks=pytest.mark.mpi)],
)
def test_cones_are_checked(benchmark, claim_of, name):
    measure, point = benchmark("checks").measure, claim_of(name, CONIC).point
    objective, error = measure(CONIC, point)
    assert objective == pytest.approx(-7 * math.sqrt(2)) and error < 1e-6
    # Only the cone is violated here, and w only leaves it there.
    assert measure(CONIC, point._replace(x=2 * point.x))[1] > 0.1
    assert measure(CONIC, point._replace(w=point.w * [0, 1, 1]))[1] > 0.1


@pytest.mark.parametrize("name", ["pipm+vertex", "ipx+vertex", "simplex+vertex"])
def test_vertices_are_checked(benchmark, claim_of, name):
    is_vertex, problem = benchmark("checks").is_vertex, pipm.read(BLEND)
    claim = claim_of(name, problem)
    assert is_vertex(problem, claim.point, claim.basic)
    assert not is_vertex(problem, claim.point, np.roll(claim.basic, 1))


def test_certificates_are_checked(benchmark):
    proof_error = benchmark("checks").proof_error
    infeasible = pipm.Problem([1], A=[[1]], row_upper=-1)
    unbounded = pipm.Problem([-1, 0], A=[[1, -1]], row_upper=1)
    assert [proof_error(infeasible, "infeasible", np.array([y])) for y in (-1, 1)] == [0, np.inf]
    assert [proof_error(unbounded, "unbounded", np.array([1, d])) for d in (1, 0)] == [0, 1]
    beyond = pipm.Problem([0, 0], lower=[3, 0], cones=DISC)
    errors = [proof_error(beyond, "infeasible", np.array([head, -1, 0])) for head in (1, 0)]
    assert errors == [0, pytest.approx(1 / 3)]


def test_verdicts(benchmark):
    module = benchmark("runs")
    runs = [
        module.Run("s", "p", "pipm", "optimal", objective=5, error=1e-9),
        module.Run("s", "p", "ipx", "optimal", objective=6, error=1e-8),
        module.Run("s", "p", "hipo", "optimal", objective=5, error=1e-3),
        module.Run("s", "p", "piqp", "infeasible"),
        module.Run("s", "p", "clarabel", "time_limit"),
    ]
    for truth, verdicts in (
        (None, "solved inexact inexact wrong failed"),
        ("optimal", "solved solved inexact wrong failed"),
        ("infeasible", "wrong wrong wrong solved failed"),
    ):
        module.judge(runs, truth, 1e-6)
        assert [run.verdict for run in runs] == verdicts.split()


def test_tables_show_wins_and_losses(benchmark):
    summary, Run = benchmark("summary"), benchmark("runs").Run
    times = {"pipm": (1, 8, None), "ipx": (8, 2, 5), "piqp": (None, 4, None)}
    runs = [
        Run("s", name, solver, "optimal", "solved", seconds, peak_mb=1, time_limit=9)
        if seconds
        else Run("s", name, solver, "time_limit", time_limit=9)
        for solver, own in times.items()
        for name, seconds in zip("abc", own, strict=True)
    ]
    runs.append(Run("s", "a", "ecos", "unsupported"))
    suite = summary.Standings("s", runs, [*times, "ecos"])
    # Shifted by 1, the means on a and b are sqrt(18) - 1 and sqrt(27) - 1.
    assert "| s | 9 | 2 of 3 | 3 (ipx) | 0.77 | 0.71 | 2 | 4.00 (b) |" in summary.overview(
        [suite], 1
    )
    table = summary.by_solver(suite, 0)
    assert "| pipm | 2 of 3 | 0 | 4.16 |" in table and "ecos" not in table
    assert "| piqp | 1 of 3 | 0 | 6.87 | 2.00 | 2.00 | 1 | 2.00 (b) | 1.00 |" in table
    assert "| pipm has no answer | 1 | c (ipx) |\n| over 3 | 1 | b (ipx) |" in summary.losses(suite)
    assert "| c | time_limit | 5 | time_limit | |" in summary.by_problem(suite)


def test_runs_are_saved_added_to_and_reported(benchmark, tmp_path):
    folder, saved, load = tmp_path / "few", tmp_path / "runs.csv", benchmark("runs").load
    folder.mkdir()
    shutil.copy(BLEND, folder)
    pipm.write(pipm.Problem([3, 4], cones=DISC, maximize=True), folder / "disc.cbf")
    (folder / "cut.mps").write_text("NAME\nROWS\n")
    (folder / "reference.json").write_text(json.dumps({"disc.cbf": 10}))
    script("compare.py", folder, "--solvers", "pipm,pipm:basis", "--csv", saved)
    first = load(saved)
    verdicts = ["solved", "solved", "failed", "failed", "solved", "failed"]
    assert [run.verdict for run in first] == verdicts and first[0].peak_mb > 10

    script("compare.py", folder, "--solvers", "pipm", "--only", "blend", "--csv", saved)
    changed = [
        old.key for old, new in zip(first, load(saved), strict=True) if repr(old) != repr(new)
    ]
    assert changed == [("few", "blend", "pipm")]

    done = script("compare.py", saved, "--solvers", "pipm:basis,pipm", "--plot", tmp_path / "p.png")
    assert "| pipm:basis | 1 of 3 |" in done.stdout and (tmp_path / "p.png").exists()


@pytest.mark.parametrize("name", ["ipx@2", "piqp+vertex", "pipm:fast", "pipm@0", ""])
def test_unknown_solvers_are_refused(benchmark, name):
    with pytest.raises(ValueError, match="no solver"):
        benchmark("contenders").Contender.named(name)


def test_generated_problems_have_an_optimum(benchmark):
    for family in benchmark("generate").FAMILIES.values():
        assert pipm.solve(family(np.random.default_rng(0), 0.003)).status == "optimal"
