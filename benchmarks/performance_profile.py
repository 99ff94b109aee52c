"""For each solver, the share of problems that it solves within a factor of the fastest time."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from summary import Standings

PANELS_IN_A_ROW = 3


def draw(suites: list[Standings], path: Path) -> None:
    """A panel for each suite. A solver has the same colour in all."""
    columns = min(len(suites), PANELS_IN_A_ROW)
    rows = -(-len(suites) // columns)
    figure = Figure(figsize=(max(3.4 * columns, 6), 3.2 * rows), layout="constrained")
    solvers = dict.fromkeys(solver for suite in suites for solver in suite.solvers)
    colours = {solver: f"C{k}" for k, solver in enumerate(solvers)}
    for k, suite in enumerate(suites, 1):
        _panel(figure.add_subplot(rows, columns, k), suite, colours)
    figure.supxlabel("time, as a multiple of the fastest solver's", fontsize="medium")
    figure.supylabel("share of problems solved", fontsize="medium")
    figure.savefig(path, dpi=100)


def _panel(axes: Axes, suite: Standings, colours: dict[str, str]) -> None:
    with np.errstate(invalid="ignore"):
        ratios = suite.seconds / suite.seconds.min(axis=0)
    widest = 2 * ratios[np.isfinite(ratios)].max(initial=1)
    for solver, row, taken in zip(suite.solvers, ratios, suite.taken, strict=True):
        own = row[taken]
        factors = np.r_[1, np.sort(own[np.isfinite(own)]), widest]
        share = (own <= factors[:, None]).mean(axis=1)
        label = solver if taken.all() else f"{solver}, of {taken.sum()}"
        axes.step(factors, share, where="post", label=label, color=colours[solver])
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, widest), ylim=(0, 1.02))
    title = f"{suite.title} ({len(suite.problems)})"
    axes.set_title(title, parse_math=False, fontsize="medium")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right", fontsize="small")
