"""The record of one solver on one problem, its verdict, and the CSV file that keeps them."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path

CLAIMS = ("optimal", "infeasible", "unbounded")

Truth = float | str | None  # the optimal objective, only the status, or nothing


@dataclass
class Run:
    suite: str
    problem: str
    solver: str
    status: str
    verdict: str = "failed"  # or solved, inexact, unconfirmed, wrong
    seconds: float = math.nan
    iterations: int = 0
    objective: float = math.nan
    error: float = math.nan  # NaN where there was nothing to check
    peak_mb: float = math.nan
    time_limit: float = math.nan

    @property
    def key(self) -> tuple[str, str, str]:
        return self.suite, self.problem, self.solver


def judge(runs: list[Run], truth: Truth, accuracy: float) -> None:
    """Sets the verdicts of one problem's runs. Without a truth, the most exact answer is it."""
    checked = [run for run in runs if run.status in CLAIMS and run.error <= accuracy]
    if truth is None and checked:
        best = min(checked, key=lambda run: run.error)
        truth = best.objective if best.status == "optimal" else best.status
    for run in runs:
        if run.status in CLAIMS:
            run.verdict = _verdict(run, truth, accuracy)


def _verdict(run: Run, truth: Truth, accuracy: float) -> str:
    if truth is None:
        return "inexact" if run.status == "optimal" else "unconfirmed"
    if run.status != (truth if isinstance(truth, str) else "optimal"):
        return "wrong"
    if run.status != "optimal":  # a peer gives no certificate, and needs none
        owes_certificate = run.solver.startswith("pipm")
        return "inexact" if owes_certificate and not run.error <= accuracy else "solved"
    close = isinstance(truth, str) or abs(run.objective - truth) <= accuracy * (1 + abs(truth))
    return "solved" if close and run.error <= accuracy else "inexact"


def load(path: Path) -> list[Run]:
    with path.open(newline="", encoding="utf-8") as file:
        rows = csv.reader(file)
        if next(rows, None) != [field.name for field in fields(Run)]:
            raise ValueError(f"{path} does not have the columns of saved runs")
        kinds = [field.type for field in fields(Run)]
        return [Run(*(kind(cell) for kind, cell in zip(kinds, row, strict=True))) for row in rows]


def save(path: Path, runs: Iterable[Run]) -> None:
    """By way of another file, so that an interrupt loses no earlier run."""
    draft = path.with_name(f"{path.name}.part")
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in fields(Run))
        writer.writerows(vars(run).values() for run in runs)
    draft.replace(path)
