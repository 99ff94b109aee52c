"""Finds the formulation and the ordering of the saddle matrix that are predicted to cost least."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Vector
from pipm.errors import TooCostly
from pipm.kernels.dense.blocks import DenseBlocks
from pipm.kernels.ldl.condensation import saddle_blocks
from pipm.kernels.ordering.etree import EliminationTree
from pipm.kernels.ordering.graph import Graph, symmetric_graph
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.backend import FACTORIZATIONS, Probe
from pipm.linalg.factor.blocks import BlockOrderings, block_orderings
from pipm.linalg.factor.formulations import AUGMENTED, NO_UNKNOWNS, Formulation, Formulations
from pipm.linalg.factor.ordering import Ordering, greedy_cost, improve, order_greedily
from pipm.linalg.factor.tuning import FACTOR, FLOPS
from pipm.linalg.factor.workers import WorkerPool
from pipm.linalg.structure import Structure

EDGE_BYTES = 20  # in the graph and in a greedy ordering's copy of it, at both of its ends


class Analysis(NamedTuple):
    formulation: Formulation
    lower: SparseMatrix
    cliques: SparseMatrix
    graph: Graph
    ordering: Ordering
    blocks: BlockOrderings | None = None  # if the ordering is theirs

    @property
    def cost(self) -> float:
        return (self.ordering.cost + self.formulation.overhead) * self.formulation.cost_weight


def find_analysis(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    columns: Indices | None,
    pool: WorkerPool,
    deadline: Deadline,
    linking: Indices = NO_UNKNOWNS,
    uses: float = FACTORIZATIONS,
    max_work: float = math.inf,
    probe: Probe = None,
    known: dict[str, float] | None = None,
    structure: Structure | None = None,
    granted: Callable[[float], float] = float,
) -> Analysis:
    """Orders the saddle matrix of the given columns (None: all) for `uses` factorizations.

    Q is given whole. Raises `TooCostly` if no greedy ordering stays within `max_work` flops.
    `known` remembers, from one probe to the next, what each formulation was seen to cost at least.
    The linking rows and columns of a `structure` are never eliminated beforehand. A formulation is
    given up if its graph outgrows the matrix, and the bytes that are `granted` of those asked for.
    """
    known, skipped = {} if known is None else known, math.inf
    best = None
    horizon = FACTOR.lookahead * max_work if probe else max_work
    most_cost = {"first": max_work, "all": horizon, None: math.inf}[probe]
    formulations = formulations_of(A, Q, columns, linking, structure)
    for formulation in formulations:
        gain, likely = FACTOR.formulation_gain, FACTOR.beyond_bound * known.get(formulation.name, 0)
        first, effort = formulation is formulations[0], _effort(formulation, A)
        if probe and likely > max_work:
            skipped = min(skipped, likely)
            continue
        if probe == "first" and not first and (best is None or best.cost > most_cost):
            # The augmented system's bound is nearly always the lowest, so it says less.
            lead = formulations[0].floor - formulation.floor
            if gain * uses * lead <= (0 if len(formulation.eliminated) else effort):
                continue
        if not len(formulation.eliminated) and (not probe or (best and best.cost <= most_cost)):
            gain = FACTOR.augmented_gain
        budget = horizon if best is None else best.cost / formulation.cost_weight
        # One that is larger in every way than the first, which failed, is not worth looking ahead.
        larger = best is None and _is_larger(formulation, formulations[0])
        saving = (max_work if larger else budget) - formulation.floor
        if saving > 0 if first else gain * uses * saving > effort:
            edges = affordable_edges(A, Q, formulation, granted)
            analysis = analyse_formulation(
                A, Q, formulation, budget, deadline, linking, structure, pool, edges
            )
            least = budget if analysis is None else analysis.cost / FACTOR.beyond_bound
            known[formulation.name] = least
            if analysis is None and formulation.is_greedy:
                known[AUGMENTED] = max(least, known.get(AUGMENTED, 0))
            if analysis is not None and (best is None or analysis.cost < best.cost):
                best = analysis
    if best is None or best.cost > most_cost:
        error = TooCostly("the Newton system has too many entries to order")
        error.work = min(horizon if best is None else best.cost, skipped)
        raise error
    return with_better_ordering(best, pool, deadline, uses)


def formulations_of(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    columns: Indices | None,
    linking: Indices,
    structure: Structure | None,
) -> list[Formulation]:
    kept = linking if structure is None else np.union1d(linking, _joining(A, structure))
    return Formulations(A, Q, columns, kept).candidates()


def affordable_edges(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    formulation: Formulation,
    granted: Callable[[float], float],
) -> float:
    """Those of the matrix, and as many more as the bytes that are `granted` hold."""
    more = granted(EDGE_BYTES * len(formulation.kept) ** 2 / 2) / EDGE_BYTES
    return A.nnz + (Q.nnz if Q is not None else 0) + more


def _is_larger(formulation: Formulation, other: Formulation) -> bool:
    return len(formulation.kept) > len(other.kept) and formulation.products > other.products


def _effort(formulation: Formulation, A: SparseMatrix) -> float:
    """Of building its graph and ordering that greedily."""
    nodes, products = len(formulation.kept), formulation.products
    edges = A.nnz + min(products, nodes**2 / 2)
    return greedy_cost(nodes, edges) + FLOPS.assembled_product * products


def _joining(A: SparseMatrix, structure: Structure) -> Indices:
    """The linking unknowns, but for columns such as slacks, which join nothing."""
    linking = structure.linking()
    columns = linking[linking < A.columns]
    return np.concatenate(
        (columns[A.indptr[columns + 1] - A.indptr[columns] > 1], linking[len(columns) :])
    )


def with_better_ordering(
    analysis: Analysis, pool: WorkerPool, deadline: Deadline, uses: float
) -> Analysis:
    if analysis.blocks is None:
        ordering = improve(analysis.graph, analysis.ordering, deadline, uses, pool)
    else:
        ordering = analysis.blocks.improved(analysis.ordering, deadline, uses, pool)
    return analysis if ordering is analysis.ordering else analysis._replace(ordering=ordering)


def analyse_formulation(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    formulation: Formulation,
    budget: float,
    deadline: Deadline,
    linking: Indices = NO_UNKNOWNS,
    structure: Structure | None = None,
    pool: WorkerPool | None = None,
    most_edges: float = math.inf,
    order: Callable[[Graph, float], Ordering | None] | None = None,
) -> Analysis | None:
    """None as soon as the cost is seen to exceed `budget`. The default `order` is greedy."""
    if (budget := budget - formulation.overhead) <= 0:
        return None
    lower, cliques = saddle_blocks(A, Q, formulation.kept, formulation.eliminated)
    if len(linking):
        formulation, lower, cliques = linking_last(formulation, lower, cliques, linking)
    # The factor has an entry for each edge, and takes the least work if its columns are equal.
    edges = min(budget / FLOPS.factor_entry, math.sqrt(budget * max(lower.rows, 1)), most_edges)
    dense = DenseBlocks(cliques)
    graph = symmetric_graph(*dense.cover(lower, cliques), 2 * edges, deadline)
    if graph is None:
        return None
    blocks = None
    if structure is not None and structure.shape == "star":
        of_nodes = structure.blocks()[formulation.kept]
        blocks = block_orderings(graph, of_nodes, structure.block_count, len(linking))
    if order is not None:
        ordering = order(graph, budget)
    elif blocks is None:
        ordering = order_greedily(graph, len(linking), deadline, budget)
    else:
        ordering = blocks.greedy(deadline, budget, pool or ThreadPool(1))
        most = budget if ordering is None else ordering.cost / FACTOR.unfilled_cost_weight
        if not dense.count and (bordered := blocks.bordered(most)):
            other = bordered.greedy(deadline, most, pool or ThreadPool(1))
            if other and other.cost < most:
                blocks, ordering, graph = bordered, other, bordered.graph
    if ordering is None:
        return None
    return Analysis(formulation, lower, cliques, graph, ordering, blocks)


def follow_order(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    formulation: Formulation,
    keys: Vector,
    name: str,
    deadline: Deadline,
    linking: Indices,
) -> Analysis:
    """The kept unknowns that are not linking are ordered by their `keys`."""
    lower, cliques = saddle_blocks(A, Q, formulation.kept, formulation.eliminated)
    formulation, lower, cliques = linking_last(formulation, lower, cliques, linking)
    graph = whole_graph(lower, cliques, deadline)
    order, interior = np.arange(graph.size, dtype=np.int32), graph.size - len(linking)
    order[:interior] = np.argsort(keys.take(formulation.kept[:interior]))
    ordering = Ordering(name, EliminationTree(graph, order, len(linking)))
    return Analysis(formulation, lower, cliques, graph, ordering)


def whole_graph(lower: SparseMatrix, cliques: SparseMatrix, deadline: Deadline) -> Graph:
    """Of the reduced matrix, on no budget."""
    graph = symmetric_graph(*DenseBlocks(cliques).cover(lower, cliques), math.inf, deadline)
    if graph is None:
        raise TooCostly("the Newton system has too many entries to order")
    return graph


def reduced_blocks(
    A: SparseMatrix, Q: SparseMatrix | None, formulation: Formulation, linking: Indices
) -> tuple[SparseMatrix, SparseMatrix]:
    """The `saddle_blocks` of a formulation that has its `linking` unknowns last."""
    if not len(linking):
        return saddle_blocks(A, Q, formulation.kept, formulation.eliminated)
    formulation = formulation._replace(kept=np.sort(formulation.kept))
    blocks = saddle_blocks(A, Q, formulation.kept, formulation.eliminated)
    return linking_last(formulation, *blocks, linking)[1:]


def linking_last(
    formulation: Formulation, lower: SparseMatrix, cliques: SparseMatrix, linking: Indices
) -> tuple[Formulation, SparseMatrix, SparseMatrix]:
    """Renumbers the kept unknowns. Each entry of `lower` may end up in either triangle."""
    last = np.searchsorted(formulation.kept, linking)
    order = np.concatenate((np.delete(np.arange(lower.rows), last), last), dtype=np.int32)
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    lower, cliques = (
        SparseMatrix(block.rows, block.indptr, position.take(block.indices), block.data)
        for block in (lower.take_columns(order), cliques)
    )
    return formulation._replace(kept=formulation.kept.take(order)), lower, cliques
