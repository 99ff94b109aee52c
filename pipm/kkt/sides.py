"""The Newton system without its singleton columns, as seen from its rows or from its columns.

Where Q is diagonal, let H = h + diag(Q). A column s with one entry a, such as a slack, adds
a^2 / H_s to its row's delta, which leaves the reduced system

    [ -H   A' ] [dx]   [f]                       [ -D   A ] [ dy]   [-g]
    [  A   D  ] [dy] = [g]      or, transposed,  [  A'  H ] [-dx] = [ f]

Both have the form of a Newton system, so a method can take either, and works in the space of the
rows or of the columns. An error in a row with a singleton is moved into that column, and from there
to complementarity. So each entry of the reduced system has a tolerance of its own.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.sparse.singletons import Singletons
from pipm.kkt.interpreted import InterpretedSolver, absorbable
from pipm.kkt.protocol import Accuracy, KKTSolver, Method, NewtonMatrix, Settings
from pipm.kkt.tuning import SIDES
from pipm.linalg.backend import Backend


class ReducedSystem:
    """Translates between the Newton system of `whole` and that of `backend`."""

    def __init__(self, whole: Backend, transposed: bool) -> None:
        split = whole.split(transposed)
        self.whole, self.backend, self.transposed = whole, split.backend, transposed
        self._singletons = Singletons(*split[1:])
        self._H, self._of_columns, self._f, self._dx = np.empty((4, len(split.columns)))
        self._D, self._of_rows, self._g, self._dy, self._Adx = np.empty((5, len(split.rows)))
        self.equations = np.flatnonzero(np.bincount(split.places, minlength=whole.rows) == 0)

    def reduce(self, matrix: NewtonMatrix) -> NewtonMatrix:
        """Seen from the columns, an equation would have the weight 1 / delta and drown the others.
        So it is regularized like the tightest inequality, and by no more than mu."""
        H, D, q = self._H, self._D, self.whole.hessian_diagonal
        least = self._singletons.fold(matrix.h, q, matrix.scalar_delta, H, D)
        self.absorbed = absorbable(matrix)
        self._singletons.fold_allowances(self.absorbed, D, self._of_columns, self._of_rows)
        if not self.transposed:
            return NewtonMatrix(H, matrix.rho, D, matrix.mu)
        D[self.equations] = max(min(-self.whole.max(-least), matrix.mu), matrix.scalar_delta)
        return NewtonMatrix(D, 0.0, H, matrix.mu)

    def solve(
        self, solver: KKTSolver, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy
    ) -> bool:
        whole, sign = (f, g, dx, dy), -1.0 if self.transposed else 1.0
        reduced = f, g, dx, dy = self._f, self._g, self._dx, self._dy
        self._singletons.gather(whole, reduced, sign)
        if self.transposed:
            own = Accuracy(accuracy.primal, accuracy.dual, (self._of_rows, self._of_columns))
            good = solver.solve(g, f, dy, dx, own)
            self.backend.multiply_transposed(dx, self._Adx)
        else:
            own = Accuracy(accuracy.dual, accuracy.primal, (self._of_columns, self._of_rows))
            good = solver.solve(f, g, dx, dy, own)
            self.backend.multiply(dx, self._Adx)
        self._singletons.scatter(whole, reduced, sign, self._Adx, self._D, self._of_rows)
        return good


def joining_columns(backend: Backend) -> float:
    """The number of those that the reduced system keeps."""
    return backend.sum(int(np.count_nonzero(backend.column_lengths() != 1)))


class Sides:
    """Builds methods for the side on which they have the fewer unknowns, or for the other one."""

    def __init__(self, backend: Backend, settings: Settings) -> None:
        self.backend, self.settings = backend, settings
        self.tall = False
        if backend.separable and not backend.varies:
            self.tall = 0 < SIDES.tall * joining_columns(backend) < backend.total_rows

    @cached_property
    def smaller(self) -> ReducedSystem:
        return ReducedSystem(self.backend, self.tall)

    def has_few_equations(self) -> bool:
        equations = self.backend.sum(len(self.smaller.equations))
        return equations <= SIDES.few_equations * self.backend.total_rows

    def reduced(self, method: Method) -> KKTSolver:
        if not self.backend.separable:
            return method(self.backend, self.settings)
        return ReducedSolver(self.smaller, method, self.settings)

    def normal(self, method: Method, larger: bool = False) -> KKTSolver:
        """For a method on the normal equations. Those of the rows need no reduction: singletons
        are on their diagonal already, and moving errors to them was seen to cost iterations."""
        if self.tall == larger:
            return method(self.backend, self.settings)
        system = ReducedSystem(self.backend, True) if larger else self.smaller
        return ReducedSolver(system, method, self.settings)


class ReducedSolver(InterpretedSolver):
    """Runs a method on a reduced system."""

    def __init__(self, system: ReducedSystem, method: Method, settings: Settings) -> None:
        super().__init__(system.whole, settings)
        self.system, self.inner = system, method(system.backend, replace(settings, reduced=True))
        if system.transposed:
            self.notes.append(
                f"{self.inner.name}: in the space of the {system.backend.total_rows:,} columns"
            )
        self.mirror(self.inner)

    def update(self, matrix: NewtonMatrix) -> None:
        try:
            self.inner.update(self.system.reduce(matrix))
        finally:
            self.mirror(self.inner)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        try:
            return self.system.solve(self.inner, f, g, dx, dy, accuracy)
        finally:
            self.absorbed = self.system.absorbed
            self.mirror(self.inner)

    def strengthen(self) -> bool:
        return self.inner.strengthen()

    def solves_per_update(self) -> float:
        return self.inner.solves_per_update()
