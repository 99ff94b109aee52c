"""The Newton system with second-order cones, as one that any method on a diagonal h can solve.

`Frames` has the change of unknowns. The weights that `sparsified` keeps or drops are then the
eigenvalues of the cones' blocks, and `direct` keeps its choice of formulations.
"""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.cones.frames import Frames
from pipm.kernels.cones.nesterov_todd import NesterovTodd
from pipm.kkt.interpreted import InterpretedSolver
from pipm.kkt.protocol import Accuracy, Method, NewtonMatrix, Settings
from pipm.linalg.backend import Backend


class ConicSolver(InterpretedSolver):
    """Solves the Newton system in which each cone's part of diag(h) is the block W^2 + rho I.

    Its guess is its last solution for the same matrix.
    """

    def __init__(
        self, backend: Backend, settings: Settings, method: Method, scaling: NesterovTodd
    ) -> None:
        super().__init__(backend, settings)
        self.frames = frames = Frames(backend.whole_columns(), scaling)
        spanning = frames.extras[len(frames.extras) - scaling.layout.spanning :]
        self.rotated = rotated = backend.varying(frames.matrix, frames.own_extras, spanning)
        self._h, self._f, self._dx = np.zeros((3, rotated.columns))
        self._delta, self._g, self._dy = np.zeros((3, rotated.rows))
        self.inner = method(rotated, settings)
        self.mirror(self.inner)

    def update(self, matrix: NewtonMatrix) -> None:
        rows, columns = self.backend.rows, self.backend.columns
        self._h[:columns], self._delta[:rows] = matrix.h, matrix.delta
        self.frames.update(matrix.rho, self._h, self._delta[rows:])
        self.rotated.load(self.frames.matrix.data)
        self._dx[:], self._dy[:] = 0.0, 0.0
        delta = self._delta if self.frames.own_extras else matrix.delta
        try:
            self.inner.update(NewtonMatrix(self._h, matrix.rho, delta, matrix.mu))
        finally:
            self.mirror(self.inner)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        self.frames.forth(f, self._f)
        self._g[: len(g)] = g
        try:
            good = self.inner.solve(self._f, self._g, self._dx, self._dy, accuracy)
        finally:
            self.mirror(self.inner)
        self.frames.back(self._dx, self._dy[len(g) :], dx)
        dy[:] = self._dy[: len(g)]
        return good

    def rest(self) -> None:
        self.inner.rest()

    def strengthen(self) -> bool:
        return self.inner.strengthen()

    def solves_per_update(self) -> float:
        return self.inner.solves_per_update()
