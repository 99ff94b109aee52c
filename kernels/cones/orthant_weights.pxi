# The weights of the linking columns' barrier terms. Such a term stands against those of all the
# blocks, so at a weight of 1 its pair blocks the steps; at that of all the blocks, it may instead
# drag them along. One level, which each pair's limit caps, follows whichever side blocks.

cdef double MOST_CHANGE = 3  # of the level in one iteration; the products follow no faster


@cython.final
cdef class Weights:
    """These pairs are few, so their terms are mended after each pass over all."""

    cdef object pairs, limits, hidden
    cdef const int* pair
    cdef const double* limit
    cdef double* saved  # their ds and dz
    cdef Py_ssize_t count, plain_degree
    cdef double level, most

    def __init__(self, Orthant cone, extra_weights):
        self.pairs = np.flatnonzero(extra_weights[cone.column]).astype(np.int32)
        self.limits, self.count = 1 + extra_weights[cone.column[self.pairs]], len(self.pairs)
        self.pair, self.limit = readable_ints(self.pairs, 0), readable(self.limits, 0)
        self.hidden, self.plain_degree, self.level = zeros(2 * self.count), cone.degree, 1
        self.saved = writable(self.hidden, 0)
        self.most = cone.reduced([self.limits.max(initial=1.0)], 0)[0]

    cdef set_level(self, Orthant cone, double level):
        self.level = min(max(level, 1), self.most)
        extra = np.minimum(self.limits, self.level).sum() - self.count
        cone.degree = self.plain_degree + round(cone.reduced([extra], 1)[0])

    cdef infer(self, Orthant cone):
        s, z = cone.point.s, cone.point.z
        sums = [dot(s[self.pairs], z[self.pairs]), self.count, dot(s, z)]
        own, count, total = cone.reduced(sums, 3)
        if count and own < total:
            self.set_level(cone, own / count * (self.plain_degree - count) / (total - own))

    cdef follow(self, Orthant cone, double own, double others):
        """The arguments say how much of the way to the boundary each side's step goes."""
        cdef double change = own / others if others > 0 else 1
        self.set_level(cone, self.level * min(max(change, 1 / MOST_CHANGE), MOST_CHANGE))

    cdef double hide(
        self, const Pass* p, Point direction, double primal_step, double dual_step
    ) noexcept nogil:
        """Zeros their ds and dz until `reveal`, and returns how much of the way they go."""
        cdef Py_ssize_t i, k
        cdef double most = 0
        for i in range(self.count):
            k = self.pair[i]
            self.saved[2 * i], self.saved[2 * i + 1] = direction.ss[k], direction.zs[k]
            most = max(most, -primal_step * direction.ss[k] / p.s[k])
            most = max(most, -dual_step * direction.zs[k] / p.z[k])
            direction.ss[k] = direction.zs[k] = 0
        return most

    cdef void reveal(self, Point direction) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            direction.ss[self.pair[i]] = self.saved[2 * i]
            direction.zs[self.pair[i]] = self.saved[2 * i + 1]

    cdef void aim_centred(self, const Pass* p) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            p.t[self.pair[i]] += (min(self.limit[i], self.level) - 1) * p.mu

    cdef void aim_into_box(self, const Pass* plain) noexcept nogil:
        cdef Pass p = plain[0]
        cdef Py_ssize_t i
        for i in range(self.count):
            p.low = plain.low * min(self.limit[i], self.level)
            p.high = plain.high * min(self.limit[i], self.level)
            boxed_target(&p, Span(self.pair[i], self.pair[i] + 1, NULL))
