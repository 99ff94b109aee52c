"""Draws the history of a solve. It needs matplotlib, which is optional."""

from __future__ import annotations

import warnings
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pipm.errors import InputError
from pipm.result import Iteration, Result
from pipm.runtime.atomic import FilePath, check_writable, replacing
from pipm.runtime.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
CURVES = {
    "primal_infeasibility": ("primal infeasibility", "o-"),
    "dual_infeasibility": ("dual infeasibility", "s-"),
    "gap": ("relative gap", "^-"),
    "mu": ("\N{GREEK SMALL LETTER MU}", "--"),
}


def check_plot(path: FilePath) -> None:
    """Raises the InputError that `write_plot` would, so that no solve is spent first."""
    _format(path)
    _new_figure()
    check_writable(path)


def write_plot(path: FilePath, result: Result, title: str) -> None:
    """Writes the picture, in the format that the suffix of `path` names."""
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the title is the user's text
        draw(result, title).savefig(file, format=_format(path), dpi=130)


def draw(result: Result, title: str) -> Figure:
    """Convergence and step lengths; Krylov iterations and condition estimates where present."""
    history = result.history
    panels = [_convergence, _steps]
    if any(point.krylov_iterations for point in history):
        panels.append(_krylov)
    if any(point.condition for point in history):
        panels.append(_condition)
    heights = [3.4] + [1.5] * (len(panels) - 1)
    figure = _new_figure()
    figure.set_size_inches(8, sum(heights) + 0.8)
    column = figure.subplots(len(panels), sharex=True, height_ratios=heights)
    for panel, axes in zip(panels, column, strict=True):
        panel(axes, history)
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    _mark_methods(column, history)
    column[-1].set_xlabel("iteration")
    column[-1].locator_params(axis="x", integer=True)
    outcome = f"{result.status} after {result.iterations} iterations"
    figure.suptitle(f"{printable(title)}: {outcome}", parse_math=False, wrap=False)
    return figure


def _format(path: FilePath) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot plot to {path}: the name must end in .{', .'.join(FORMATS)}")
    return suffix


def _new_figure() -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise InputError("a plot needs matplotlib: pip install matplotlib") from error
    return Figure(layout="constrained")


def _positive(history: list[Iteration], field: str) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values, with gaps where a logarithmic axis has no place for the value."""
    values = np.array([getattr(point, field) for point in history], dtype=float)
    return np.arange(len(history)), np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _convergence(axes: Axes, history: list[Iteration]) -> None:
    axes.set_yscale("log")
    for field, (label, style) in CURVES.items():
        axes.plot(*_positive(history, field), style, label=label, markersize=3)
    axes.set_ylabel("error")
    axes.legend()
    if not history:
        axes.text(0.5, 0.5, "no iterations were run", ha="center", transform=axes.transAxes)


def _steps(axes: Axes, history: list[Iteration]) -> None:
    axes.plot(*_positive(history, "primal_step"), "o-", label="primal", markersize=3)
    axes.plot(*_positive(history, "dual_step"), "s-", label="dual", markersize=3)
    axes.set(ylabel="step length", ylim=(0, 1.05))
    axes.legend(ncols=2)


def _krylov(axes: Axes, history: list[Iteration]) -> None:
    axes.bar(range(len(history)), [point.krylov_iterations for point in history], color="C4")
    axes.set_ylabel("Krylov\niterations")
    axes.locator_params(axis="y", integer=True)


def _condition(axes: Axes, history: list[Iteration]) -> None:
    axes.semilogy(*_positive(history, "condition"), "o-", color="C5", markersize=3)
    axes.set_ylabel("condition\nestimate")


def _mark_methods(column: np.ndarray, history: list[Iteration]) -> None:
    """Names the methods in the order they ran, with a line at each change."""
    runs = [next(run) for _, run in groupby(enumerate(history), lambda item: item[1].method)]
    column[0].set_title(", then ".join(point.method for _, point in runs), fontsize="medium")
    for position, _ in runs[1:]:
        for axes in column:
            axes.axvline(position - 0.5, color="gray", linestyle=":")
