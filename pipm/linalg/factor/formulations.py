"""The ways to reduce the saddle matrix before factoring it, and what each costs at least.

Unknowns are numbered with the columns of A first, then its rows. Costs are those of `ordering`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipm.arrays import Indices, Vector, indices_of
from pipm.kernels.dense.blocks import DenseBlocks
from pipm.kernels.ldl.roles import Roles, clique_sizes, row_lengths
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.dense import Correction, DensePrices
from pipm.linalg.factor.tuning import FACTOR, FLOPS

# Loops over cliques run faster when equal lengths follow each other. They are sorted up to this
# length, within blocks of 2**12 unknowns, whose part of a vector stays in the cache.
SORTED_LENGTHS, SORTED_BLOCK_BITS, LEAST_SORTED = 16, 12, 200
NO_UNKNOWNS = np.empty(0, np.int32)
AUGMENTED = "augmented system"


class Formulation(NamedTuple):
    name: str
    singletons: Indices  # columns that go to the diagonal of their row
    eliminated: Indices
    kept: Indices
    products: float  # in the assembly; those of dense blocks count for the time that they take
    overhead: float  # the cost of the assembly, and of reducing right-hand sides
    floor: float  # a lower bound on the whole cost
    cost_weight: float
    # No eliminated unknown has more entries than the kept ones have in the mean, so that a greedy
    # ordering of the augmented system would begin with them too.
    is_greedy: bool = False

    @property
    def kind(self) -> str:
        """The name without the size of a border."""
        return self.name.partition(" by ")[0]


class Border(NamedTuple):
    """Of a rank's block of a larger matrix, in which the other ranks' unknowns come last."""

    linking: Indices  # the unknowns that stay uneliminated, in the order of the Schur complement
    own_columns: int
    own_rows: int


def dense_threshold(lengths: Vector) -> float:
    return max(
        FACTOR.dense_length, FACTOR.dense_over_mean * float(lengths.sum()) / max(len(lengths), 1)
    )


def order_by_length(lengths: Vector | Indices) -> NDArray[np.intp]:
    blocks = (np.arange(len(lengths)) >> SORTED_BLOCK_BITS) * SORTED_LENGTHS
    # Keys of 16 bits are sorted in linear time, and it does no harm if they wrap around.
    keys = blocks.astype(np.uint16) + np.minimum(lengths, SORTED_LENGTHS - 1).astype(np.uint16)
    return keys.argsort(kind="stable")


class Formulations:
    """Builds the formulations for the given columns (None: all)."""

    def __init__(
        self,
        A: SparseMatrix,
        Q: SparseMatrix | None,
        columns: Indices | None,
        linking: Indices = NO_UNKNOWNS,
    ) -> None:
        self.A, self.linking = A, linking
        self.roles = roles = Roles(A, Q, columns, linking)
        self.lengths, self.definite = roles.lengths, roles.definite
        self.eliminable, self.singletons = roles.eliminable, roles.singletons
        self.cost_weight = (
            FACTOR.indefinite_cost_weight if self.definite else FACTOR.coupled_cost_weight
        )
        blocks = DenseBlocks(A, columns)
        self.dense = DensePrices(blocks) if blocks.count else None

    def candidates(self) -> list[Formulation]:
        """In the order in which to analyse them: the most promising first."""
        normal = self.normal()
        if normal.floor < FACTOR.small_cost:
            return [normal]
        hybrid = self.hybrid()
        if hybrid and hybrid.products > FACTOR.hybrid_products * normal.products:
            hybrid = None
        others = [normal, *filter(None, (hybrid, self.dual()))]
        others.sort(key=lambda formulation: formulation.floor * formulation.cost_weight)
        if len(normal.eliminated):
            augmented = self.augmented()
            quicker = others[0].products > FACTOR.many_products * self.A.nnz
            first = quicker and augmented.floor < others[0].floor
            others.insert(0 if first else len(others), augmented)
        return others

    def normal(self) -> Formulation:
        name, cost_weight = "normal equations" if self.definite else AUGMENTED, 1.0
        if len(self.linking):
            # A dense linking column makes these the bordered equations of `hybrid`, with its risk.
            longest = self.lengths[self.linking[self.linking < self.A.columns]].max(initial=0)
            if longest > dense_threshold(self.lengths[self.eliminable]):
                cost_weight = self.cost_weight
        return self._build(name, self.eliminable, self.roles.kept, cost_weight)

    def hybrid(self) -> Formulation | None:
        lengths = self.lengths[self.eliminable]
        dense = lengths > dense_threshold(lengths)
        count = np.count_nonzero(dense)
        if not count:
            return None
        system = "normal equations" if self.definite else AUGMENTED
        name = f"{system} bordered by {count} dense column{'s' * int(count > 1)}"
        kept = _merged(self.roles.kept, self.eliminable[dense])
        return self._build(name, self.eliminable[~dense], kept, self.cost_weight)

    def augmented(self) -> Formulation:
        kept = _merged(self.roles.kept, self.eliminable)
        return self._build(AUGMENTED, NO_UNKNOWNS, kept, self.cost_weight)

    def dual(self) -> Formulation | None:
        """Eliminates the rows to which a singleton, such as a slack, gives a pivot, if they are
        short or in a dense block."""
        A, count = self.A, len(self.roles.coupled) + len(self.eliminable)
        least = max(count, A.rows / 2) if self.dense is None else 0
        if min(len(self.singletons), A.rows) <= least:
            return None
        columns = _merged(self.roles.coupled, self.eliminable)
        lengths = row_lengths(A, columns)
        cheap = lengths <= dense_threshold(lengths)
        if self.dense is not None:
            cheap[self.dense.rows] = True
        sparse = np.zeros(A.rows, bool)
        sparse[A.indices[A.indptr[self.singletons]]] = True
        sparse &= cheap
        sparse[self.linking[self.linking >= A.columns] - A.columns] = False
        kept = np.concatenate((columns, indices_of(~sparse, A.columns)))
        name = "normal equations of the dual"
        if border := len(kept) - len(columns):
            name += f" bordered by {border} row{'s' * (border > 1)}"
        eliminated = indices_of(sparse, A.columns)
        dense, cost_weight = Correction(), self.cost_weight
        if self.dense is not None:
            if not len(eliminated):
                return None
            # Without a border the matrix is definite, and so as safe as the normal equations.
            dense, cost_weight = self.dense.without_rows(sparse), cost_weight if border else 1.0
        return self._with_costs(name, eliminated, lengths[sparse], kept, cost_weight, dense)

    def _build(self, name: str, columns: Indices, kept: Indices, cost_weight: float) -> Formulation:
        dense = Correction() if self.dense is None else self.dense.without_columns(columns)
        return self._with_costs(name, columns, self.lengths.take(columns), kept, cost_weight, dense)

    def _with_costs(
        self,
        name: str,
        eliminated: Indices,
        lengths: Vector,
        kept: Indices,
        cost_weight: float,
        dense: Correction,
    ) -> Formulation:
        """`lengths` are the sizes of the cliques that the eliminated unknowns leave."""
        if len(eliminated) >= LEAST_SORTED:
            eliminated = eliminated.take(order_by_length(lengths))
        entries, products, clique = clique_sizes(lengths)
        products = max(products + dense.products, 0.0)
        overhead = FLOPS.assembled_product * products + FLOPS.clique_entry * entries
        overhead += FLOPS.pivot * len(kept) + dense.overhead
        floor = overhead + max(clique**3 / 3 + FLOPS.factor_entry * clique**2 / 2, dense.floor)
        costs, is_greedy = (products, overhead, floor, cost_weight), clique * len(kept) <= entries
        return Formulation(name, self.singletons, eliminated, kept, *costs, is_greedy)


def _merged(first: Indices, second: Indices) -> Indices:
    return np.sort(np.concatenate((first, second)), kind="stable")
