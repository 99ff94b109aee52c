"""Gaussian elimination with Markowitz's pivot rule and threshold pivoting."""

cimport cython
from libc.math cimport INFINITY, fabs

from pipm.kernels.basis.lu_storage cimport append, first_in, push, relist, remove, unlist

# Searching more rows and columns than this for a pivot hardly lowers the fill.
cdef int LINES_SEARCHED = 4
# A difference this small beside its terms is a zero but for rounding.
cdef double CANCELLED = 1e-14

cdef enum RowState:
    OUTSIDE  # no entry in the pivot column
    AWAITED  # an entry in the pivot column, and none met yet in the column being updated
    UPDATED


@cython.final
cdef class Nucleus(Arena):
    """What is left to eliminate of a matrix: values by columns, the pattern also by rows.

    A pivot is at least `threshold` times its column's largest entry, which bounds the multipliers.
    Columns with only `tiny` entries left drop out, and leave as many rows without a pivot.
    """

    def __init__(self, int size, double threshold, double tiny):
        self.threshold, self.tiny = threshold, tiny
        self.rows, self.columns = Lines(size), Lines(size)
        self.rows_by_count, self.columns_by_count = Buckets(size), Buckets(size)
        self.largest, self.multiplier = self.doubles(size), self.doubles(size)
        self.state = <unsigned char*>self.zeros(size, 1)

    cdef void reset(self) noexcept nogil:
        """Follow with `open_row` and `open_column` for all lines, and then `add` the entries."""
        cdef int line
        self.rows.pool.count = self.columns.pool.count = self.columns_left = 0
        self.work = 0
        for line in range(self.rows_by_count.size):
            unlist(self.rows_by_count, line)
            unlist(self.columns_by_count, line)

    cdef int open_row(self, int row, int count) except -1 nogil:
        self.rows.start[row] = self.rows.length[row] = self.rows.room[row] = 0
        relist(self.rows_by_count, row, count)
        return self.rows.make_room(row, count)

    cdef int open_column(self, int column, int count) except -1 nogil:
        self.columns.start[column] = self.columns.length[column] = self.columns.room[column] = 0
        self.largest[column] = 0
        self.columns_left += 1
        relist(self.columns_by_count, column, count)
        return self.columns.make_room(column, count)

    cdef void add(self, int row, int column, double value) noexcept nogil:
        push(self.rows, row, Entry(row, column, value))
        push(self.columns, column, Entry(row, column, value))
        self.largest[column] = max(self.largest[column], fabs(value))

    cdef bint choose_pivot(self, Entry* pivot) noexcept nogil:
        """Seeks the least (row count - 1)(column count - 1); False when no column is left."""
        cdef int size = self.rows_by_count.size, searched = 0, count, line, following
        cdef double cost = INFINITY, least
        for count in range(size + 1):
            least = (count - 1.0) * (count - 1.0)
            line = first_in(self.columns_by_count, count)
            while line < size:
                following = self.columns_by_count.following[line]
                if self.largest[line] < self.tiny:
                    self._drop_column(line)
                else:
                    self._search_column(line, pivot, &cost)
                    searched += 1
                    if cost <= least or searched >= min(LINES_SEARCHED, self.columns_left):
                        return True
                line = following
            if not self.columns_left:
                break
            line = first_in(self.rows_by_count, count)
            while line < size:
                following = self.rows_by_count.following[line]
                self._search_row(line, pivot, &cost)
                if cost == INFINITY:
                    unlist(self.rows_by_count, line)  # no use searching it until it changes
                else:
                    searched += 1
                    if cost <= least or searched >= LINES_SEARCHED:
                        return True
                line = following
        return cost < INFINITY

    cdef void _search_column(self, int column, Entry* pivot, double* cost) noexcept nogil:
        cdef const Entry* at = self.columns.pool.at + self.columns.start[column]
        cdef int p, length = self.columns.length[column]
        cdef double fill
        for p in range(length):
            if fabs(at[p].value) >= self.threshold * self.largest[column]:
                fill = (length - 1.0) * (self.rows.length[at[p].row] - 1.0)
                if fill < cost[0] or (fill == cost[0] and fabs(at[p].value) > fabs(pivot.value)):
                    pivot[0], cost[0] = at[p], fill

    cdef void _search_row(self, int row, Entry* pivot, double* cost) noexcept nogil:
        cdef const Entry* at = self.rows.pool.at + self.rows.start[row]
        cdef const Entry* entry
        cdef int p, column, length = self.rows.length[row]
        cdef double fill
        for p in range(length):
            column = at[p].column
            fill = (length - 1.0) * (self.columns.length[column] - 1.0)
            if fill >= cost[0] or self.largest[column] < self.tiny:
                continue
            entry = self.columns.pool.at + self.columns.start[column]
            self.work += self.columns.length[column] // 2
            while entry.row != row:
                entry += 1
            if fabs(entry.value) >= self.threshold * self.largest[column]:
                pivot[0], cost[0] = entry[0], fill

    cdef void _drop_column(self, int column) noexcept nogil:
        cdef const Entry* at = self.columns.pool.at + self.columns.start[column]
        cdef int p
        for p in range(self.columns.length[column]):
            self._remove_from_row(at[p].row, column)
            relist(self.rows_by_count, at[p].row, self.rows.length[at[p].row])
        unlist(self.columns_by_count, column)
        self.columns_left -= 1

    cdef void _remove_from_row(self, int row, int column) noexcept nogil:
        cdef Entry* at = self.rows.pool.at + self.rows.start[row]
        cdef int p = 0
        while at[p].column != column:
            p += 1
        remove(self.rows, row, p)
        self.work += p

    cdef double _take_entry(self, int row, int column) noexcept nogil:
        """Removes an entry from its column, and returns its value."""
        cdef Entry* at = self.columns.pool.at + self.columns.start[column]
        cdef int p = 0
        while at[p].row != row:
            p += 1
        cdef double value = at[p].value
        remove(self.columns, column, p)
        return value

    cdef int eliminate(self, Entry pivot, EntryList lower, EntryList upper) except -1 nogil:
        """Subtracts the pivot's rank-one term.

        Its column over the pivot goes to `lower`, and its row to `upper`, both without the pivot.
        """
        cdef int p, row, column, first = lower.count
        cdef Entry entry
        cdef double above
        self._take_entry(pivot.row, pivot.column)
        self._remove_from_row(pivot.row, pivot.column)
        for p in range(self.columns.length[pivot.column]):
            entry = self.columns.pool.at[self.columns.start[pivot.column] + p]
            self.multiplier[entry.row], self.state[entry.row] = entry.value / pivot.value, AWAITED
            append(lower, entry.row, pivot.column, self.multiplier[entry.row])
            self._remove_from_row(entry.row, pivot.column)
        for p in range(self.rows.length[pivot.row]):
            column = self.rows.pool.at[self.rows.start[pivot.row] + p].column
            above = self._take_entry(pivot.row, column)
            append(upper, pivot.row, column, above)
            self._update_column(column, above, lower.at + first, lower.count - first)
        for p in range(first, lower.count):
            row = lower.at[p].row
            self.state[row] = OUTSIDE
            relist(self.rows_by_count, row, self.rows.length[row])
        unlist(self.rows_by_count, pivot.row)
        unlist(self.columns_by_count, pivot.column)
        self.columns_left -= 1
        return 0

    cdef int _update_column(
        self, int column, double above, const Entry* multipliers, int count
    ) except -1 nogil:
        """column -= above * multipliers"""
        cdef Entry* at = self.columns.pool.at + self.columns.start[column]
        cdef unsigned char* state = self.state
        cdef int p, row, kept = 0, fill = count
        cdef double value, largest = 0
        for p in range(self.columns.length[column]):
            row, value = at[p].row, at[p].value
            if state[row] == AWAITED:
                state[row] = UPDATED
                fill -= 1
                value -= above * self.multiplier[row]
                if fabs(value) <= CANCELLED * fabs(at[p].value):
                    self._remove_from_row(row, column)
                    continue
            at[kept].row, at[kept].value = row, value
            largest = max(largest, fabs(value))
            kept += 1
        self.columns.length[column], self.largest[column] = kept, largest
        self.columns.make_room(column, fill)
        for p in range(count):
            row = multipliers[p].row
            if state[row] == AWAITED:
                if self.rows.length[row] == self.rows.room[row]:
                    self.rows.make_room(row, 1)
                self.add(row, column, -above * multipliers[p].value)
            state[row] = AWAITED
        relist(self.columns_by_count, column, self.columns.length[column])
        self.work += kept + count
        return 0
