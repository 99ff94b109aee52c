"""An assembly whose weights and diagonal are given as arrays."""

from pipm.kernels.ldl.assembly cimport Assembly


def set_weights(Assembly assembly, const double[::1] weights, const double[::1] diagonal):
    """One weight for each clique; the diagonal is in pivot order."""
    cdef Py_ssize_t k
    for k in range(assembly.cliques.columns):
        assembly.weights[k] = weights[k]
    for k in range(assembly.cliques.rows):
        assembly.diagonal[k] = diagonal[k]
