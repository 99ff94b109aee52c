cimport cython

from pipm.ipm.newton cimport NewtonSystem
from pipm.ipm.tuning cimport WarmTuning

cdef WarmTuning WARM

cpdef warm_start(NewtonSystem system, given)
cdef _follow_cones(NewtonSystem system)


@cython.locals(s_size=double, z_size=double)
cdef bint _make_room(NewtonSystem system, given) except -1


@cython.locals(s_size=double, z_size=double)
cdef _blend_with_cold(NewtonSystem system, given)
cdef tuple _sizes(NewtonSystem system, double largest_s)
cdef _clipped(forces, double growth, sizes, double least_size)
