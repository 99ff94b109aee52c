"""What it takes to factor a weighted sum of terms of rank one, and to solve with it."""

import numpy as np

cimport cython

from pipm.kernels.krylov.maps cimport Map
from pipm.kernels.ldl.assembly cimport Assembly
from pipm.kernels.ldl.triangular cimport Substitution
from pipm.kernels.runtime.buffers cimport readable, readable_ints, writable


def set_weights(Assembly assembly not None, weights, diagonal):
    """One weight for each clique; the diagonal is in pivot order."""
    cdef const double* of_cliques = readable(weights, assembly.cliques.columns)
    cdef const double* of_pivots = readable(diagonal, assembly.cliques.rows)
    cdef Py_ssize_t k
    for k in range(assembly.cliques.columns):
        assembly.weights[k] = of_cliques[k]
    for k in range(assembly.cliques.rows):
        assembly.diagonal[k] = of_pivots[k]


@cython.final
cdef class FactorInverse(Map):
    """(L D L')^-1, for a factor whose pivots have that order."""

    cdef Substitution substitution
    cdef tuple held
    cdef const int* order
    cdef double* permuted

    def __init__(self, Substitution substitution not None, order):
        self.rows = self.columns = substitution.factor.size
        self.substitution, self.held = substitution, (order, np.empty(self.rows))
        self.order, self.permuted = readable_ints(order, self.rows), writable(self.held[1], 0)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.rows):
            self.permuted[k] = v[self.order[k]]
        self.substitution.sweep(self.permuted, True, True)
        for k in range(self.rows):
            out[self.order[k]] = self.permuted[k]
