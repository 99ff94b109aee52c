cimport cython

from pipm.kernels.ldl.factoring cimport Factoring
from pipm.kkt.direct.stabilizer cimport Stabilizer
from pipm.kkt.direct.tuning cimport DirectTuning
from pipm.kkt.product cimport NewtonProduct
from pipm.kkt.protocol cimport Accuracy, KKTSolver, NewtonMatrix

cdef DirectTuning DIRECT
cdef double USABLE_RATIO


@cython.final
cdef class DirectSolver(KKTSolver):
    cdef readonly object factor
    cdef readonly NewtonMatrix matrix
    cdef readonly NewtonProduct product
    cdef readonly Stabilizer stabilizer
    cdef Factoring _factoring
    cdef object _refinement
    cdef bint _conic, _trusted, _refined, _unmet
    cdef double _cost_ratio

    cpdef int update(self, NewtonMatrix matrix) except -1 nogil

    @cython.locals(ratio=double)
    cpdef bint solve(self, f, g, dx, dy, Accuracy accuracy) except -1 nogil
    cpdef bint strengthen(self) except -1 nogil
    cpdef double solves_per_update(self) except -1 nogil
