from pipm.kernels.runtime.team cimport Team


cdef class Point:
    cdef Team team
    cdef readonly object values, x, y, s, z
    cdef Py_ssize_t columns, rows, pairs
    # The four parts again, for compiled loops.
    cdef double* xs
    cdef double* ys
    cdef double* ss
    cdef double* zs
