"""Which members of a conflict are needed, as far as the signs of their entries tell.

In a proof each entry has to cancel, so a member needs another that alone has the opposite sign in
one of its columns. That takes no arithmetic, and so holds along a chain of any length.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pipm.arrays import Indices, Mask
from pipm.kernels.sparse.matrix import SparseMatrix


class Signs:
    """Sides are masks, as `ViolationLP` has them."""

    def __init__(self, A: SparseMatrix) -> None:
        self._normals = sp.vstack((A.to_scipy(), sp.eye_array(A.columns)), "csr")
        self._normals.eliminate_zeros()

    def needed_with(self, sides: Mask, known: Mask) -> Mask:
        """Those of `known`, and all that they need in turn."""
        graph, starts = self._needs(sides), known[sides]
        with_root = sp.vstack((graph, sp.csr_array(starts[None])), "csr")
        with_root.resize(len(starts) + 1, len(starts) + 1)
        reached = breadth_first_order(with_root, len(starts), return_predecessors=False)[1:]
        needed = np.zeros_like(sides)
        needed.flat[np.flatnonzero(sides)[reached]] = True
        return needed

    def all_needed(self, sides: Mask) -> bool:
        """Whether each needs all the others."""
        return not _groups(self._needs(sides)).any()

    def _needs(self, sides: Mask) -> sp.csr_array:
        """Members that need each other count as one when the graph is drawn a second time."""
        is_upper, places = np.nonzero(sides)
        entries = self._normals[places].tocoo()
        kinds = 2 * entries.col.astype(np.int64) + ((entries.data > 0) ^ is_upper[entries.row])
        holders = np.full(2 * entries.shape[1], -1)  # any member with that sign in that column
        holders[kinds] = entries.row

        def graph(groups: Indices) -> sp.csr_array:
            sole = holders >= 0
            sole[kinds[groups[entries.row] != groups[holders[kinds]]]] = False
            ends = entries.row[sole[kinds ^ 1]], holders[kinds[sole[kinds ^ 1]] ^ 1]
            return sp.csr_array((np.ones(len(ends[0])), ends), (len(places), len(places)))

        return graph(_groups(graph(np.arange(len(places), dtype=np.int32))))


def _groups(graph: sp.csr_array) -> Indices:
    return connected_components(graph, connection="strong")[1]
