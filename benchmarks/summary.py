"""The tables of a comparison, as Markdown. Every ratio is the first solver's over another's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from runs import Run

from pipm.arrays import Vector

LOSS_BANDS = ((3, math.inf, "over 3"), (1.5, 3, "1.5 to 3"), (1, 1.5, "under 1.5"))
MOST_NAMED = 8


class Standings:
    """The runs of one suite, with a row for each solver and a column for each problem."""

    def __init__(self, title: str, runs: list[Run], solvers: Sequence[str]) -> None:
        found = {run.key: run for run in runs if run.status != "unsupported"}
        present = {solver for *_, solver in found}
        self.title, self.solvers = title, [solver for solver in solvers if solver in present]
        keys = [(suite, name) for suite, name, solver in found if [solver] == self.solvers[:1]]
        self.problems = [name for _, name in keys]
        self.runs = [[found.get((*key, solver)) for key in keys] for solver in self.solvers]
        self.taken = np.array([[run is not None for run in row] for row in self.runs])
        self.solved = self.column("verdict") == "solved"
        self.seconds = np.where(self.solved, self.column("seconds"), np.inf)  # of checked answers

    def column(self, name: str) -> np.ndarray:
        absent = Run("", "", "", "absent")
        return np.array([[getattr(run or absent, name) for run in row] for row in self.runs])

    @property
    def fastest_other(self) -> Vector:
        return self.seconds[1:].min(axis=0, initial=np.inf)

    @property
    def limits(self) -> str:
        return " or ".join(
            f"{limit:g}" for limit in np.unique(self.column("time_limit")[self.taken])
        )

    def count(self, row: int) -> str:
        return f"{self.solved[row].sum()} of {self.taken[row].sum()}"


class Duel(NamedTuple):
    """The first solver against another, as cells of a table."""

    shifted: str
    unshifted: str
    losses: str  # the other is faster, or the only one to solve it
    worst: str


DUEL_TITLES = ["time ratio, shifted", "unshifted", "faster on", "worst ratio"]


def shifted_mean(values: Vector, shift: float) -> float:
    return float(np.exp(np.log(values + shift).mean()) - shift) if len(values) else math.nan


def duel(standings: Standings, theirs: Vector, shift: float) -> Duel:
    """The ratios are over the problems that both solve."""
    ours = standings.seconds[0]
    both, losses = np.flatnonzero(np.isfinite(ours + theirs)), str((theirs < ours).sum())
    if not len(both):
        return Duel("", "", losses, "")
    shifted, unshifted = (
        shifted_mean(ours[both], by) / shifted_mean(theirs[both], by) for by in (shift, 0)
    )
    ratios = ours[both] / theirs[both]
    worst = f"{_ratio(ratios.max())} ({standings.problems[both[ratios.argmax()]]})"
    return Duel(_ratio(shifted), _ratio(unshifted), losses, worst)


def overview(suites: list[Standings], shift: float) -> str:
    """A row for each suite, against whichever other solver is fastest on each problem."""
    first = suites[0].solvers[0]
    rows = [["problems", "limit, s", f"{first} solves", "best other", *DUEL_TITLES]]
    rows[0][-2] = "another is faster on"
    for suite in suites:
        counts = suite.solved[1:].sum(axis=1)
        best = f"{counts.max()} ({suite.solvers[1 + counts.argmax()]})" if len(counts) else ""
        figures = duel(suite, suite.fastest_other, shift)
        rows.append([suite.title, suite.limits, suite.count(0), best, *figures])
    return markdown(rows)


def by_solver(suite: Standings, shift: float) -> str:
    """The mean charges the time limit for a miss."""
    titles = ["solver", f"solved in {suite.limits} s", "wrong", "mean s"]
    rows = [[*titles, *DUEL_TITLES, "memory ratio"]]
    charged = np.minimum(suite.seconds, suite.column("time_limit"))
    wrong, peaks = (suite.column("verdict") == "wrong").sum(axis=1), suite.column("peak_mb")
    for k, solver in enumerate(suite.solvers):
        mean = shifted_mean(charged[k, suite.taken[k]], shift)
        row = [solver, suite.count(k), str(wrong[k]), _seconds(mean)]
        if k:
            memory = shifted_mean((peaks[0] / peaks[k])[suite.solved[0] & suite.solved[k]], 0)
            row += [*duel(suite, suite.seconds[k], shift), _ratio(memory)]
        rows.append(row)
    if len(suite.solvers) > 2:
        solved = f"{np.isfinite(suite.fastest_other).sum()} of {len(suite.problems)}"
        rows.append(["fastest other", solved, "", "", *duel(suite, suite.fastest_other, shift)])
    return markdown(rows)


def losses(suite: Standings) -> str:
    """The problems on which another solver is faster, the worst first."""
    ours, theirs = suite.seconds[0], suite.fastest_other
    lost = sorted(np.flatnonzero(theirs < ours), key=lambda j: theirs[j] / ours[j])
    if not lost:
        return f"No other solver is faster than {suite.solvers[0]} on any."
    bands = {f"{suite.solvers[0]} has no answer": [j for j in lost if math.isinf(ours[j])]}
    for low, high, title in LOSS_BANDS:
        bands[title] = [j for j in lost if low <= ours[j] / theirs[j] < high]
    rows = [["another is faster by", "count", "problems"]]
    for title, members in bands.items():
        named = [
            f"{suite.problems[j]} ({suite.solvers[suite.seconds[:, j].argmin()]})"
            for j in members[:MOST_NAMED]
        ]
        if named:
            more = ", ..." * (len(members) > MOST_NAMED)
            rows.append([title, str(len(members)), ", ".join(named) + more])
    return markdown(rows, text_columns=(0, 2))


def by_problem(suite: Standings) -> str:
    """The ratio is to the fastest other."""
    rows = [["problem", *(f"{solver}, s" for solver in suite.solvers), "time ratio"]]
    for j, name in enumerate(suite.problems):
        ours, theirs = suite.seconds[0, j], suite.fastest_other[j]
        ratio = _ratio(ours / theirs) if math.isfinite(ours + theirs) else ""
        rows.append([name, *(outcome(row[j]) if row[j] else "" for row in suite.runs), ratio])
    return markdown(rows)


def outcome(run: Run) -> str:
    """The seconds to a checked answer, or why there is none."""
    if run.verdict == "solved":
        return _seconds(run.seconds)
    return run.status if run.verdict == "failed" else run.verdict


def markdown(rows: list[list[str]], text_columns: tuple[int, ...] = (0,)) -> str:
    width = len(rows[0])
    rule = ["---" if k in text_columns else "---:" for k in range(width)]
    padded = (row + [""] * (width - len(row)) for row in [rows[0], rule, *rows[1:]])
    return "\n".join("|" + "".join(f" {cell} |" if cell else " |" for cell in r) for r in padded)


def _seconds(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def _ratio(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.{2 if value < 10 else 1}f}"
