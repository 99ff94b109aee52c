cimport cython

from pipm.kernels.ldl.assembly cimport Assembly
from pipm.kernels.ldl.panels cimport Panel, Panels
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.sparse.matrix cimport SparseMatrix


cdef struct Scratch:
    double* column  # of a panel, and from `max_height` on that of B
    double* tile  # over the unknowns of one tree
    char* reached  # whether each row of the tile may be nonzero
    double* strip  # a tile over the linking unknowns


@cython.final
cdef class Border:
    cdef Arena arena
    cdef Panels factor
    cdef readonly SparseMatrix B
    cdef Scratch* scratch  # for each member of the team
    cdef int* tree_start  # the first panel of each tree of K's factor, and the end
    cdef int trees

    cdef void place_links(self, int* place) noexcept nogil
    cdef void fill(
        self, int member, Assembly assembly, const Panel* panel, const int* place
    ) noexcept nogil
    cdef void subtract_strip(self, int member, Panel* target, int begin) noexcept nogil
    cdef bint load_tile(self, Scratch* own, int base, int end, int low, int high) noexcept nogil


cdef extern from "tiles.h" nogil:
    enum: TILE

    void forward_tile(int height, int width, const double* a, const int* rows, double* x)
    void backward_tile(
        int height, int width, const double* a, const int* rows, const double* inverse, double* x,
        const int* start, const int* index, const double* value, int first_row, double* out,
    )
