"""The iterations of one run of the loop, kept as plain numbers until someone asks for them."""

cimport cython
from libc.stdlib cimport free, realloc

cdef Py_ssize_t FIRST_CAPACITY = 32


@cython.final
cdef class History:
    def __init__(self, method):
        self.method, self.labels = method, [(method, None)]

    def __dealloc__(self):
        free(self.records)

    cdef Record* append(self, method, condition) except NULL nogil:
        """The caller fills in the numbers."""
        cdef void* grown
        if self.count == self.capacity:
            grown = realloc(self.records, (FIRST_CAPACITY + 2 * self.count) * sizeof(Record))
            if not grown:
                with gil:
                    raise MemoryError
            self.records, self.capacity = <Record*>grown, FIRST_CAPACITY + 2 * self.count
        if method is not self.method or condition is not self.condition:
            with gil:
                self.method, self.condition, self.label = method, condition, len(self.labels)
                self.labels.append((method, condition))
        self.count += 1
        self.records[self.count - 1].label = self.label
        return &self.records[self.count - 1]

    def fields(self, Py_ssize_t k):
        """Those of the k-th `pipm.Iteration`, in their order."""
        if not 0 <= k < self.count:
            raise IndexError(k)
        cdef const Record* at = &self.records[k]
        method, condition = self.labels[at.label]
        return (
            at.number, at.primal_objective, at.dual_objective, at.primal_infeasibility,
            at.dual_infeasibility, at.gap, at.mu, at.primal_step, at.dual_step, method,
            at.krylov_iterations, condition, at.factor_nnz, at.time,
        )
