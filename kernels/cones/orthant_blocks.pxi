# Steps that differ by block. The more blocks there are, the sooner some pair blocks a common step,
# so the few blocks that would stop it early lag behind instead.
#
# Where columns link the blocks, they may lag in the dual step: that leaves a residual only in
# those columns, and each block's share of it is small. Where rows do, they lag in the primal step.

cdef double LEAST_RATE = 1e-3  # stands in for those of blocks that nothing stops


@cython.final
cdef class BlockSteps:
    """The linking part comes last, as a block that never lags."""

    cdef readonly bint in_dual
    cdef tuple arrays
    cdef const int* pair_start
    cdef const int* unknown_start  # of the rows if `in_dual`, and else of the columns
    cdef double* rates  # by block and then by weight
    cdef int count
    # The operands of the current pass.
    cdef const double* v
    cdef const double* base
    cdef const double* trial
    cdef const double* weights
    cdef int weight_count
    cdef double least, step
    cdef double* pairs
    cdef double* unknowns

    def __init__(self, Orthant cone, structure, bint in_dual):
        self.in_dual, self.count = in_dual, structure.block_count
        self.arrays = (
            np.searchsorted(cone.column, structure.column_starts).astype(np.int32),
            structure.row_starts if in_dual else structure.column_starts,
            zeros((self.count + 1) * TALLY_SIZE // 2),
        )
        self.pair_start = readable_ints(self.arrays[0], self.count + 2)
        self.unknown_start = readable_ints(self.arrays[1], self.count + 2)
        self.rates = writable(self.arrays[2], 0)

    cdef double find_rates(
        self, Point point, Point base, Point trial, const double* weights, int count, double least
    ) noexcept nogil:
        """Each block's, for base + w (trial - base) on the lagging side; returns their poison."""
        cdef double poison = 0
        self.v = point.zs if self.in_dual else point.ss
        self.base = base.zs if self.in_dual else base.ss
        self.trial = trial.zs if self.in_dual else trial.ss
        self.weights, self.weight_count, self.least = weights, count, least
        point.team.split(block_rates_loop, <void*>self, self.count + 1)
        point.team.fold(&poison, 1, 1)
        return poison

    cdef void rates_of(self, Span blocks) noexcept nogil:
        cdef Py_ssize_t b, i, k
        cdef double* rates
        blocks.tally[0] = 0
        for b in range(blocks.begin, blocks.end):
            rates, k = self.rates + b * self.weight_count, self.pair_start[b]
            for i in range(self.weight_count):
                rates[i] = self.least
            blocks.tally[0] += raise_rates(
                self.pair_start[b + 1] - k, self.v + k, self.base + k, self.trial + k,
                self.weight_count, self.weights, rates,
            )

    cdef double common_rate(self, int weight, double lag) noexcept nogil:
        """The least g with  mean of max(0, 1 - g / rate) <= lag,  by Newton's method from below."""
        cdef const double* rates = self.rates + weight
        cdef double inverses, excess, g = rates[self.count * self.weight_count]
        cdef Py_ssize_t b
        while True:
            inverses, excess = 0, -lag * self.count
            for b in range(self.count):
                if rates[b * self.weight_count] > g:
                    inverses, excess = inverses + 1 / rates[b * self.weight_count], excess + 1
            if not (excess > 0 and g * inverses * (1 + AT_BOUNDARY) < excess < INFINITY * inverses):
                return g
            g = excess / inverses

    cdef void hold_back(self, Point point, Point direction, double step) noexcept nogil:
        """Shortens the direction in the blocks that this step would take beyond the boundary."""
        cdef double whole = 1
        self.find_rates(point, direction, direction, &whole, 1, LEAST_RATE)
        self.step, self.pairs = step, direction.zs if self.in_dual else direction.ss
        self.unknowns = direction.ys if self.in_dual else direction.xs
        point.team.split(shorten_loop, <void*>self, self.count)

    cdef void shorten(self, Span blocks) noexcept nogil:
        cdef Py_ssize_t b, k
        cdef double factor
        for b in range(blocks.begin, blocks.end):
            factor = 1 / (self.rates[b] * self.step)
            if factor < 1:
                for k in range(self.pair_start[b], self.pair_start[b + 1]):
                    self.pairs[k] *= factor
                for k in range(self.unknown_start[b], self.unknown_start[b + 1]):
                    self.unknowns[k] *= factor


cdef void block_rates_loop(void* steps, Span blocks) noexcept nogil:
    (<BlockSteps>steps).rates_of(blocks)


cdef void shorten_loop(void* steps, Span blocks) noexcept nogil:
    (<BlockSteps>steps).shorten(blocks)
