"""A sparse unit upper triangular matrix that grows by columns, and its solves."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from pipm.kernels.basis.lu_storage cimport Entry, append


cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    #include <stdint.h>
    static int lowest_bit(uint64_t w) { unsigned long b; _BitScanForward64(&b, w); return b; }
    static int highest_bit(uint64_t w) { unsigned long b; _BitScanReverse64(&b, w); return b; }
    #else
    #define lowest_bit(w) __builtin_ctzll(w)
    #define highest_bit(w) (63 - __builtin_clzll(w))
    #endif
    """
    int lowest_bit(uint64_t word) nogil
    int highest_bit(uint64_t word) nogil

# In a scaled problem, smaller entries of a sparse solve are what cancellation has left of zeros.
cdef double NEGLIGIBLE = 1e-14
# A sparse solve that has touched one in so many places is quicker to look at all the rest.
cdef int DENSE_RATIO = 24
# Following a chain of appended entries costs this many times more than reading them in a row.
cdef int CHAIN_COST = 6


cdef class SparseVector(Arena):
    """A full array of values, which are zero outside the `count` places of `pattern`."""

    def __init__(self, int size):
        self.value, self.pattern = self.doubles(size), self.ints(size)


cdef inline uint64_t bit(int index) noexcept nogil:
    return (<uint64_t>1) << (index & 63)


cdef inline void mark(uint64_t* pending, uint64_t* pending_words, int index) noexcept nogil:
    pending[index >> 6] |= bit(index)
    pending_words[index >> 12] |= bit(index >> 6)


cdef inline void subtract(
    double* value, int index, double term, uint64_t* pending, uint64_t* pending_words
) noexcept nogil:
    if value[index] == 0:
        mark(pending, pending_words, index)
    value[index] -= term


@cython.final
cdef class Triangle(Arena):
    """T = I + the entries above the diagonal, of order `base` when assembled.

    An index that is `deleted` has neither row nor column. A sparse solve costs what it touches:
    the places still to visit are bits in `pending`, whose nonzero words are bits in
    `pending_words`, so that they come up in order without a search of the graph.
    """

    def __init__(self, int base, int capacity):
        self.base = base
        self.by_column, self.by_row = EntryList(), EntryList()
        self.column_start, self.row_start = self.ints(capacity + 2), self.ints(capacity + 2)
        self.appended_in_row, self.appended_count = self.ints(capacity), self.ints(capacity)
        self.seeds = self.ints(capacity - base)
        self.deleted = <unsigned char*>self.zeros(capacity, 1)
        self.pending = <uint64_t*>self.zeros((capacity >> 6) + 1, sizeof(uint64_t))
        self.pending_words = <uint64_t*>self.zeros((capacity >> 12) + 1, sizeof(uint64_t))

    cdef int assemble(self, EntryList entries) except -1 nogil:
        """Starts anew from entries in any order."""
        cdef int* column_cursor = self.column_start + 1
        cdef int* row_cursor = self.row_start + 1
        cdef Entry entry
        cdef int k
        self.by_column.count = self.by_row.count = 0
        self.by_column.reserve(entries.count)
        self.by_row.reserve(entries.count)
        self.by_column.count = self.by_row.count = entries.count
        self.size, self.work, self.appended_work = self.base, 0, 0
        memset(self.column_start, 0, (self.base + 2) * sizeof(int))
        memset(self.row_start, 0, (self.base + 2) * sizeof(int))
        memset(self.appended_in_row, -1, self.base * sizeof(int))
        memset(self.appended_count, 0, self.base * sizeof(int))
        memset(self.deleted, 0, self.base)
        for k in range(entries.count):
            column_cursor[entries.at[k].column + 1] += 1
            row_cursor[entries.at[k].row + 1] += 1
        for k in range(self.base):
            column_cursor[k + 1] += column_cursor[k]
            row_cursor[k + 1] += row_cursor[k]
        for k in range(entries.count):
            entry = entries.at[k]
            self.by_column.at[column_cursor[entry.column]] = entry
            self.by_row.at[row_cursor[entry.row]] = entry
            column_cursor[entry.column] += 1
            row_cursor[entry.row] += 1
        return 0

    cdef int append_column(self, SparseVector column, double scale) except -1 nogil:
        """Borders T with `scale` times the column, and a unit row."""
        cdef int k, i, last = self.size
        cdef double value
        for k in range(column.count):
            i = column.pattern[k]
            if not self.deleted[i]:
                value = scale * column.value[i]
                append(self.by_column, i, last, value)
                # Appended entries are chained by rows; the field `row` holds the link.
                append(self.by_row, self.appended_in_row[i], last, value)
                self.appended_in_row[i] = self.by_row.count - 1
                self.appended_count[i] += 1
        self.column_start[last + 1] = self.by_column.count
        self.row_start[last + 1] = self.row_start[last]
        self.appended_in_row[last], self.appended_count[last], self.deleted[last] = -1, 0, False
        self.size += 1
        return 0

    cdef void solve(self, double* x) noexcept nogil:
        """x = T^-1 x, as assembled. One flat loop: most columns are too short to predict."""
        cdef const Entry* at = self.by_column.at
        cdef Py_ssize_t p
        for p in range(self.column_start[self.base] - 1, -1, -1):
            x[at[p].row] -= at[p].value * x[at[p].column]

    cdef void solve_transposed(self, double* x) noexcept nogil:
        """x = T^-T x, as assembled."""
        cdef const Entry* at = self.by_row.at
        cdef Py_ssize_t p
        for p in range(self.row_start[self.base]):
            x[at[p].column] -= at[p].value * x[at[p].row]

    cdef void solve_strip(self, double* x, bint transposed) noexcept nogil:
        """Either of these for STRIP vectors, whose entries for one index lie side by side."""
        cdef const Entry* at = self.by_column.at if transposed else self.by_row.at
        cdef const int* start = self.column_start if transposed else self.row_start
        cdef const double* known
        cdef double[STRIP] sums
        cdef Py_ssize_t step, k, p, s
        for step in range(self.base):
            k = step if transposed else self.base - 1 - step
            if start[k] == start[k + 1]:
                continue
            for s in range(STRIP):
                sums[s] = x[k * STRIP + s]
            for p in range(start[k], start[k + 1]):
                known = x + <Py_ssize_t>STRIP * (at[p].row + at[p].column - k)
                for s in range(STRIP):
                    sums[s] -= at[p].value * known[s]
            for s in range(STRIP):
                x[k * STRIP + s] = sums[s]

    cdef void solve_sparse(self, SparseVector x) noexcept nogil:
        """x = T^-1 x"""
        cdef uint64_t* pending = self.pending
        cdef uint64_t* words = self.pending_words
        cdef const Entry* at = self.by_column.at
        cdef const int* start = self.column_start
        cdef double* value = x.value
        cdef int group, word, k, p, count = 0
        cdef Py_ssize_t work = 0, appended_work = 0
        cdef double known
        for k in range(x.count):
            mark(pending, words, x.pattern[k])
        for group in range(self.size >> 12, -1, -1):
            while words[group]:
                word = (group << 6) + highest_bit(words[group])
                if work * DENSE_RATIO > self.size:
                    count = self.sweep(x, min((word << 6) + 63, self.size - 1), count)
                    break
                while pending[word]:
                    k = (word << 6) + highest_bit(pending[word])
                    pending[word] ^= bit(k)
                    known = value[k]
                    if self.deleted[k] or fabs(known) < NEGLIGIBLE:
                        value[k] = 0
                        continue
                    x.pattern[count] = k
                    count += 1
                    work += 1 + start[k + 1] - start[k]
                    if k >= self.base:
                        appended_work += 1 + start[k + 1] - start[k]
                    for p in range(start[k], start[k + 1]):
                        subtract(value, at[p].row, at[p].value * known, pending, words)
                words[group] &= ~bit(word)
        x.count = count
        self.work += work
        self.appended_work += appended_work

    cdef void solve_sparse_transposed(self, SparseVector x) noexcept nogil:
        """x = T^-T x. The assembled part goes first, which shows how best to do the rest."""
        cdef uint64_t* pending = self.pending
        cdef uint64_t* words = self.pending_words
        cdef const Entry* at = self.by_row.at
        cdef const int* start = self.row_start
        cdef double* value = x.value
        cdef int group, word, k, p, count = 0, seeds = 0
        cdef Py_ssize_t work = 0, chained = 0
        cdef double known
        for k in range(x.count):
            if x.pattern[k] < self.base:
                mark(pending, words, x.pattern[k])
            else:
                self.seeds[seeds] = x.pattern[k]
                seeds += 1
        for group in range((self.base >> 12) + 1):
            while words[group]:
                word = (group << 6) + lowest_bit(words[group])
                if work * DENSE_RATIO > self.size:
                    count = self.sweep_transposed(x, word << 6, count)
                    break
                while pending[word]:
                    k = (word << 6) + lowest_bit(pending[word])
                    pending[word] ^= bit(k)
                    known = value[k]
                    if self.deleted[k] or fabs(known) < NEGLIGIBLE:
                        value[k] = 0
                        continue
                    x.pattern[count] = k
                    count += 1
                    work += 1 + start[k + 1] - start[k]
                    for p in range(start[k], start[k + 1]):
                        subtract(value, at[p].column, at[p].value * known, pending, words)
                words[group] &= ~bit(word)
        x.count = count
        self.work += work
        if self.size > self.base:
            for k in range(count):
                chained += self.appended_count[x.pattern[k]]
            if CHAIN_COST * chained > self.by_column.count - self.column_start[self.base]:
                self.gather_appended(x)
            else:
                self.scatter_appended(x, seeds)

    cdef void forget_pending(self) noexcept nogil:
        memset(self.pending, 0, ((self.size >> 6) + 1) * sizeof(uint64_t))
        memset(self.pending_words, 0, ((self.size >> 12) + 1) * sizeof(uint64_t))

    cdef int sweep(self, SparseVector x, int last, int count) noexcept nogil:
        """Ends a sparse solve from the place `last` down, and returns the new count."""
        cdef const Entry* at = self.by_column.at
        cdef const int* start = self.column_start
        cdef double* value = x.value
        cdef Py_ssize_t k, p, work = 0, appended_work = 0
        cdef double known
        self.forget_pending()
        for k in range(last, -1, -1):
            known = value[k]
            if fabs(known) < NEGLIGIBLE or self.deleted[k]:
                value[k] = 0
                continue
            x.pattern[count] = k
            count += 1
            work += 1 + start[k + 1] - start[k]
            appended_work = work if k >= self.base else appended_work
            for p in range(start[k], start[k + 1]):
                value[at[p].row] -= at[p].value * known
        self.work += work
        self.appended_work += appended_work
        return count

    cdef int sweep_transposed(self, SparseVector x, int first, int count) noexcept nogil:
        """The same from `first` up, in the assembled part."""
        cdef const Entry* at = self.by_row.at
        cdef const int* start = self.row_start
        cdef double* value = x.value
        cdef Py_ssize_t k, p, work = 0
        cdef double known
        self.forget_pending()
        for k in range(first, self.base):
            known = value[k]
            if fabs(known) < NEGLIGIBLE or self.deleted[k]:
                value[k] = 0
                continue
            x.pattern[count] = k
            count += 1
            work += 1 + start[k + 1] - start[k]
            for p in range(start[k], start[k + 1]):
                value[at[p].column] -= at[p].value * known
        self.work += work
        return count

    cdef void scatter_appended(self, SparseVector x, int seeds) noexcept nogil:
        """Ends a transposed solve by the rows that x reaches, of which `seeds` were given."""
        cdef uint64_t* pending = self.pending
        cdef uint64_t* words = self.pending_words
        cdef int group, word, k
        for k in range(seeds):
            mark(pending, words, self.seeds[k])
        for k in range(x.count):
            self.scatter_row(x.value, x.pattern[k])
        for group in range(self.base >> 12, (self.size >> 12) + 1):
            while words[group]:
                word = (group << 6) + lowest_bit(words[group])
                while pending[word]:
                    k = (word << 6) + lowest_bit(pending[word])
                    pending[word] ^= bit(k)
                    if self.deleted[k] or fabs(x.value[k]) < NEGLIGIBLE:
                        x.value[k] = 0
                    else:
                        insert(x, k, x.value[k])
                        self.scatter_row(x.value, k)
                words[group] &= ~bit(word)

    cdef inline void scatter_row(self, double* value, int row) noexcept nogil:
        cdef const Entry* at = self.by_row.at
        cdef int p = self.appended_in_row[row]
        cdef double known = value[row]
        if p >= 0:
            self.work += self.appended_count[row]
            self.appended_work += CHAIN_COST * self.appended_count[row]
        while p >= 0:
            subtract(value, at[p].column, at[p].value * known, self.pending, self.pending_words)
            p = at[p].row

    cdef void gather_appended(self, SparseVector x) noexcept nogil:
        """Ends a transposed solve by all appended columns."""
        cdef const Entry* at = self.by_column.at
        cdef const int* start = self.column_start
        cdef double* value = x.value
        cdef Py_ssize_t k, p, end, work = 0
        cdef double even, odd  # two sums, since each addition waits for the one before
        for k in range(self.base, self.size):
            even, odd, value[k], end = value[k], 0, 0, start[k + 1]
            if self.deleted[k]:
                continue
            work += end - start[k]
            for p in range(start[k], end - 1, 2):
                even -= at[p].value * value[at[p].row]
                odd -= at[p + 1].value * value[at[p + 1].row]
            if (end - start[k]) & 1:
                even -= at[end - 1].value * value[at[end - 1].row]
            if fabs(even + odd) >= NEGLIGIBLE:
                insert(x, k, even + odd)
        self.work += work
        self.appended_work += work
