# The numbers that compiled code reads; tuning.py explains each.

cimport cython


@cython.final
cdef class DirectTuning:
    cdef readonly double plain_decrease
    cdef readonly double trusted_ratio, rounding_shift, conic_shift, shift_growth, most_shift
    cdef readonly double most_coupled_shift, most_floor_move, floor_lead, relaxed, balanced
    cdef readonly int most_refinements, last_refinements, most_retries
