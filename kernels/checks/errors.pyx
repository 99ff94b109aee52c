"""The errors of a primal-dual point, in one pass over its rows and one over its columns."""

cimport cython
from libc.math cimport INFINITY, fabs, isnan

from pipm.kernels.runtime.buffers cimport length, readable, writable


@cython.final
cdef class Measures:
    """What errors are measured by; `tuning` is that of the checks.

    `beyond_rounding` takes from each relative error what the rounding of its terms can explain.
    """

    cdef double primal_size, dual_size, cost_unit
    cdef bint beyond_rounding
    cdef double slack, point_rounding, proof_rounding, most_rounding, most_curvature_rounding

    def __init__(
        self, double primal_size, double dual_size, double cost_unit, bint beyond_rounding, tuning
    ):
        self.primal_size, self.dual_size, self.cost_unit = primal_size, dual_size, cost_unit
        self.beyond_rounding, self.slack = beyond_rounding, tuning.local_slack
        self.point_rounding, self.proof_rounding = tuning.point_rounding, tuning.proof_rounding
        self.most_rounding = tuning.most_rounding
        self.most_curvature_rounding = tuning.most_curvature_rounding

    cpdef double rounding(self, double terms, double curvature_terms, double size) noexcept:
        """What rounding may leave of a sum with such terms, in a vector of that size."""
        return lesser(self.point_rounding * terms, self.most_rounding * size) + lesser(
            self.point_rounding * curvature_terms, self.most_curvature_rounding * size
        )

    cdef inline double relative(self, double error, double terms, double size) noexcept:
        """One huge entry elsewhere must not excuse an error, so its own terms measure it too."""
        if error == 0:
            return 0
        error /= min(self.slack * terms, size)
        return INFINITY if isnan(error) else error

    cdef inline double slackness(
        self, double multiplier, double value, double terms, double lower, double upper
    ) noexcept:
        """The multiplier times the distance from its bound, beyond the rounding of that."""
        cdef double distance = value - lower if multiplier > 0 else upper - value
        distance -= self.proof_rounding * fabs(terms)
        return fabs(multiplier) * (distance if 0 < distance < INFINITY else 0)


@cython.final
cdef class Findings:
    """Of the rows or the columns.

    primal, dual: the largest relative errors. A NaN counts as infinite.
    support, support_terms: the multipliers' part of the dual objective, and its terms' magnitudes.
    outside_effect: the sum of |multiplier| times the distance of its value from the bounds.
    sign_effect: that of |value| times a multiplier that pushes on an absent bound.
    residual_effect: that of |reach| times |c + Qx - A'y - z|.
    slackness, term_effect, bending_effect: only beyond rounding. The last two are the sums of |x|
        times the terms of that residual, and of |reach| times those of Qx.
    """

    cdef readonly double primal, dual, support, support_terms
    cdef readonly double outside_effect, sign_effect, residual_effect
    cdef readonly double slackness, term_effect, bending_effect

    cdef inline double add_support(self, double multiplier, double lower, double upper) noexcept:
        """Returns the size of a multiplier that has no bound to push on, or else 0."""
        cdef double bound = lower if multiplier > 0 else upper
        if not fabs(bound) < INFINITY:
            return fabs(multiplier)
        self.support += multiplier * bound
        self.support_terms += fabs(multiplier * bound)
        return 0

    cdef inline double add_errors(self, double primal, double dual) noexcept:
        self.primal, self.dual = max(self.primal, primal), max(self.dual, dual)
        return max(primal, dual)


cdef inline double lesser(double a, double b) noexcept:
    """NaN if either is."""
    return a if a < b or isnan(a) else b


cdef inline double excess(double error, double excused) noexcept:
    return 0 if error - excused < 0 else error - excused


def check_rows(model, Ax, multipliers, row_units, row_terms, Measures by not None):
    """`row_terms` is |A||x|, and is overwritten by each row's largest relative error."""
    cdef Py_ssize_t i, size = length(Ax)
    cdef const double* value = readable(Ax, size)
    cdef const double* y = readable(multipliers, size)
    cdef const double* lower = readable(model.row_lower, size)
    cdef const double* upper = readable(model.row_upper, size)
    cdef const double* unit = readable(row_units, size)
    cdef double* terms = writable(row_terms, size)
    cdef Findings found = Findings()
    cdef double outside, sign
    for i in range(size):
        outside = max(0, lower[i] - value[i], value[i] - upper[i])
        sign = found.add_support(y[i], lower[i], upper[i])
        found.outside_effect += fabs(y[i]) * outside
        found.sign_effect += fabs(value[i]) * sign
        if by.beyond_rounding:
            outside = excess(outside, by.rounding(terms[i], 0, by.primal_size))
            found.slackness += by.slackness(y[i], value[i], terms[i], lower[i], upper[i])
        terms[i] = found.add_errors(
            by.relative(outside, unit[i] + terms[i], by.primal_size),
            by.relative(sign, by.cost_unit + fabs(y[i]), by.dual_size),
        )
    return found


def check_columns(model, point, reaches, Qx, Aty, bendings, column_terms, Measures by not None):
    """`column_terms` is |A|'|y|, and is overwritten by each column's largest relative error.

    `reaches` says how far the optimum may be. `bendings`, the terms of Qx, are read only beyond
    rounding. The errors of a cone count at its head.
    """
    cdef Py_ssize_t j, cone = 0, size = length(Qx)
    cdef const double* x = readable(point.x, size)
    cdef const double* z = readable(point.z, size)
    cdef const double* c = readable(model.c, size)
    cdef const double* lower = readable(model.lower, size)
    cdef const double* upper = readable(model.upper, size)
    cdef const double* reach = readable(reaches, size)
    cdef const double* curvature = readable(Qx, size)
    cdef const double* force = readable(Aty, size)
    cdef const double* bending = readable(bendings, size) if by.beyond_rounding else NULL
    cdef double* terms = writable(column_terms, size)
    cdef const double* label = NULL
    cdef const double* x_deficit = NULL
    cdef const double* z_deficit = NULL
    if model.cones:
        deficits = [model.cones.deficits(v, by.point_rounding) for v in (point.x, point.z)]
        label = readable(model.cones.labels, size)
        x_deficit, z_deficit = readable(deficits[0], 0), readable(deficits[1], 0)
    cdef Findings found = Findings()
    cdef double outside, sign, residual, total
    for j in range(size):
        outside = max(0, lower[j] - x[j], x[j] - upper[j])
        sign = found.add_support(z[j], lower[j], upper[j])
        if label and label[j] > 0:
            outside, sign = x_deficit[cone], z_deficit[cone]
            cone += 1
        elif label and label[j] < 0:
            sign = 0
        residual = fabs(c[j] + curvature[j] - force[j] - z[j])
        total = terms[j] + (fabs(c[j]) + fabs(curvature[j]))
        found.outside_effect += fabs(z[j]) * outside
        found.sign_effect += fabs(x[j]) * sign
        found.residual_effect += fabs(reach[j]) * residual
        if by.beyond_rounding:
            residual = excess(residual, by.rounding(total, bending[j], by.dual_size))
            found.slackness += by.slackness(z[j], x[j], x[j], lower[j], upper[j])
            found.term_effect += fabs(x[j]) * total
            found.bending_effect += fabs(reach[j]) * bending[j]
        sign = by.relative(sign, by.cost_unit + total, by.dual_size)
        residual = by.relative(residual, by.cost_unit + total, by.dual_size)
        outside = by.relative(outside, 1 + fabs(x[j]), by.primal_size)
        terms[j] = found.add_errors(outside, max(sign, residual))
    return found
