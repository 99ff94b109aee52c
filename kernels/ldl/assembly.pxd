cimport cython

from pipm.kernels.dense.cliques cimport DenseCliques
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.ldl.panels cimport Panel
from pipm.kernels.sparse.matrix cimport SparseMatrix


cdef struct Entry:
    int row
    int source  # its place in the caller's values


cdef struct Tail:
    # The entries of one column of G from a given row down.
    int clique
    int begin


cdef struct Term:
    # weights[clique] times `product` goes to this place among its panel's values.
    int place
    int clique
    double product


@cython.final
cdef class Assembly:
    cdef Arena arena
    cdef readonly SparseMatrix cliques  # G, with its rows in pivot order
    cdef readonly DenseCliques dense  # the entries of G that `cliques` lacks, or None
    cdef int* entry_start
    cdef Entry* entries
    cdef int* tail_start
    cdef Tail* tails
    cdef char* leads_three  # whether a clique has the pattern of the next two; may be NULL
    cdef int* term_start  # by column; NULL unless the products are tabulated
    cdef Term* terms
    cdef object values_owner
    cdef const double* values
    cdef double* weights
    cdef double* diagonal  # in pivot order

    cdef void fill(self, const Panel* panel, const int* place) noexcept nogil
    cdef void add_column(self, Py_ssize_t j, const int* place, double* column) noexcept nogil
    cdef void add_tails(self, Py_ssize_t j, const int* place, double* column) noexcept nogil
    cdef double add_three(self, Tail tail, const int* place, double* column) noexcept nogil
