"""The method `blocks`: an approximate linking system, or the exact one where that costs less."""

import math

from pipm.arrays import Vector
from pipm.errors import TooCostly
from pipm.kkt.blocks.linking import LinkingSolver
from pipm.kkt.blocks.tuning import BLOCKS
from pipm.kkt.costs import factor_cost
from pipm.kkt.direct.solver import DirectSolver
from pipm.kkt.interpreted import InterpretedSolver
from pipm.kkt.protocol import Accuracy, KKTSolver, NewtonMatrix, Settings
from pipm.kkt.tuning import COSTS
from pipm.linalg.backend import FACTORIZATIONS, Backend, SaddleFactor


class BlocksSolver(InterpretedSolver):
    """The blocks' factors and that of their exact linking system make a factor of the whole."""

    name = "blocks"

    def __init__(self, backend: Backend, settings: Settings) -> None:
        super().__init__(backend, settings)
        self.inner: KKTSolver
        self._earlier_iterations = 0
        blocks = backend.blocks()
        if not blocks.links:
            self._use(backend.analyse(), "no linked blocks were found, so the matrix is one block")
            return
        narrow = f"the linking system of order {blocks.links:,} is cheap, and so factored exactly"
        if blocks.links > BLOCKS.typical_steps or not self._try_exact(math.inf, narrow):
            self.inner = linking = LinkingSolver(backend, settings, blocks)
            self._try_exact(linking.expected, narrow)
        self._report()

    def update(self, matrix: NewtonMatrix) -> None:
        if isinstance(self.inner, LinkingSolver) and self.inner.spent > BLOCKS.overrun * self._bid:
            self._try_exact(self.inner.spent, "the exact linking system has become the cheaper")
        try:
            self.inner.update(matrix)
        finally:
            self._report()

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector, accuracy: Accuracy) -> bool:
        try:
            return self.inner.solve(f, g, dx, dy, accuracy)
        finally:
            self._report()

    def strengthen(self) -> bool:
        return self.inner.strengthen() or (
            isinstance(self.inner, LinkingSolver)
            and self._bid < math.inf
            and self._try_exact(math.inf, "the linking system is factored exactly, after a stall")
        )

    def solves_per_update(self) -> float:
        return self.inner.solves_per_update()

    def _try_exact(self, most_cost: float, reason: str) -> bool:
        """Takes it if it fits in memory, and its factor costs no more."""
        self._bid, work = most_cost, COSTS.flops_per_unit * most_cost
        try:
            probe = "first" if most_cost < math.inf else None
            whole = self.backend.analyse(None, True, FACTORIZATIONS, work, probe)
        except TooCostly:
            return False
        if taken := factor_cost(whole) <= most_cost and self.settings.fits(whole.memory):
            self._use(whole, reason)
        return taken

    def _use(self, whole: SaddleFactor, reason: str) -> None:
        self.require_memory(whole)
        self.inner = DirectSolver(self.backend, self.settings, whole)
        self.inner.notes[:] = [
            f"blocks: {reason}",
            self.inner.notes[0].replace("direct", "blocks", 1),
        ]
        self._earlier_iterations = self.krylov_iterations
        self._report()

    def _report(self) -> None:
        self.mirror(self.inner, self._earlier_iterations)
        self.working = self.name
