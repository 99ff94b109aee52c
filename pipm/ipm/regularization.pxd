cimport cython

from pipm.ipm.measures cimport Measures
from pipm.ipm.tuning cimport RegularizationTuning
from pipm.kernels.ipm.conditions cimport Conditions
from pipm.kernels.runtime.team cimport Team

cdef RegularizationTuning REGULARIZATION


@cython.final
cdef class Penalty:
    cdef readonly object iterate, estimate
    cdef Team team
    cdef double gap_fraction, weight
    cdef public double scheduled, residual, age
    cdef readonly (double, double, double) settled

    @cython.locals(moves=bint)
    cdef bint update(self, double residual, double size, double rate, Measures now) except -1 nogil
    cdef void settle(self) noexcept nogil


@cython.final
cdef class Regularization:
    cdef Conditions conditions
    cdef readonly Penalty rho, delta
    cdef double mu, _settled_mu

    cdef void settle(self) noexcept nogil
    cdef int update(self, Measures now) except -1 nogil
