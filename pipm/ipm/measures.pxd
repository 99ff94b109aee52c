cimport cython

from pipm.ipm.tuning cimport LoopTuning
from pipm.kernels.ipm.totals cimport Totals

cdef LoopTuning LOOP


@cython.final
cdef class Measures:
    cdef double _cost, _offset, _user_offset, _inherited_effect
    cdef double _inherited[2]
    cdef readonly double primal_norm, dual_norm, x_norm, y_norm, typical_norm, products, mu
    cdef readonly double primal_objective, dual_objective, objective_unit, primal, dual, gap
    cdef readonly double infeasibility_effect, effect, least_mu, worst, farkas_error, ray_error
    cdef readonly double rounding, primal_effect
    cdef readonly bint infeasible

    cdef void follow(self, int side, double step, bint crossed) noexcept nogil
    cdef double inherited_norm(self, int side) noexcept nogil
    cdef bint bears_more_residual(self) noexcept nogil

    @cython.locals(partner=double)
    cdef double bearable_entry(self, int side) noexcept nogil
    cdef void take(self, const Totals* totals, double degree) noexcept nogil


cdef double _share(double part, double whole) noexcept nogil
