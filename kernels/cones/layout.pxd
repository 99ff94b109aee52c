cimport cython


@cython.final
cdef class ConeLayout:
    cdef readonly Py_ssize_t count  # of the cones
    cdef readonly Py_ssize_t spanning  # so many of them, the last, have entries on several ranks
    cdef readonly Py_ssize_t entries
    cdef readonly object starts, columns
    cdef const int* start  # of each cone's entries, the first of which is its head
    cdef const int* column  # of each entry; -1 for the head of a cone that another rank owns
    cdef object reduce, message

    cdef share(self, double* of_cones)
    cdef share_dots(self, const double* a, const double* b, double* of_cones)
    cdef gather(self, const double* of_columns, double* v)
    cdef void scatter(self, const double* v, double* of_columns) noexcept nogil

    cdef inline double own_dot(self, Py_ssize_t k, const double* a, const double* b) noexcept nogil:
        cdef Py_ssize_t e = self.start[k] + 1, end = self.start[k + 1]
        if end - e == 2:  # the usual size, without a loop
            return a[e] * b[e] + a[e + 1] * b[e + 1]
        cdef double total = 0
        for e in range(e, end):
            total += a[e] * b[e]
        return total

    cdef inline double dot(
        self, Py_ssize_t k, const double* a, const double* b, const double* shared
    ) noexcept nogil:
        """Of cone k's tails, once `share_dots` has filled `shared` for the spanning cones."""
        return self.own_dot(k, a, b) if k < self.count - self.spanning else shared[k]
