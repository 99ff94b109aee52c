"""The numbers that steer the interior point loop. Sizes are those of the scaled problem."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False, repr=False)
class LoopTuning:
    """The loop, from its start to its stop."""

    # The cold start.
    start_delta: float = 1e-6  # makes the least-squares problems solvable whatever the rank of A
    start_accuracy: float = 1e-4  # the shifts that follow are much cruder than this
    # a bound this many times farther than the largest x is a big M, which must not set the shifts
    distant: float = 1e3
    overshoot: float = 1.5  # Mehrotra's multiple of the most negative entry
    least_shift: float = 1e-2  # keeps a least-squares point that lies on its bounds away from them
    # z's shift may grow by this factor to cover what the shift of x adds to Qx; with more, most
    # QPs take further iterations
    gradient_shift: float = 10.0

    # The accuracy of a direction.
    # a solve may add this much to what the step is likely to leave, of the residual or of the gap
    error_fraction: float = 0.05
    least_left: float = 0.02  # a step that promises to leave less is seldom taken in full
    most_left: float = 0.2  # where mu stays, the step must still remove the residuals
    least_error: float = 1e-15  # rounding leaves more than this of any solve
    # and this much of x or y in a residual; with dependent rows, no solve can remove that
    residual_noise: float = 1e-16

    # The target of mu.
    # a smaller relative gap is lost in rounding, and only harms the Newton system
    least_gap: float = 1e-16
    # a gap this far ahead of the residuals' effect leaves a system that cannot remove them
    most_lead: float = 1e-4
    most_rise: float = 100.0  # of mu in one step, where the gap has got that far ahead
    # residuals whose effect is below this much of the gap are not what blocks a step
    infeasible_fraction: float = 0.1
    # so many short steps in a row at infeasible points mean that mu fell too soon; fewer often
    # mend by themselves, and raising mu then sends the iterate far away
    jammed_steps: int = 5
    jammed_length: float = 0.3  # a step that counts as short
    # mu then rises until such a step makes the multipliers or slacks this much larger
    inflation: float = 10.0
    most_inflation: float = 1e4  # of mu in one step

    # The correctors.
    # after a shorter predictor its second-order term is too large, and is damped
    short_affine: float = 0.1
    # the primal and the dual part each take the fraction of a corrector that goes farthest
    blend_weights: tuple[float, ...] = (1.0, 0.8, 0.6, 0.45, 0.3, 0.15)
    # Mehrotra's corrector also centres, so all of it is worth this much more step
    centring_worth: float = 0.2
    base_correctors: int = 1  # centrality correctors where a factorization costs one solve
    step_growth: float = 1.5  # a centrality corrector aims at this multiple of the step
    step_gain: float = 0.3  # plus this, which is Gondzio's rule
    box_low: float = 0.1  # and at products between this multiple of the target mu
    box_high: float = 10.0  # and this one
    least_gain: float = 1.01  # another follows if it lengthened the steps by this factor
    long_step: float = 0.9  # unless both are this long already

    # The step length.
    # Mehrotra's rule leaves the blocking product at this much of the next mu
    blocking_fraction: float = 0.01
    least_step_fraction: float = 0.9  # of the step to the boundary: less would waste the direction
    most_step_fraction: float = 1 - 1e-6  # more would round to the boundary
    level_gap: float = 1e-5  # below this relative gap, a QP's primal and dual steps are equal

    # Steps beyond the boundary.
    crossing_share: float = 1e-2  # of the pairs may cross it; more leave jams behind
    least_crossing: float = 100.0  # a model too small for so many gains nothing
    crossing_length: float = 0.7  # a longer step gains less than the new residual costs
    crossing_reach: float = 6.0  # times the step, which bounds that residual beside its entry
    # an entry that crosses may move the objective by so many gaps; a larger residual
    # would outlast the gap, into iterations whose Newton systems are nearly singular
    crossing_effect: float = 30.0
    crossing_lead: float = 0.03  # so the gap waits at this much of those residuals' effect

    # Termination.
    scaled_slack: float = 100.0  # the scaled residuals may be this many times the tolerance
    rounding: float = 1e-15  # of the objective's terms
    # residuals that do not halve, once the gap is this much of their effect, may be a conflict
    stuck_fraction: float = 1e-2
    # the error of a proof of infeasibility or of a ray that is worth a check
    suspicion: float = 1e-6
    recheck_fall: float = 16.0  # a failed check is repeated once that error is this much smaller
    recheck_interval: int = 4  # or after this many iterations, which is within last_patience
    progress: float = 0.9  # an error or mu must fall by this factor
    patience: int = 20  # within this many iterations
    last_patience: int = 5  # or this many once mu can fall no further


@dataclass(frozen=True, eq=False, repr=False)
class WarmTuning:
    """A warm start. Room is a shift of all slacks or multipliers, as a fraction of their mean."""

    least_size: float = 1e-2  # of such a mean, since they may all be 0
    least_room: float = 1e-6  # one step goes on from here to the tolerance
    spill: float = 0.3  # of one side's error, for the other, which moves if the active set changes
    gap_room: float = 0.3  # of the relative products, or pairs at zero would be far off centre
    near: float = 0.2  # a point that needs more room may be of the wrong size altogether
    most_room: float = 3.0  # unless its errors are below the size of the data; then up to this
    # a multiplier beyond this multiple of its cost, over the root of the room, has drifted
    most_growth: float = 3.0
    # of x times the residuals: each solve would take such an x farther out along a free ray
    most_reach: float = 3e3
    # a larger error draws x towards 0 and z towards the costs, but leaves this much of them
    least_kept_x: float = 0.8
    least_kept_z: float = 0.5
    most_spread: float = 10.0  # slacks this much larger than the cold ones have drifted
    # an error must fall by this factor within the loop's patience, since a cold start is at hand
    progress: float = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class RegularizationTuning:
    """The proximal terms."""

    first_penalty: float = 1e-3  # larger ones only cost iterations
    least_penalty: float = 1e-20  # keeps the Newton matrix quasi-definite
    enough_decrease: float = 0.95  # of a residual, for its estimate to move to the iterate
    most_age: int = 3  # an estimate moves after this many iterations anyway
    slow_rate: float = 1 / 3  # of mu's decrease, for a penalty whose estimate stays
    # rho's term may move the objective by this much of the gap, or a solution far larger than the
    # start is approached at a crawl
    rho_gap_fraction: float = 1e-4
    delta_gap_fraction: float = 1e-2  # the same for delta's term
    barrier_free_gap: float = 1e-6  # stands in for the relative gap where no variable has a bound
    # a free variable is damped like one with a bound 1 / sqrt(this) times its size away
    damping: float = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class ConeTuning:
    """Second-order cones, whose curved boundary shortens the steps from any point near it."""

    most_step_fraction: float = 0.99  # of the step to that boundary
    # a step stops short by this much more of what it leaves of mu, or the cone would lag behind
    room: float = 0.2
    # a cone's barrier counts once for so many entries, as their bounds would; a large cone of
    # weight 1 is pressed to its boundary by the others, and jams
    entries_per_weight: int = 6
    # a term of a cone's s'z this far above the objective leaves too few digits for the gap
    most_loss: float = 1e5
    most_centring_steps: int = 4  # they converge quadratically, unless rounding is in the way


CONES = ConeTuning()
LOOP = LoopTuning()
REGULARIZATION = RegularizationTuning()
WARM = WarmTuning()
