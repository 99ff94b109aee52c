"""A reduction's message: a flag, then numbers to be summed, then numbers to be maximized."""

from libc.math cimport INFINITY, isnan

from pipm.kernels.runtime.buffers cimport readable, writable


def pack(values, message):
    """With the flag down."""
    cdef Py_ssize_t k, count = len(values)
    cdef const double* given = readable(values, count)
    cdef double* out = writable(message, 1 + count)
    out[0] = 0
    for k in range(count):
        out[1 + k] = given[k]


def fold(messages, Py_ssize_t width, values, Py_ssize_t sums):
    """Combines the ranks' messages in their order, and returns whether any flag is up.

    A NaN makes a maximum infinite.
    """
    cdef Py_ssize_t k, rank, count = len(values), ranks = len(messages) // width
    cdef const double* entries = readable(messages, ranks * width)
    cdef double* out = writable(values, count)
    cdef double entry
    for rank in range(ranks):
        if entries[rank * width]:
            return True
    for k in range(count):
        out[k] = 0 if k < sums else -INFINITY
        for rank in range(ranks):
            entry = entries[rank * width + 1 + k]
            if k < sums:
                out[k] += entry
            else:
                out[k] = INFINITY if isnan(entry) else max(out[k], entry)
    return False
