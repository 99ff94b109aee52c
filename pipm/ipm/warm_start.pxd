cimport cython

from pipm.ipm.measures cimport Measures
from pipm.ipm.newton cimport NewtonSystem
from pipm.ipm.tuning cimport WarmTuning

cdef WarmTuning WARM

cpdef warm_start(NewtonSystem system, given)

@cython.locals(now=Measures, s_size=double, z_size=double, s_room=double, z_room=double)
cdef bint _make_room(NewtonSystem system, given) except -1
cdef _blend_with_cold(NewtonSystem system, given)
cdef tuple _sizes(NewtonSystem system, double largest_s)
cdef double _gradient_size(NewtonSystem system) except -1
