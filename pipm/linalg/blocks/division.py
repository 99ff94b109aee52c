"""Which unknowns of the saddle matrix link its blocks, and which process owns each link."""

from typing import NamedTuple

import numpy as np

from pipm.arrays import Indices, Mask
from pipm.kernels.krylov.maps import Map
from pipm.kernels.sparse.matrix import SparseMatrix
from pipm.linalg.structure import Structure
from pipm.ranks import ONE_PROCESS, Ranks


class Division(NamedTuple):
    """Of a process's unknowns, with the columns first. Its copies of other processes' unknowns have
    no entries, unless they link."""

    inner: Mask
    numbers: Indices  # of each among the links of all processes, or -1
    columns: Indices  # the own ones that link, in the order of their numbers
    rows: Indices  # likewise; their numbers follow
    ranks: Ranks
    # For vectors over the links:
    share: Map  # from the processes' slices to the whole
    sum: Map  # of the processes' whole ones
    slice: Map  # of a whole one


def division_by(structure: Structure | None, A: SparseMatrix, Q: SparseMatrix) -> Division:
    """In one process. A column that meets only linking rows, such as a slack, is no link."""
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
    return Division(numbers < 0, numbers, columns, rows, ONE_PROCESS, *[Map(size)] * 3)
