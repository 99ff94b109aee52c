from pipm.kernels.basis.lu_markowitz cimport Nucleus
from pipm.kernels.basis.lu_storage cimport EntryList


cdef bint is_dense(Nucleus nucleus, int row, int column) noexcept nogil
cdef int eliminate_densely(
    Nucleus nucleus, EntryList lower, EntryList upper, EntryList pivots
) except -1 nogil
