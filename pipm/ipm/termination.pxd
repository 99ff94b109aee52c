cimport cython

from pipm.ipm.measures cimport Measures
from pipm.ipm.newton cimport NewtonSystem
from pipm.ipm.predictor_corrector cimport PredictorCorrector
from pipm.ipm.tuning cimport ConeTuning, LoopTuning
from pipm.kernels.ipm.history cimport History
from pipm.kernels.ipm.point cimport Point
from pipm.kernels.runtime.timer cimport Timer
from pipm.kkt.protocol cimport KKTSolver

cdef ConeTuning CONES
cdef LoopTuning LOOP
cdef object OPTIMAL, INFEASIBLE, UNBOUNDED, INTERRUPTED, ITERATION_LIMIT, NUMERICAL_ERROR


@cython.final
cdef class Termination:
    cdef NewtonSystem system
    cdef Measures now
    cdef KKTSolver kkt
    cdef PredictorCorrector search
    cdef object caller, status
    cdef Timer timer
    cdef History history
    cdef object _x, _y, _z  # of the best point
    cdef double tol, best_error, progress, _primal_norm, _borne_loss
    cdef double _records[4]
    cdef double _failed_errors[2]
    cdef long long _failed_at[2]
    cdef long long number, last_number, krylov_reported, most_factor_nnz, _progressed_at
    cdef long long _kept_at
    cdef int centring_steps
    cdef bint watched, centred

    @cython.locals(converged=bint)
    cdef bint stops(self) except -1 nogil
    cdef best(self)

    cdef int _keep(self) except -1 nogil
    cdef pass_notes(self)
    cdef bint _end(self, status) except -1 with gil
    cdef bint _is_idle(self) noexcept nogil
    cdef bint _needs_centring(self) except -1 nogil
    cdef bint _proves(self, claim, Point point) except -1 with gil

    @cython.locals(fallen=bint, overdue=bint)
    cdef bint _diverges(self, int kind, claim, double error) except -1 nogil

    @cython.locals(loss=double)
    cdef bint _is_lopsided(self) except -1 with gil
    cdef int _record(self) except -1 nogil
    cdef bint _report(self) except -1 with gil

    @cython.locals(closed=bint)
    cdef bint _stuck(self) noexcept nogil

    @cython.locals(spent=bint)
    cdef bint _stalled(self) noexcept nogil
    cdef void _note_progress(self, int kind, double error, double unit) noexcept nogil
