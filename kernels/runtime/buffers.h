/* Reads the fields of a NumPy array. None of this needs the GIL, or NumPy's table of functions. */
#ifndef PIPM_BUFFERS_H
#define PIPM_BUFFERS_H

#include <numpy/ndarraytypes.h>

/* -1 for anything but an array of one dimension. */
static inline Py_ssize_t vector_length(PyObject *vector, PyTypeObject *array_type) {
    if (!PyObject_TypeCheck(vector, array_type) || PyArray_NDIM((PyArrayObject *)vector) != 1)
        return -1;
    return PyArray_DIM((PyArrayObject *)vector, 0);
}

static inline int vector_has(PyObject *vector, int entry_type, int flags) {
    PyArrayObject *array = (PyArrayObject *)vector;
    return PyArray_TYPE(array) == entry_type && PyArray_CHKFLAGS(array, flags) &&
           PyArray_DESCR(array)->byteorder != NPY_OPPBYTE; /* its macro needs the table */
}

/* Never NULL, which stands for an error. */
static inline void *vector_data(PyObject *vector) {
    void *data = PyArray_DATA((PyArrayObject *)vector);
    return data ? data : (void *)vector;
}

static inline int refuse_vector(Py_ssize_t size) {
    PyGILState_STATE state = PyGILState_Ensure();
    PyErr_Format(PyExc_ValueError,
                 "expected a contiguous vector of the kernel's type, of %zd entries or more, and "
                 "writable if it is an output", size);
    PyGILState_Release(state);
    return -1;
}

#endif
