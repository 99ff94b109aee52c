"""B diag(w) B' as a diagonal plus terms of low rank, for weights w that change in each iteration.

Large eigenvalues come from a few heavy weights, or from B itself. Each kind has a term whose
products are taken once, since they do not depend on w: the heavy columns B_H, and B's dominant
left singular vectors U with Z = U'B. For the other columns L, and the rest E = (I - UU') B_L,

    B diag(w) B'  is near  B_H diag(w_H) B_H'  +  U Z_L diag(w_L) Z_L' U'  +  diag(E diag(w_L) E').

The diagonal is estimated for each w, but for the part of the columns with one entry.
"""

import numpy as np

from pipm.arrays import Vector
from pipm.kernels.runtime.deadline import Deadline
from pipm.kkt.two_block.blocks import Effort
from pipm.matrix_free.assembly import found_singletons
from pipm.matrix_free.low_rank import Nystrom, Term, capacity
from pipm.matrix_free.tuning import MATRIX_FREE
from pipm.operators.implicit import ImplicitMatrix
from pipm.operators.probing import Signs, mean_squares
from pipm.operators.tuning import OPERATORS


class NormalModel:
    """For a B whose columns have about equal norms."""

    def __init__(self, B: ImplicitMatrix, deadline: Deadline) -> None:
        self._B, self._deadline, self._signs = B, deadline, Signs()
        self._known: dict[int, Vector] = {}  # columns, the longest unused first
        self._nystrom: Nystrom | None = None
        self._U, self._Z = np.empty((0, B.rows)), np.empty((0, B.columns))
        self._steps = self._bought = 0
        self._singletons = found_singletons(B)
        self._spread = np.diff(self._singletons.indptr) == 0

    def parts(
        self, weights: Vector, shift: Vector, effort: Effort, memory_limit: float | None
    ) -> tuple[Vector, list[Term]]:
        """The diagonal and the terms of B diag(weights) B' + diag(shift)."""
        B, terms = self._B, []
        self._singletons.multiply_squares(weights, exact := np.empty(B.rows))
        shift, weights = shift + exact, weights * self._spread
        self._steps += effort.latest
        if effort.latest:
            self._find_singular_vectors(effort.latest, capacity(B.rows + B.columns, memory_limit))
        room = capacity(B.rows, memory_limit)
        if self._nystrom and (heavy := self._heavy(weights, shift, min(room, B.rows))):
            terms.append(self._columns(heavy, room))
            terms[0] *= np.sqrt(weights[heavy])[:, None]
            weights[heavy] = 0.0
        roots = np.sqrt(weights)
        if len(self._U):
            weighted = self._Z * roots
            values, vectors = np.linalg.eigh(np.nan_to_num(weighted @ weighted.T))
            terms.append((vectors * np.sqrt(np.maximum(values, 0.0))).T @ self._U)
            del weighted

        def sample() -> Vector:
            image = B.forward(roots * self._signs(B.columns))
            return image - (self._U @ image) @ self._U

        probes = min(MATRIX_FREE.probes_per_step * effort.latest, MATRIX_FREE.most_probes)
        probes = 2 * int(max(probes, OPERATORS.probes) / 2)
        return shift + mean_squares(sample, probes, self._deadline), terms

    def _find_singular_vectors(self, steps: int, most_rank: int) -> None:
        B = self._B
        self._nystrom = nystrom = self._nystrom or Nystrom(
            lambda y: B.forward(B.backward(y)), B.rows, self._deadline
        )
        if not nystrom.grow(OPERATORS.probes + self._steps, steps, most_rank):
            return
        new = nystrom.term[len(self._U) :]
        for _ in range(2):
            new = np.linalg.qr((new - (new @ self._U.T) @ self._U).T)[0].T
        images = [self._times(B.transpose(), np.ascontiguousarray(u)) for u in new]
        self._U, self._Z = np.concatenate((self._U, new)), np.concatenate((self._Z, images))

    def _heavy(self, weights: Vector, shift: Vector, most: int) -> list[int]:
        """So many of the heaviest columns that the steps are predicted to take least in all.

        A column that is spread over the rows gives the eigenvalue  w_j |b_j|^2 mean(1 / diagonal),
        and CG's steps go by the root of the largest that is left.
        """
        assert self._nystrom is not None
        size, count = self._B.rows, len(weights)
        order = np.argsort(-weights, kind="stable")
        known = np.zeros(count, bool)
        known[list(self._known)] = True
        prices = np.cumsum(~known[order[:most]])
        most = int(np.searchsorted(prices, 2 * self._steps - self._bought, "right"))
        trace = max(self._nystrom.trace() - np.square(self._singletons.data).sum(), 0.0)
        masses = np.append(weights[order], 0.0) * (trace / max(self._spread.sum(), 1))
        heights = masses[: most + 1] * np.mean(1 / (shift + masses[most:].sum() / size))
        costs = MATRIX_FREE.product_cost * (size + count) + size * np.arange(most + 1)
        return order[: np.argmin(costs * np.sqrt(MATRIX_FREE.outlier + heights))].tolist()

    def _columns(self, wanted: list[int], room: int) -> Term:
        known, unit = self._known, np.zeros(self._B.columns)
        known.update({j: known.pop(j) for j in wanted if j in known})
        for j in [j for j in wanted if j not in known]:
            if len(known) >= room:
                del known[next(iter(known))]
            unit[j] = 1.0
            known[j] = self._times(self._B, unit)
            unit[j], self._bought = 0.0, self._bought + 1
        return np.array([known[j] for j in wanted])

    def _times(self, matrix: ImplicitMatrix, v: Vector) -> Vector:
        self._deadline.check()
        return matrix.forward(v)
