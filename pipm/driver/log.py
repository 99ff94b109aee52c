"""The log of a solve, on standard output."""

from dataclasses import replace

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.scaling import largest_below
from pipm.kernels.sparse.vectors import smallest
from pipm.model import Model, own_shape
from pipm.operators.implicit import ImplicitMatrix
from pipm.options import Options
from pipm.ranks import Ranks
from pipm.result import Iteration, Result, Status
from pipm.runtime.progress import Progress
from pipm.version import __version__

COLUMNS = (
    "iter   primal objective     dual objective   primal     dual       mu"
    "  p.step d.step  krylov     time"
)
CONFLICT_HINT = "For an irreducible conflict, use --conflict OUT.mps or pipm.find_conflict."


class Log:
    """Prints nothing unless the solve is verbose. All ranks call it, and the root prints."""

    def __init__(self, verbose: bool, ranks: Ranks) -> None:
        self.verbose, self.ranks = verbose, ranks
        self._prints = verbose and ranks.is_root
        self._in_table = False

    def line(self, text: str) -> None:
        if self._prints:
            print(f"     {text}" if self._in_table else text, flush=True)

    def header(self, model: Model, options: Options, threads: int) -> None:
        if not self.verbose:
            return
        self.line(
            f"pipm {__version__}: method {options.method}, tolerance {options.tol:g},"
            f" {threads} thread{'s' * (threads > 1)}"
        )
        self.size("Problem", model)
        ranges = {
            "matrix": (_entries(model.A),),
            "cost": (model.c,),
            "quadratic": (_entries(model.Q),),
            "row bounds": (model.row_lower, model.row_upper),
            "bounds": (model.lower, model.upper),
        }
        for name, vectors in ranges.items():
            if span := _range(vectors, self.ranks):
                self.line(f"  {name:11}{span}")

    def progress(self, template: str) -> Progress | None:
        return Progress(self.line, template) if self._prints else None

    def size(self, title: str, model: Model) -> None:
        if self.verbose:
            conic = model.lifting or model.cones
            sizes, added = conic.sizes if conic else np.empty(0), model.A.rows - own_shape(model)[0]
            own = (*own_shape(model), model.A.nnz - added, model.Q.nnz, len(sizes), sizes.sum())
            self.ranks.reduce(counts := np.array(own, float), len(own))
            rows, columns, nnz, hessian_nnz, cones, entries = map(int, counts)
            matrix = (
                "A is an operator" if isinstance(model.A, ImplicitMatrix) else f"{nnz:,} nonzeros"
            )
            hessian = f", {hessian_nnz:,} in Q" if hessian_nnz else ""
            hessian = ", Q is an operator" if isinstance(model.Q, ImplicitMatrix) else hessian
            rest = hessian + (
                f"; {cones:,} cone{'s' * (cones > 1)}, {entries:,} entries" if cones else ""
            )
            self.line(f"{title}: {rows:,} rows, {columns:,} columns, {matrix}{rest}")

    def iteration(self, at: Iteration) -> None:
        if not self._prints:
            return
        if not self._in_table:
            self._in_table = True
            print(COLUMNS)
        print(
            f"{at.number:4} {at.primal_objective:18.9e} {at.dual_objective:18.9e}"
            f" {at.primal_infeasibility:8.1e} {at.dual_infeasibility:8.1e} {at.mu:8.1e}"
            f" {at.primal_step:7.3f} {at.dual_step:6.3f} {at.krylov_iterations:7} {at.time:7.2f}s",
            flush=True,
        )

    def summary(self, result: Result, has_conflicts: bool) -> None:
        if self.verbose:
            self._in_table = False
            phases = ", ".join(f"{name} {spent:.3f}" for name, spent in result.timings.items())
            x, y = (np.broadcast_to(0.0, int(self.ranks.sum(len(v)))) for v in (result.x, result.y))
            self.line(f"\n{replace(result, x=x, y=y)}\nby phase    {phases}")
            if result.status == Status.INFEASIBLE and has_conflicts:
                self.line(CONFLICT_HINT)


def _entries(matrix: SparseMatrix) -> Vector:
    return np.empty(0) if isinstance(matrix, ImplicitMatrix) else matrix.data


def _range(vectors: tuple[Vector, ...], ranks: Ranks) -> str | None:
    """Of the magnitudes that are neither zero nor infinite."""
    least = -ranks.max(-min(map(smallest, vectors)))
    most = ranks.max(largest_below(tuple((vector, vector) for vector in vectors), np.inf))
    return f"[{least:.0e}, {most:.0e}]" if most else None
