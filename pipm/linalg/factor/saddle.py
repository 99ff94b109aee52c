"""The factorization of the saddle matrix, in the formulation that is predicted to cost least."""

import math
from collections.abc import Callable

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.errors import NumericalError
from pipm.kernels.dense.blocks import DenseBlocks
from pipm.kernels.interleaved.factor import Interleaved
from pipm.kernels.ldl.assembly import Assembly
from pipm.kernels.ldl.condensation import Condensation
from pipm.kernels.ldl.factoring import Factoring
from pipm.kernels.ldl.panels import Panels
from pipm.kernels.ldl.roles import pivot_signs
from pipm.kernels.ldl.supernodes import Supernodes
from pipm.kernels.ordering.graph import Graph
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import FACTORIZATIONS, OVERFLOW, Probe
from pipm.linalg.factor.analysis import Analysis, find_analysis, reduced_blocks
from pipm.linalg.factor.chains import analyse_chain
from pipm.linalg.factor.dense import dense_cliques, extra_bytes
from pipm.linalg.factor.formulations import NO_UNKNOWNS, Border
from pipm.linalg.factor.interleaving import find_interleaving
from pipm.linalg.factor.supernodal import Supernodal, factor_bytes, useful_threads
from pipm.linalg.factor.tuning import FLOPS
from pipm.linalg.factor.varying import NO_ENTRY, Copies
from pipm.linalg.structure import Structure
from pipm.runtime.threads import single_threaded_blas


def analyse_saddle(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    columns: Indices | None,
    pool: ThreadPool,
    deadline: Deadline,
    uses: float = FACTORIZATIONS,
    max_work: float = math.inf,
    probe: Probe = None,
    known: dict[str, float] | None = None,
    structure: Structure | None = None,
    granted: Callable[[float], float] = float,
) -> "DirectSaddleFactor":
    """The factor of a whole matrix; the arguments are those of `find_analysis`."""
    analysis = None
    if columns is None and structure and structure.shape == "chain":
        analysis = analyse_chain(A, Q, structure, pool, deadline, uses, max_work, granted)
    analysis = analysis or find_analysis(
        A, Q, columns, pool, deadline, NO_UNKNOWNS, uses, max_work, probe, known, structure, granted
    )
    return DirectSaddleFactor(A, Q, analysis, pool, deadline, None, structure)


class DirectSaddleFactor:
    """The `SaddleFactor` of one process; with linking unknowns, a partial factor of its block."""

    _numeric: Supernodal
    _assembly: Assembly
    _condensation: Condensation
    _copies: Copies
    values: Vector | None = None  # if A is `numbered`: where its values are at each `factor`

    def __init__(
        self,
        A: SparseMatrix,
        Q: SparseMatrix | None,
        analysis: Analysis,
        pool: ThreadPool,
        deadline: Deadline,
        border: Border | None = None,
        structure: Structure | None = None,
    ) -> None:
        """The blocks of a `structure` may be interleaved, and A's values must then not vary."""
        self._border = border or Border(NO_UNKNOWNS, A.columns, A.rows)
        self._A, self._Q, self._pool, self._deadline = A, Q, pool, deadline
        self._links = links = analysis.blocks.border if analysis.blocks else None
        self.description = f"{analysis.formulation.name}, {analysis.ordering.name} ordering"
        self.nnz, products = analysis.ordering.tree.nnz, analysis.formulation.products
        self.work = self.load = analysis.ordering.tree.work + FLOPS.assembled_product * products
        self.memory, self._interleaving = 0, None
        if structure and analysis.blocks and links is None:
            self._interleaving = find_interleaving(A, Q, analysis, structure)
        if interleaving := self._interleaving:
            analysis = interleaving.remainder(A, Q, analysis, self._border.linking, deadline)
            self.description += f", {interleaving.count:,} blocks interleaved"
            self.memory = interleaving.memory
        self.formulation = formulation = analysis.formulation
        tree = analysis.ordering.tree
        threads = min(pool.limit, useful_threads(tree.nnz))
        self._supernodes = Supernodes(tree, threads, links is not None)
        self._kept, self._signs = pivot_signs(self._supernodes.order, formulation.kept, A.columns)
        # These two are held only until `factor` has used them.
        self._graph: Graph | None = analysis.graph
        self._blocks: tuple[SparseMatrix, SparseMatrix] | None = analysis.lower, analysis.cliques
        self._dense = DenseBlocks(analysis.cliques)
        self.memory += factor_bytes(self._supernodes, analysis.lower.nnz + analysis.cliques.nnz)
        self.memory += extra_bytes(self._dense)
        if links is not None:
            self.description += ", the border unfilled"
            self.nnz += len(links[1])
            self.work = self.load = self.work + analysis.ordering.border_cost
            self.memory += 12 * len(links[1])
        self.repaired_pivots = 0

    def set_values(self, A: SparseMatrix, Q: SparseMatrix | None) -> None:
        self._A, self._Q = A, Q
        lower, cliques = reduced_blocks(A, Q, self.formulation, self._border.linking)
        if self._interleaving:
            self._interleaving.set_values(A, Q)
            lower = self._interleaving.with_complements(lower, self.formulation.kept)
        self._blocks = lower, cliques

    def factor(self, h: Vector, delta: float | Vector) -> None:
        self._allocate()
        if self.values is not None:
            self._copies.refresh(self.values)
        if not self._condensation.factor(h, delta):
            raise NumericalError(OVERFLOW)
        self.repaired_pivots = self._condensation.repaired()

    def compiled(self) -> Factoring:
        """Until the next `set_values`."""
        self._allocate()
        return self._condensation if self.values is None else Factoring(self)

    def _allocate(self) -> None:
        if self._graph is not None:
            layout = self._graph, self._supernodes, self._signs
            border = self._unfilled_border(), len(self._border.linking) > 0
            self._numeric = Supernodal(*layout, self._pool, self._deadline, *border)
            self._graph = None
        self._numeric.limit_blas()
        if self._blocks is not None:
            self._assembly = self._assemble(*self._blocks)
            self._condensation = Condensation(
                self._A,
                self._Q,
                self.formulation.singletons,
                self.formulation.eliminated,
                self._kept,
                self._assembly,
                self._numeric.factorizer,
                self._numeric.substitution,
                self._border.own_columns,
                self._border.own_rows,
                self._pool,
                self._interleaved(self._blocks[0]),
            )
            if self.values is None and not self._supernodes.bordered:
                self._assembly.tabulate(self._numeric.panels)
            elif self.values is not None:
                are_rows = self.formulation.kept >= self._A.columns
                self._copies = Copies(self._blocks[0], are_rows, self._assembly, self._condensation)
            self._blocks = None
        if self._dense.count:
            single_threaded_blas.hold()

    def _interleaved(self, lower: SparseMatrix) -> Interleaved | None:
        if not self._interleaving:
            return None
        order = self._supernodes.order
        self._numeric.factorizer.inherited = magnitudes = np.zeros(len(order))
        return self._interleaving.kernel(lower, order, magnitudes, self._pool, self._deadline)

    def _unfilled_border(self) -> SparseMatrix | None:
        if self._links is None:
            return None
        (starts, nodes), order, self._links = self._links, self._supernodes.order, None
        position = np.empty_like(order)
        position[order] = np.arange(len(order), dtype=np.int32)
        return SparseMatrix(len(order), starts, position[nodes], np.zeros(len(nodes))).transpose()

    def _assemble(self, lower: SparseMatrix, cliques: SparseMatrix) -> Assembly:
        order, padding = self._supernodes.order, 0.0 if self.values is None else NO_ENTRY
        dense = dense_cliques(cliques, self._dense, order, self._pool, self._deadline, padding)
        return Assembly(lower, self._dense.rest(cliques), order, dense)

    def solve(self, f: Vector, g: Vector, dx: Vector, dy: Vector) -> None:
        self._condensation.solve(f, g, dx, dy)

    def solve_normal(self, g: Vector, dy: Vector) -> None:
        self._condensation.solve_normal(g, dy)

    def parts(self) -> tuple[Panels, Condensation]:
        """After `factor`: what holds the Schur complement, and what solves around it."""
        return self._numeric.panels, self._condensation
