"""The linking system, as the blocks' factors apply it and their bases approximate it."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pipm.arrays import Indices, Mask, Vector, indices_of
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import Crew
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.kernels.sparse.shared_matrix import shared
from pipm.linalg.blocks.batch import Batch, Terms, batches
from pipm.linalg.blocks.factor import TermFactor
from pipm.linalg.blocks.parts import added, cut, joined
from pipm.linalg.blocks.tuning import BASES
from pipm.linalg.factor.saddle import analyse_saddle
from pipm.ranks import ONE_PROCESS, Ranks
from pipm.linalg.structure import Structure


class Replica(Protocol):
    """A vector over the links that every process has `whole`, and of which it owns a `part`."""

    whole: Vector
    part: slice

    def of(self, own: Vector) -> Vector: ...

    def summed(self) -> Vector:
        """Adds up what the processes have written to `whole`."""


class OnlyCopy:
    def __init__(self, size: int) -> None:
        self.whole, self.part = np.empty(size), slice(0, size)

    def of(self, own: Vector) -> Vector:
        self.whole[:] = own
        return self.whole

    def summed(self) -> Vector:
        return self.whole


class Division(NamedTuple):
    """Of a process's unknowns, with the columns first. Those of other processes have no entries
    here, unless they link."""

    inner: Mask
    numbers: Indices  # of each among the links of all processes, or -1
    own_columns: Indices  # that link, in the order of their numbers; then follow the
    own_rows: Indices
    replica: Replica
    ranks: Ranks


def division_by(structure: Structure | None, A: SparseMatrix, Q: SparseMatrix) -> Division:
    """In one process. A linking column that meets only linking rows, such as a slack, is no link."""
    columns = rows = np.empty(0, np.int32)
    if structure is not None:
        columns, rows = (np.arange(*starts[-2:], dtype=np.int32) for starts in structure[1:])
        of_A, of_Q = A.take_columns(columns), Q.take_columns(columns)
        joins = np.zeros(len(columns), bool)
        joins[of_A.entry_columns()[of_A.indices < A.rows - len(rows)]] = True
        joins[of_Q.entry_columns()[of_Q.indices != columns[of_Q.entry_columns()]]] = True
        columns = columns[joins]
    numbers, size = np.full(A.columns + A.rows, -1, np.int32), len(columns) + len(rows)
    numbers[np.concatenate((columns, A.columns + rows))] = np.arange(size)
    return Division(numbers < 0, numbers, columns, rows, OnlyCopy(size), ONE_PROCESS)


class LinkedBlocks:
    """The `Blocks` protocol. A process has the factors and the bases of its own blocks. All repeat
    the factor of the sampled terms."""

    def __init__(
        self, A: SparseMatrix, Q: SparseMatrix, division: Division, crew: Crew, deadline: Deadline
    ) -> None:
        self._A, self._Q, self._division, self._crew = A, Q, division, crew
        self._deadline, self._replica, self._ranks = deadline, division.replica, division.ranks
        self._columns, self._rows = division.own_columns, division.own_rows
        self.signs = np.repeat([-1.0, 1.0], [len(self._columns), len(self._rows)])
        self._signs = self._replica.of(self.signs).copy()
        self.links, self.linking_rows = len(self._signs), int(np.count_nonzero(self._signs > 0))
        self._batches: list[Batch] = []
        self._terms: TermFactor | None = None
        self._random = np.random.default_rng(0)

    def analyse(self) -> None:
        with self._ranks:
            self._parts = parts = cut(self._A, self._Q, *self._division[:2], self.links)
            Q = parts.Q if parts.Q.nnz else None
            self._interior = interior = analyse_saddle(
                parts.A, Q, None, self._crew, self._deadline, structure=parts.structure
            )
        totals = np.array([interior.nnz, interior.work, parts.structure.block_count, interior.memory])
        self._ranks.reduce(totals, 3)
        self.nnz, self.load, self.count, self.memory = int(totals[0]), totals[1], int(totals[2]), int(totals[3])
        self.terms_nnz = 0
        self._curvature, self._border = self._Q.diagonal(), shared(parts.border, self._crew)
        self._corner = added(self._ranks.allgather(parts.corner))
        self._mirrored = added((parts.corner, parts.corner.transpose()))
        self._operand, self._solved, self._first = np.empty((3, parts.border.columns))
        self._image, self._cornered = np.empty((2, self.links))
        self.weights = np.ones(len(self.signs))

    def factor(self, h: Vector, delta: Vector) -> None:
        parts, H = self._parts, h + self._curvature[: len(h)]
        self._H, self._delta, self._moved = H[parts.columns], delta[parts.rows], True
        self._diagonal = np.concatenate((-H[self._columns], delta[self._rows]))
        with self._ranks:
            self._interior.factor(h[parts.columns], self._delta)
        if self._terms is None:
            self._estimate_diagonal()

    def _estimate_diagonal(self) -> None:
        """As if the blocks' rows held nothing back, and their normal matrix were diagonal."""
        weights, of_rows = np.split(self._operand, [len(self._H)])
        np.reciprocal(self._H, out=weights)
        self._parts.A.multiply_squares(weights, of_rows)
        np.reciprocal(of_rows + self._delta, out=of_rows)
        self._border.multiply_squares(self._operand, self._replica.whole)
        self._replica.whole[self._replica.part] += np.abs(self._diagonal)
        self._inverse = self._signs / self._replica.summed()

    def sample(self, growth: float, require: Callable[[float, int], None]) -> float:
        with self._ranks:
            self._batches = self._batches or batches(self._parts, self._signs, self._deadline)
            each = self._crew.team(len(self._batches)).map
            if self._moved:
                each(lambda batch: batch.follow(self._H, self._delta), self._batches)
            probes, self._moved = self._probes(), False
            leverages = np.concatenate(each(lambda batch: batch.leverages(probes), self._batches))
            multiple = growth * self._multiple(leverages)
            R, C, X = zip(*each(lambda batch: batch.sample(multiple), self._batches), strict=True)
            R, C, X = zip(*self._ranks.allgather((joined(R), joined(C), added(X))), strict=True)
            terms = Terms(joined(R), joined(C), added((self._corner, *X)))
            diagonal, self._terms = self._replica.of(self._diagonal).copy(), None
            factor = TermFactor(terms, diagonal, self._crew, self._deadline)
        require(factor.work, int(self._ranks.max(factor.memory)))
        with self._ranks:
            factor.factor()
        self._terms, self.terms_nnz = factor, factor.nnz
        spent = sum(batch.meter.spent for batch in self._batches)
        for batch in self._batches:
            batch.meter.spent = 0.0
        return self._ranks.sum(spent)

    def _probes(self) -> Vector:
        """A term's product with these has the variance of its leverage in the preconditioner."""
        probes = self._random.standard_normal((BASES.probes, self.links))
        if self._terms is None:
            return probes * np.sqrt(np.abs(self._inverse))
        for probe in probes:
            self._terms.probe(self._random, probe)
        return probes

    def _multiple(self, leverages: Vector) -> float:
        """Of the leverages, for odds that sum to the size of the sample."""
        multiple, size = BASES.least_odds, BASES.terms_per_link * self.links
        for _ in range(BASES.fitting_rounds):
            expected = self._ranks.sum(float(np.minimum(leverages, 1 / multiple).sum()))
            multiple = min(max(size / (expected or 1e-300), multiple), BASES.most_odds)
        return multiple

    def reduce(self, f: Vector, g: Vector, dx: Vector, dy: Vector, rhs: Vector) -> None:
        parts = self._parts
        self._guess = np.concatenate((dx[self._columns], dy[self._rows]))
        self._multiply(self._guess, rhs, np.concatenate((f[parts.columns], g[parts.rows])))
        self._first[:] = self._solved
        np.subtract(np.concatenate((f[self._columns], g[self._rows])), rhs, out=rhs)
        rhs *= self.weights

    def expand(self, change: Vector, dx: Vector, dy: Vector) -> None:
        if self._ranks.any(change.any()):
            self._solve_blocks(self._replica.of(change))
            self._first += self._solved
        np.negative(self._first, out=self._first)
        dx[self._parts.columns], dy[self._parts.rows] = np.split(self._first, [len(self._H)])
        dx[self._columns], dy[self._rows] = np.split(self._guess + change, [len(self._columns)])

    def without_links(self, f: Vector, g: Vector) -> tuple[float, float]:
        f, g = f.copy(), g.copy()
        f[self._columns], g[self._rows] = 0.0, 0.0
        self._ranks.reduce(squares := np.array([f @ f, g @ g]), 2)
        return squares[0] ** 0.5, squares[1] ** 0.5

    def multiply(self, v: Vector, out: Vector) -> None:
        self._multiply(v, out)
        out *= self.weights

    def precondition(self, v: Vector, out: Vector) -> None:
        np.divide(v, self.weights, out=out)
        if self._terms is None:
            out *= self._inverse[self._replica.part]
        else:
            self._terms.solve(whole := self._replica.of(out))
            out[:] = whole[self._replica.part]

    def _multiply(self, v: Vector, out: Vector, given: Vector | None = None) -> None:
        """out = K_LL v - K_LI K_II^-1 (K_IL v - given)"""
        whole = self._replica.of(v)
        self._solve_blocks(whole, given)
        self._border.multiply(self._solved, self._image)
        self._mirrored.multiply(whole, self._cornered)
        np.subtract(self._cornered, self._image, out=whole)
        np.multiply(self._diagonal, v, out=out)
        out += self._replica.summed()[self._replica.part]

    def _solve_blocks(self, whole: Vector, given: Vector | None = None) -> None:
        self._border.multiply_transposed(whole, self._operand)
        if given is not None:
            self._operand -= given
        split = [len(self._H)]
        self._interior.solve(*np.split(self._operand, split), *np.split(self._solved, split))
