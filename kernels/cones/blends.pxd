# The layout of the rates of several blends: one entry to sum, then the primal and the dual rates.
cdef enum:
    POISON = 0  # 0, or NaN if the direction is not finite
    FIRST_RATE = 1
