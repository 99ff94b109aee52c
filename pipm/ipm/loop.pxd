cimport cython

from pipm.ipm.newton cimport NewtonSystem
from pipm.ipm.predictor_corrector cimport PredictorCorrector
from pipm.ipm.regularization cimport Regularization
from pipm.ipm.termination cimport Termination
from pipm.ipm.tuning cimport LoopTuning
from pipm.kernels.cones.crossing cimport Crossing
from pipm.kernels.runtime.timer cimport Timer
from pipm.kkt.protocol cimport KKTSolver

cdef LoopTuning LOOP


@cython.final
cdef class InteriorPoint:
    cdef object part
    cdef Timer timer
    cdef KKTSolver kkt
    cdef NewtonSystem system
    cdef PredictorCorrector search
    cdef Termination termination
    cdef Regularization regularization
    cdef Crossing _crossing
    cdef bint _snapshots, _seeking

    cdef int _run(self) except -1 nogil
    cdef bint _stops(self) except -1 nogil
    cdef int _find_direction(self) except -1 nogil
    cdef void _level_steps(self) noexcept nogil

    @cython.locals(crossed=bint)
    cdef int _go_beyond(self, Crossing crossing) except -1 nogil

    @cython.locals(doublings=long)
    cdef int _correctors(self) except -2 nogil
