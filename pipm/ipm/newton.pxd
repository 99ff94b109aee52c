cimport cython

from pipm.ipm.measures cimport Measures
from pipm.ipm.predictor_corrector cimport NewtonSolve
from pipm.ipm.tuning cimport LoopTuning, RegularizationTuning
from pipm.kernels.cones.cone cimport Cone
from pipm.kernels.ipm.conditions cimport Conditions
from pipm.kernels.ipm.point cimport Point
from pipm.kernels.ipm.products cimport Products
from pipm.kkt.protocol cimport Accuracy, KKTSolver, NewtonMatrix

cdef LoopTuning LOOP
cdef RegularizationTuning REGULARIZATION


@cython.final
cdef class NewtonSystem(NewtonSolve):
    cdef readonly object form, backend
    cdef readonly Products products
    cdef readonly KKTSolver kkt
    cdef readonly Cone cone
    cdef readonly Point point
    cdef readonly Conditions conditions
    cdef readonly Measures now
    cdef NewtonMatrix matrix
    cdef Accuracy _accuracy
    cdef bint insist
    cdef object _column_scale, _f, _product

    cpdef int measure(self) except -1 nogil
    cpdef int linearize(self, double rho, double delta) except -1 nogil
    cpdef int expect(self, double left) except -1 nogil
    cpdef bint solve(self, Point direction, bint optional) except -1 nogil
    cpdef solution(self, Point point)
    cdef int _absorb(self, most, Point direction) except -1 with gil


cdef double _allowance(
    double residual, double own, double partner, Measures now, double fraction
) noexcept nogil
