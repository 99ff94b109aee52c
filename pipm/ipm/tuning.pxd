# The numbers that compiled code reads; tuning.py explains each.

cimport cython


@cython.final
cdef class LoopTuning:
    cdef readonly double residual_noise, level_gap
    cdef readonly double start_delta, start_accuracy, distant, overshoot, least_shift
    cdef readonly double gradient_shift, error_fraction
    cdef readonly double least_left, most_left, least_error, least_gap, most_lead, most_rise
    cdef readonly double infeasible_fraction, jammed_length, inflation, most_inflation
    cdef readonly double short_affine, centring_worth, step_growth, step_gain, box_low, box_high
    cdef readonly double least_gain, long_step, blocking_fraction, least_step_fraction
    cdef readonly double most_step_fraction, scaled_slack, stuck_fraction, suspicion, progress
    cdef readonly double recheck_fall, rounding
    cdef readonly double crossing_share, least_crossing, crossing_length, crossing_reach
    cdef readonly double crossing_effect, crossing_lead
    cdef readonly int recheck_interval
    cdef readonly int jammed_steps, base_correctors, patience, last_patience
    cdef readonly tuple blend_weights


@cython.final
cdef class WarmTuning:
    cdef readonly double least_size, least_room, spill, gap_room, near, most_room
    cdef readonly double most_growth, least_kept_x, least_kept_z, most_spread
    cdef readonly double most_reach, progress


@cython.final
cdef class RegularizationTuning:
    cdef readonly double first_penalty, least_penalty, enough_decrease, slow_rate, rho_gap_fraction
    cdef readonly double delta_gap_fraction, barrier_free_gap, damping
    cdef readonly int most_age


@cython.final
cdef class ConeTuning:
    cdef readonly double most_step_fraction, room, most_loss
    cdef readonly int entries_per_weight, most_centring_steps
