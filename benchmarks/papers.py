"""Prints pipm's counterpart of each paper's table as Markdown, beside the published figures.

    python benchmarks/papers.py netlib maros large              every table
    python benchmarks/papers.py netlib --augmentation --gram    two of them

A problem is found by its file name up to the first dot, and a row is left out if no folder has
its problem. The table of whole collections needs folders whose names start with netlib or maros.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import probes
import published

import pipm
from pipm.kkt.augmentation.solver import AugmentationSolver
from pipm.options import METHODS

PAPER_TOLERANCE = 1e-4  # of the tables of single problems for `sparsified`
TOLERANCE = 1e-6  # of the other methods' tables
FACTOR_TITLES = ("columns kept", "factor entries", "`direct`: entries / time")
FORMATS = {".mps", ".qps", ".sif", ".lp"}

Rows = Iterator[list[str]]


class Bench:
    """The problems at hand, and the options that every solve gets."""

    def __init__(self, folders: list[Path], only: list[str] | None, **options: Any) -> None:
        self.options = options
        self.files = {
            name: path
            for folder in folders
            for path in sorted(folder.iterdir())
            if FORMATS.intersection(suffix.lower() for suffix in path.suffixes)
            for name in [path.name.split(".")[0].lower()]
            if only is None or name in only
        }

    def found(self, figures: Mapping[str, Any]) -> Iterator[tuple[str, pipm.Problem, Any]]:
        for name in figures:
            if name in self.files:
                yield name, pipm.read(self.files[name]), figures[name]

    def solve(self, problem: pipm.Problem, method: str, tol: float, **options: Any) -> pipm.Result:
        return pipm.solve(problem, method, tol, **options, **self.options)

    def probe(
        self,
        probe: type[probes.Probe],
        problem: pipm.Problem,
        tol: float = TOLERANCE,
        **options: Any,
    ) -> Any:
        return probes.solve_with(probe, problem, tol=tol, **options, **self.options)


def run_cell(run: published.Run | None) -> str:
    return "failed" if run is None else f"{run[1]:,} / {run[2]:,} / {run[0]:,.2f} s"


def if_solved(result: pipm.Result, text: str) -> str:
    return text if result.status == "optimal" else f"`{result.status}`"


def result_cell(result: pipm.Result) -> str:
    run = (result.solve_time, result.iterations, result.krylov_iterations)
    return if_solved(result, run_cell(run))


def direct_cell(bench: Bench, problem: pipm.Problem, tol: float, **options: Any) -> str:
    result = bench.solve(problem, "direct", tol, **options)
    return f"{result.factor_nnz:,} / {if_solved(result, f'{result.solve_time:,.2f} s')}"


def sparsified_cells(bench: Bench, problem: pipm.Problem) -> list[str]:
    """The run, the mean fraction of the columns kept, the largest factor, and `direct`."""
    result, solvers = bench.probe(probes.KeptColumns, problem, PAPER_TOLERANCE)
    kept = [fraction for solver in solvers for fraction in solver.fractions] or [0.0]
    figures = [result_cell(result), f"{sum(kept) / len(kept):.0%}", f"{result.factor_nnz:,}"]
    return [*figures, direct_cell(bench, problem, PAPER_TOLERANCE)]


def medium_lp(bench: Bench) -> Rows:
    yield ["problem", "MINRES: paper", "MINRES: pipm", "CG: paper", "CG: pipm", *FACTOR_TITLES]
    for name, problem, (cg, minres) in bench.found(published.MEDIUM_LP):
        ours = result_cell(bench.solve(problem, "sparsified", PAPER_TOLERANCE, variant="minres"))
        yield [name, run_cell(minres), ours, run_cell(cg), *sparsified_cells(bench, problem)]


def single_problems(bench: Bench, runs: Mapping[str, published.Run | None]) -> Rows:
    yield ["problem", "paper", "pipm", *FACTOR_TITLES]
    for name, problem, run in bench.found(runs):
        yield [name, run_cell(run), *sparsified_cells(bench, problem)]


def collections(bench: Bench) -> Rows:
    yield ["collection", "tolerance", "solved: paper", "solved: pipm", "paper", "pipm", "`direct`"]
    for collection, rows in published.COLLECTIONS.items():
        paths = [p for p in bench.files.values() if p.parent.name.lower().startswith(collection)]
        for tol, (percent, run) in rows.items() if paths else ():
            results, direct = [], 0.0
            for problem in map(pipm.read, paths):
                results.append(bench.solve(problem, "sparsified", tol, variant="rows"))
                direct += bench.solve(problem, "direct", tol).solve_time
            solved = sum(result.status == "optimal" for result in results)
            totals = (
                sum(result.solve_time for result in results),
                sum(result.iterations for result in results),
                sum(result.krylov_iterations for result in results),
            )
            share = f"{100 * solved / len(paths):.1f}% ({solved} of {len(paths)})"
            yield [
                collection,
                f"{tol:.0e}",
                f"{percent:.1f}%",
                share,
                *map(run_cell, (run, totals)),
                f"{direct:,.2f} s",
            ]


def augmentation(bench: Bench) -> Rows:
    variants = METHODS["augmentation"]
    fixed = [f"{tol:.0e}: paper / pipm" for tol in published.MINRES_TOLERANCES]
    yield ["problem", *fixed, *(f"`{variant}`" for variant in variants)]
    for name, problem, totals in bench.found(published.MINRES_TOTALS):
        row = [name]
        for reduction, total in zip(published.MINRES_TOLERANCES, totals, strict=True):
            result, solvers = bench.probe(probes.fixed_tolerance(reduction), problem)
            outer = sum(solver.outer_iterations for solver in solvers)
            ours = f"{outer:,}" if result.status == "optimal" else "failed"
            row.append(f"{total or 'failed'} / {ours}")
        for variant in variants:
            result, solvers = bench.probe(AugmentationSolver, problem, variant=variant)
            outer = sum(solver.outer_iterations for solver in solvers)
            inner = result.krylov_iterations - outer
            row.append(if_solved(result, f"{outer:,} + {inner:,}" if inner else f"{outer:,}"))
        yield row


def storage(bench: Bench) -> Rows:
    yield [
        "problem",
        *(f"{a}: {b}" for b in ("paper", "pipm") for a in ("Cholesky", "LU", "saved")),
    ]
    for name, problem, entries in bench.found(published.STORAGE):
        results = [bench.solve(problem, m, TOLERANCE, presolve=False) for m in ("direct", "basis")]
        row = [name]
        for cholesky, lu in (entries, [result.factor_nnz for result in results]):
            row += [f"{cholesky:,}", f"{lu:,}", f"{1 - lu / cholesky:.0%}"]
        yield [*row[:-1], if_solved(results[1], row[-1])]


def three_by_five(first_entry: float) -> pipm.Problem:
    A, b = [[first_entry, 1, 1, 0, 0], [-1, 2, 0, 1, 0], [1, 2, 0, 0, 1]], [2, 7, 3]
    return pipm.Problem([-1, -2, 0, 0, 0], A=A, row_lower=b, row_upper=b)


def conditions(bench: Bench) -> Rows:
    matrices = ("G", "AGA'", "(AA')⁻¹AGA'")
    columns = (f"{matrix}: {source}" for source in ("paper", "pipm") for matrix in matrices)
    yield ["problem", "iteration", *columns, "CG's estimate"]
    ill_scaled = dict.fromkeys(published.AFIRO_CONDITIONS, published.ILL_SCALED_CONDITIONS)
    cases = [
        ("3 x 5", three_by_five(-2), {}),
        ("3 x 5 with 1e7", three_by_five(-2e7), ill_scaled),
        *bench.found({"afiro": published.AFIRO_CONDITIONS}),
    ]
    for name, problem, figures in cases:
        result, (solver, *_) = bench.probe(probes.ConditionRecorder, problem, presolve=False)
        last = min(result.iterations, len(solver.conditions) - 1)
        for stage, k in {"first": 1, "middle": (last + 1) // 2, "last": last}.items():
            ours = (*solver.conditions[k], result.history[k].condition)
            cells = (f"{value:.1e}" if value else "" for value in ours)
            yield [name, f"{stage} ({k})", *figures.get(stage, [""] * 3), *cells]


class Table(NamedTuple):
    title: str
    rows: Callable[[Bench], Rows]


RUNS = "iterations / Krylov iterations / time"
TABLES = {
    "medium": Table(f"`sparsified` on medium LPs at 1e-4 (Table 1): {RUNS}", medium_lp),
    "quadratic": Table(
        f"`sparsified` on QPs at 1e-4 (Table 2): {RUNS}",
        lambda bench: single_problems(bench, published.QP),
    ),
    "collections": Table(f"`sparsified` on whole collections (Table 3): {RUNS}", collections),
    "large": Table(
        f"`sparsified` on large LPs at 1e-4 (Table 4): {RUNS}",
        lambda bench: single_problems(bench, published.LARGE_LP),
    ),
    "augmentation": Table(
        "`augmentation` at 1e-6 (Table 5.1): outer + inner Krylov iterations of a whole solve, at"
        " a fixed MINRES tolerance and in each variant",
        augmentation,
    ),
    "basis": Table("`basis` against `direct`, without presolve: entries of the factors", storage),
    "gram": Table("`gram`, without presolve: condition numbers after scaling", conditions),
}


def print_table(table: Table, bench: Bench) -> None:
    print(f"{table.title}\n")
    for number, row in enumerate(table.rows(bench)):
        print(f"| {' | '.join(row)} |", flush=True)
        if not number:
            print("| --- " + "| ---: " * (len(row) - 1) + "|")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", nargs="+", type=Path, help="folders of problem files")
    for flag, table in TABLES.items():
        parser.add_argument(f"--{flag}", action="store_true", help=table.title.split(":")[0])
    parser.add_argument("--only", type=lambda s: s.lower().split(","), help="names, with commas")
    parser.add_argument("--time-limit", type=float, default=600, help="seconds for each solve")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    chosen = [flag for flag in TABLES if getattr(arguments, flag)]
    try:
        folders = [folder.resolve() for folder in arguments.folders]
        bench = Bench(
            folders, arguments.only, time_limit=arguments.time_limit, threads=arguments.threads
        )
        for flag in chosen or TABLES:
            print_table(TABLES[flag], bench)
    except (OSError, pipm.InputError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
