"""The sparse matrix, its products and scaling, and passes over vectors. Imports `runtime`."""

from pipm.kernels.sparse.matrix import SparseMatrix

__all__ = ["SparseMatrix"]  # unversioned pickles of a `Problem` look for it here
