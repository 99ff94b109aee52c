# The address of a vector's entries, which takes neither the GIL nor an allocation. On a small
# problem, making a typed memory view takes longer than the loop over it.
# An address is valid while the caller holds the vector.

from cpython.object cimport PyTypeObject


cdef extern from "numpy/ndarraytypes.h" nogil:
    ctypedef class numpy.ndarray [object PyArrayObject, check_size ignore]:
        pass

    enum:
        NPY_DOUBLE, NPY_INT32, NPY_ARRAY_CARRAY, NPY_ARRAY_CARRAY_RO


cdef extern from "buffers.h" nogil:
    Py_ssize_t vector_length(object vector, PyTypeObject* array_type)
    bint vector_has(object vector, int entry_type, int flags)
    void* vector_data(object vector)
    int refuse_vector(Py_ssize_t size) except -1


cdef inline bint is_vector(vector) noexcept nogil:
    return vector_length(vector, <PyTypeObject*>ndarray) >= 0


cdef inline Py_ssize_t length(vector) except -1 nogil:
    cdef Py_ssize_t size = vector_length(vector, <PyTypeObject*>ndarray)
    if size < 0:
        refuse_vector(0)
    return size


cdef inline void* entries(vector, Py_ssize_t size, int entry_type, int flags) except NULL nogil:
    if vector_length(vector, <PyTypeObject*>ndarray) < size or not vector_has(
        vector, entry_type, flags
    ):
        refuse_vector(size)
    return vector_data(vector)


cdef inline const double* readable(vector, Py_ssize_t size) except NULL nogil:
    return <double*>entries(vector, size, NPY_DOUBLE, NPY_ARRAY_CARRAY_RO)


cdef inline double* writable(vector, Py_ssize_t size) except NULL nogil:
    return <double*>entries(vector, size, NPY_DOUBLE, NPY_ARRAY_CARRAY)


cdef inline const int* readable_ints(vector, Py_ssize_t size) except NULL nogil:
    return <int*>entries(vector, size, NPY_INT32, NPY_ARRAY_CARRAY_RO)


cdef inline int* writable_ints(vector, Py_ssize_t size) except NULL nogil:
    return <int*>entries(vector, size, NPY_INT32, NPY_ARRAY_CARRAY)
