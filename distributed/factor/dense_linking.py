"""A dense linking system, whose panels of columns are dealt to the ranks in turn."""

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from pipm.arrays import Vector
from pipm.distributed.comm.halo import Numbers
from pipm.distributed.comm.world import World
from pipm.distributed.factor.linking import LinkingSystem, Links
from pipm.distributed.linalg.krylov import Shell
from pipm.distributed.tuning import LINKING
from pipm.errors import NumericalError
from pipm.kernels.ldl.dense_panels import (
    add_schur_columns,
    factor_panel,
    solve_triangle,
    subtract_rows,
    update_panel,
)
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.runtime.deadline import Deadline
from pipm.linalg.factor.tuning import FACTOR, FLOPS

WIDTH = 192  # enough for dgemm to run near its peak


class DenseLinkingSystem(LinkingSystem):
    def __init__(self, world: World, links: Links, deadline: Deadline) -> None:
        super().__init__(world, links, deadline)
        size, panels = links.size, -(-links.size // WIDTH)
        holders = min(world.size, panels)
        self.description = "dense"
        self.nnz, self.work = size * (size + 1) // 2, size**3 / 3
        self.memory = 8 * (self.nnz // holders + 2 * min(WIDTH, size) * size)
        self.cost = (self.work + FLOPS.factor_entry * self.nnz) / holders
        self.cost += LINKING.sent_entry * self.nnz + LINKING.sent_panel * panels

    def _allocate(self) -> tuple[PETSc.Mat, Shell, Numbers]:
        world, links = self.world, self.links
        self._panels = panels = CyclicFactor(world, links, self.deadline)
        starts = world.starts(len(panels.own))
        panel, column = np.divmod(links.touched, WIDTH)
        rows = starts[panel % world.size] + panel // world.size * WIDTH + column
        sizes = (len(panels.own), links.size)
        matrix = PETSc.Mat().createPython((sizes, sizes), panels, world.petsc)
        matrix.setUp()
        return matrix, Shell(lambda v, out: panels.substitute(v.array_r, out.array_w)), rows

    def _factor(self, local: Panels, magnitudes: Vector) -> int:
        self._panels.assemble(local)
        return self._panels.eliminate(magnitudes)


class CyclicFactor:
    """A symmetric matrix, factored in place as L D L'. Rank r holds panels r, r + ranks, ...

    Whoever holds the next panel deals with it first, so that the others wait for it less.
    """

    def __init__(self, world: World, links: Links, deadline: Deadline) -> None:
        self._world, self._links, self._deadline = world, links, deadline
        self._firsts = range(0, links.size, WIDTH)
        self.own = np.flatnonzero(np.arange(links.size) // WIDTH % world.size == world.rank)
        self._signs = np.where(self.own < links.columns, -1.0, 1.0)
        self._pivots, self._x = np.empty(len(self.own)), np.empty(links.size)
        width = min(WIDTH, links.size)
        self._buffer, self._scratch = np.empty(links.size * width), np.empty(width * width)
        self._held = {
            first: np.empty(self._shape(first), order="F")
            for first in self._firsts[world.rank :: world.size]
        }

    def _shape(self, first: int) -> tuple[int, int]:
        height = self._links.size - first
        return height, min(WIDTH, height)

    def _holder(self, first: int) -> int:
        return first // WIDTH % self._world.size

    def _slice(self, first: int) -> slice:
        """A held panel's part of this rank's slice of a vector."""
        begin = first // WIDTH // self._world.size * WIDTH
        return slice(begin, begin + WIDTH)

    def _panel_or_buffer(self, first: int) -> Vector:
        if first in self._held:
            return self._held[first]
        height, width = self._shape(first)
        return self._buffer[: height * width].reshape((height, width), order="F")

    def _sum_at_holder(self, values: Vector, first: int) -> None:
        terms, total = (MPI.IN_PLACE, values) if first in self._held else (values, None)
        self._world.comm.Reduce(terms, total, root=self._holder(first))

    def assemble(self, local: Panels) -> None:
        for first in self._firsts:
            panel = self._panel_or_buffer(first)
            panel.fill(0.0)
            add_schur_columns(local, self._links.touched, first, panel)
            self._world.agree()
            self._sum_at_holder(panel, first)

    def eliminate(self, magnitudes: Vector) -> int:
        repaired = self._factor_panel(0, magnitudes) if 0 in self._held else 0
        for first in self._firsts[:-1]:
            self._deadline.check()
            source = self._panel_or_buffer(first)
            self._world.agree()
            self._world.comm.Bcast(source, self._holder(first))
            for later, target in self._held.items():
                if later > first:
                    update_panel(source, target, magnitudes[self._slice(later)], self._scratch)
                if later == first + WIDTH:
                    repaired += self._factor_panel(later, magnitudes)
        return repaired

    def _factor_panel(self, first: int, magnitudes: Vector) -> int:
        panel, part = self._held[first], self._slice(first)
        rule = (
            self._signs[part],
            magnitudes[part],
            FACTOR.pivot_tolerance,
            FACTOR.pivot_replacement,
        )
        repaired, finite = factor_panel(panel, *rule, self._scratch)
        if not finite:
            raise NumericalError("the factorization of the linking system overflowed")
        self._pivots[part] = panel.diagonal()
        return repaired

    def substitute(self, rhs: Vector, out: Vector) -> None:
        """out = (L D L')^-1 rhs, for this rank's slices."""
        x = self._x
        x.fill(0.0)
        x[self.own] = rhs
        self._forward(x)
        x[self.own] /= self._pivots
        self._backward(x)
        x.take(self.own, out=out, mode="clip")

    def _forward(self, x: Vector) -> None:
        for first in self._firsts:
            if first:
                self._sum_at_holder(x[first : first + WIDTH], first)
            self._subtract_far_rows(first - WIDTH, x, False)
            if (panel := self._held.get(first)) is not None:
                solve_triangle(panel, x[first:], False)
                subtract_rows(panel, WIDTH, 2 * WIDTH, x[first:], False)

    def _backward(self, x: Vector) -> None:
        for first in reversed(self._firsts):
            if (panel := self._held.get(first)) is not None:
                subtract_rows(panel, WIDTH, 2 * WIDTH, x[first:], True)
                solve_triangle(panel, x[first:], True)
            self._subtract_far_rows(first - WIDTH, x, True)
            if first:
                self._world.comm.Bcast(x[first : first + WIDTH], self._holder(first))

    def _subtract_far_rows(self, first: int, x: Vector, transposed: bool) -> None:
        """The rows beyond the next panel, for which nobody waits."""
        if (panel := self._held.get(first)) is not None:
            subtract_rows(panel, 2 * WIDTH, len(panel), x[first:], transposed)
