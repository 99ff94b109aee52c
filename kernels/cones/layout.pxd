cdef class ConeLayout:
    cdef readonly Py_ssize_t count  # of the cones
    cdef readonly Py_ssize_t spanning  # so many of them, the last, have entries on several ranks
    cdef readonly Py_ssize_t entries
    cdef readonly object starts, columns
    cdef const int* start  # of each cone's entries, the first of which is its head
    cdef const int* column  # of each entry; -1 for the head of a cone that another rank owns
    cdef object reduce, message

    cdef share(self, double* of_cones)
    cdef tail_dots(self, const double* a, const double* b, double* of_cones)
    cdef gather(self, const double* of_columns, double* v)
    cdef void scatter(self, const double* v, double* of_columns) noexcept nogil
