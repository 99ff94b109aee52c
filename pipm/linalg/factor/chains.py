"""Orders a long chain of blocks in the way that is best for a short section of it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pipm.errors import TooCostly
from pipm.kernels.runtime.deadline import Deadline
from pipm.kernels.runtime.team import ThreadPool
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.factor.analysis import (
    Analysis,
    affordable_edges,
    analyse_formulation,
    find_analysis,
    formulations_of,
)
from pipm.linalg.factor.formulations import NO_UNKNOWNS
from pipm.linalg.factor.ordering import order_like
from pipm.linalg.factor.tuning import FACTOR
from pipm.linalg.structure import Structure


def analyse_chain(
    A: SparseMatrix,
    Q: SparseMatrix | None,
    structure: Structure,
    pool: ThreadPool,
    deadline: Deadline,
    uses: float,
    max_work: float,
    granted: Callable[[float], float],
) -> Analysis | None:
    """None if the chain is short, costs more than `max_work`, or is unlike its section."""
    count = max(FACTOR.section_blocks, structure.block_count // FACTOR.sections)
    if structure.block_count < FACTOR.least_sections * count:
        return None
    part, curvature, section = _section(A, Q, structure, count)
    share = (part.rows + part.columns) / (A.rows + A.columns)
    try:
        limits = uses, share * max_work, None, None
        guide = find_analysis(
            part, curvature, None, pool, deadline, NO_UNKNOWNS, *limits, section, granted
        )
    except TooCostly:
        return None
    budget = min(FACTOR.unlike_section * guide.cost / share, max_work)
    order = partial(order_like, guide.ordering, deadline, pool)
    for formulation in formulations_of(A, Q, None, NO_UNKNOWNS, structure):
        if formulation.kind == guide.formulation.kind:
            most = budget / formulation.cost_weight
            edges = affordable_edges(A, Q, formulation, granted)
            found = analyse_formulation(
                A, Q, formulation, most, deadline, most_edges=edges, order=order
            )
            return found if found and found.cost <= budget else None
    return None


def _section(
    A: SparseMatrix, Q: SparseMatrix | None, structure: Structure, count: int
) -> tuple[SparseMatrix, SparseMatrix | None, Structure]:
    """The first `count` blocks, with the linking rows and columns."""
    columns, rows = (
        np.r_[: starts[count], starts[-2] : starts[-1]].astype(np.int32) for starts in structure[1:]
    )
    section = Structure(
        "chain",
        np.append(structure.column_starts[: count + 1], np.int32(len(columns))),
        np.append(structure.row_starts[: count + 1], np.int32(len(rows))),
    )
    part = A.take_columns(columns).transpose().take_columns(rows).transpose()
    return part, None if Q is None else Q.principal(columns), section
