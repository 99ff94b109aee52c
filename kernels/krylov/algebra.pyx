"""Matrices as maps, and maps that are made of others."""

import numpy as np

cimport cython
from cpython.object cimport PyObject
from libc.string cimport memset

from pipm.kernels.krylov.loops cimport add_multiple, inner, mix_product
from pipm.kernels.krylov.maps cimport Diagonal, Map
from pipm.kernels.runtime.arena cimport Arena
from pipm.kernels.runtime.buffers cimport length, readable, readable_ints
from pipm.kernels.sparse.matrix cimport SparseMatrix


@cython.final
cdef class Sparse(Map):
    cdef SparseMatrix matrix
    cdef bint transposed

    def __init__(self, SparseMatrix matrix not None, bint transposed=False):
        self.matrix, self.transposed = matrix, transposed
        self.rows = matrix.columns if transposed else matrix.rows
        self.columns = matrix.rows if transposed else matrix.columns

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        if self.transposed:
            self.matrix.whole_transposed_product(v, out)
        else:
            self.matrix.whole_product(v, out)


@cython.final
cdef class Dense(Map):
    """A matrix of a few long rows, or its transpose."""

    cdef object held
    cdef const double* entries
    cdef bint transposed

    def __init__(self, matrix, bint transposed=False):
        self.held, self.transposed = np.ravel(matrix), transposed
        self.entries = readable(self.held, 0)
        self.rows, self.columns = matrix.T.shape if transposed else matrix.shape

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if self.transposed:
            memset(out, 0, self.rows * sizeof(double))
            for k in range(self.columns):
                add_multiple(self.rows, v[k], self.entries + k * self.rows, out)
        else:
            for k in range(self.rows):
                out[k] = inner(self.columns, self.entries + k * self.columns, v)


@cython.final
cdef class Selection(Map):
    """out = v[places], for a v of that size. Its transpose leaves zeros in the other places."""

    cdef object held
    cdef const int* places
    cdef bint transposed

    def __init__(self, places, Py_ssize_t size, bint transposed=False):
        self.held, self.places, self.transposed = places, readable_ints(places, 0), transposed
        self.rows, self.columns = (size, length(places)) if transposed else (length(places), size)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef const int* places = self.places
        cdef Py_ssize_t k
        if self.transposed:
            memset(out, 0, self.rows * sizeof(double))
            for k in range(self.columns):
                out[places[k]] += v[k]
        else:
            for k in range(self.rows):
                out[k] = v[places[k]]


cdef class Chain(Map):
    """The maps one after another, starting with the first."""

    cdef tuple held
    cdef Arena arena
    cdef PyObject** maps
    cdef Py_ssize_t count
    cdef double* between[2]

    def __init__(self, *maps):
        cdef Map each
        cdef Py_ssize_t k, longest = 0
        self.held, self.count, self.arena = maps, len(maps), Arena()
        self.maps = <PyObject**>self.arena.zeros(self.count, sizeof(PyObject*))
        self.rows = self.columns = maps[0].columns
        for k, each in enumerate(maps):
            if each.columns != self.rows:
                raise ValueError(f"map {k} takes {each.columns} entries, but gets {self.rows}")
            longest = max(longest, self.rows if k else 0)
            self.maps[k], self.rows = <PyObject*>each, each.rows
        for k in range(min(self.count - 1, 2)):
            self.between[k] = self.arena.doubles(longest)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count - 1):
            (<Map>self.maps[k]).apply(v, self.between[k % 2])
            v = self.between[k % 2]
        (<Map>self.maps[self.count - 1]).apply(v, out)


cdef enum Action:
    WRITE  # the first term in its rows
    ADD
    ADD_DIAGONAL
    ADD_IDENTITY


cdef struct Term:
    PyObject* map
    Py_ssize_t row, column
    double factor
    Action action


cdef class Blocks(Map):
    """A block matrix. Each term is (factor, map, its first row, its first column), and terms that
    overlap are added. It is quickest if the terms with a factor of 1 come first."""

    cdef tuple held
    cdef Arena arena
    cdef Term* terms
    cdef Py_ssize_t count, written
    cdef double* image

    def __init__(self, *terms):
        cdef Map each
        cdef Action action
        cdef Py_ssize_t k, row, column, longest = 0
        cdef bint adding = False
        self.held, self.count, self.arena = terms, len(terms), Arena()
        self.terms = <Term*>self.arena.zeros(self.count, sizeof(Term))
        for k, (factor, each, row, column) in enumerate(terms):
            adding = adding or row != self.written or factor != 1
            if not adding:
                action, self.written = WRITE, row + each.rows
            elif isinstance(each, Diagonal) or type(each) is Map:
                action = ADD_IDENTITY if type(each) is Map else ADD_DIAGONAL
            else:
                action, longest = ADD, max(longest, each.rows)
            self.terms[k] = Term(<PyObject*>each, row, column, factor, action)
            self.rows = max(self.rows, row + each.rows)
            self.columns = max(self.columns, column + each.columns)
        self.image = self.arena.doubles(longest)

    cdef int apply(self, const double* v, double* out) except -1 nogil:
        cdef Term term
        cdef Py_ssize_t k, size
        cdef const double* operand
        memset(out + self.written, 0, (self.rows - self.written) * sizeof(double))
        for k in range(self.count):
            term = self.terms[k]
            size, operand = (<Map>term.map).rows, v + term.column
            if term.action == WRITE:
                (<Map>term.map).apply(operand, out + term.row)
            elif term.action == ADD:
                (<Map>term.map).apply(operand, self.image)
                add_multiple(size, term.factor, self.image, out + term.row)
            elif term.action == ADD_IDENTITY:
                add_multiple(size, term.factor, operand, out + term.row)
            else:
                mix_product(
                    size, term.factor, (<Diagonal>term.map).entries, operand, 1, out + term.row
                )


def plus(Map first, Map second, double factor=1):
    """first + factor second"""
    return Blocks((1, first, 0, 0), (factor, second, 0, 0))


def block_diagonal(Map first, Map second):
    return Blocks((1, first, 0, 0), (1, second, first.rows, first.columns))
