from pipm.ipm.newton cimport NewtonSystem
from pipm.ipm.tuning cimport LoopTuning
from pipm.kkt.protocol cimport Accuracy

cdef LoopTuning LOOP

cpdef cold_start(NewtonSystem system)
cdef int _least_squares(
    NewtonSystem system, f, g, dx, dy, Accuracy accuracy
) except -1 nogil
cdef _shift_inside(NewtonSystem system, reduced_costs)
