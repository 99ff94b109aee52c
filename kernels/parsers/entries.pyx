"""From (row, column, value) entries in any order to compressed columns."""

import numpy as np

from libc.limits cimport INT_MAX

from pipm.kernels.runtime.buffers cimport length, readable, readable_ints, writable, writable_ints
from pipm.kernels.runtime.zeros cimport zero_ints


def compressed(rows, columns, values, int m, int n):
    """indptr, indices and data, with repeated entries added in their order.

    Entries that are in order already, as in most MPS files, are not copied.
    """
    cdef Py_ssize_t p, count = length(values)
    if count > INT_MAX:
        raise MemoryError
    cdef const int* row = readable_ints(rows, count)
    cdef const int* column = readable_ints(columns, count)
    for p in range(1, count):
        if column[p] < column[p - 1] or (column[p] == column[p - 1] and row[p] <= row[p - 1]):
            break
    else:
        return starts_of(column, count, n), rows, values
    order = ordered_by(row, count, m)
    indptr, indices, data = starts_of(column, count, n), np.empty(count, np.int32), np.empty(count)
    cdef const int* by_row = readable_ints(order, count)
    cdef const double* value = readable(values, count)
    cdef int* cursor = writable_ints(indptr, n)
    cdef int* index = writable_ints(indices, count)
    cdef double* entry = writable(data, count)
    cdef int source, target
    with nogil:
        for p in range(count):
            source = by_row[p]
            target = cursor[column[source]]
            cursor[column[source]] += 1
            index[target], entry[target] = row[source], value[source]
        count = add_repeats(cursor, index, entry, n)
    return indptr, indices[:count], data[:count]


cdef object starts_of(const int* keys, Py_ssize_t count, int size):
    starts = zero_ints(size + 1)
    cdef int* start = writable_ints(starts, 0)
    cdef Py_ssize_t k
    for k in range(count):
        start[keys[k] + 1] += 1
    for k in range(size):
        start[k + 1] += start[k]
    return starts


cdef object ordered_by(const int* keys, Py_ssize_t count, int size):
    """The places of the keys after a stable counting sort."""
    starts, order = starts_of(keys, count, size), np.empty(count, np.int32)
    cdef int* cursor = writable_ints(starts, 0)
    cdef int* place = writable_ints(order, 0)
    cdef Py_ssize_t k
    for k in range(count):
        place[cursor[keys[k]]] = k
        cursor[keys[k]] += 1
    return order


cdef int add_repeats(int* ends, int* index, double* value, int n) noexcept nogil:
    """Turns the columns' `ends` into their starts, and returns the number of entries left."""
    cdef int j, end, p = 0, kept = 0
    for j in range(n):
        end, ends[j] = ends[j], kept
        while p < end:
            if kept > ends[j] and index[kept - 1] == index[p]:
                value[kept - 1] += value[p]
            else:
                index[kept], value[kept] = index[p], value[p]
                kept += 1
            p += 1
    ends[n] = kept
    return kept
