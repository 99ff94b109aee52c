# The address of a vector's entries, for kernels that every iteration calls. On a small problem,
# making a typed memory view takes longer than the loop over it.
# An address is valid while the caller holds the vector.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS,
    PyBUF_FORMAT,
    PyBUF_WRITABLE,
    PyBuffer_Release,
    PyObject_GetBuffer,
)


cdef inline double* checked_entries(vector, Py_ssize_t size, int access) except? NULL:
    """NULL if `size` is 0."""
    cdef Py_buffer view
    PyObject_GetBuffer(vector, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access)
    cdef bint fits = view.ndim == 1 and view.format[0] == c"d" and view.shape[0] >= size
    cdef double* first = <double*>view.buf
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"expected a vector of {size} doubles")
    return first if size else NULL


cdef inline const double* readable(vector, Py_ssize_t size) except? NULL:
    return checked_entries(vector, size, 0)


cdef inline double* writable(vector, Py_ssize_t size) except? NULL:
    return checked_entries(vector, size, PyBUF_WRITABLE)
