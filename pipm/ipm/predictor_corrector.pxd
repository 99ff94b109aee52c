cimport cython

from pipm.ipm.tuning cimport ConeTuning, LoopTuning
from pipm.kernels.cones.blends cimport Blends
from pipm.kernels.cones.cone cimport Cone
from pipm.kernels.cones.crossing cimport Crossing
from pipm.kernels.ipm.point cimport Point

cdef ConeTuning CONES
cdef LoopTuning LOOP


cdef class NewtonSolve:
    cdef object _function
    cdef bint takes_guess  # whether `solve` starts from the x and y of its direction

    cdef int expect(self, double left) except -1 nogil
    cdef bint solve(self, Point direction, bint optional) except -1 nogil


@cython.final
cdef class PredictorCorrector:
    cdef Cone cone
    cdef NewtonSolve newton
    cdef bint equal_steps
    cdef readonly Point direction
    cdef readonly double primal_step, dual_step
    cdef Point _trial
    cdef Blends _blends
    cdef double _mu, _target_mu
    cdef int _short_steps

    cpdef int predict(self) except -1 nogil

    @cython.locals(optional=bint)
    cpdef int correct(self, double mu, double least_mu, bint infeasible) except -1 nogil
    cpdef int centre(self, double mu) except -1 nogil
    cpdef int improve_centrality(self, int correctors) except -1 nogil

    @cython.locals(jammed=bint)
    cpdef int choose_step_lengths(self) except -1 nogil
    cdef int go_beyond(self, Crossing crossing, double most_s, double most_z) except -1 nogil
    cpdef int move(self) except -1 nogil
    cdef rest(self)
    cdef double _sigma(self, double left, bint infeasible) except -1 nogil
    cdef double _products(self) except -1 nogil
    cdef int _reach_boundary(self) except -1 nogil
    cdef bint _blend_in(self, double worth, bint optional) except -1 nogil


cdef double _aimed(double step) noexcept nogil
cdef double _fraction(double floor, double product) noexcept nogil
cdef int _refuse() except -1 with gil
