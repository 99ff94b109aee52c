# The numbers that steer presolve.

# Tolerances.
# Two numbers are equal if they differ by this fraction of the terms that they were computed from,
cdef double RELATIVE_TOLERANCE = 1e-13
# but never by more than this, however large a big-M among those terms.
cdef double LARGEST_TOLERANCE = 1e-9
# A sum this small beside its terms is rounding error: an exact cancellation.
cdef double CANCELLED = 1e-14
# A sum that shrinks below this fraction without vanishing has too few right digits to build on.
cdef double DOUBTFUL_CANCELLATION = 1e-5
# An implied row inherits the errors of the rows that imply it, magnified by at most this.
cdef double LARGEST_MAGNIFICATION = 1e3

# Pivots.
# A pivot is at least this fraction of the largest entry in its row or in its column,
cdef double PIVOT_FRACTION = 1e-2
# and at least this fraction of the largest in its row, which bounds the error that x inherits.
cdef double LEAST_ROW_FRACTION = 1e-4

# Big-Ms.
# A bound this large means "none" in a model, so no rule may ask a variable to exceed it.
cdef double UNBOUNDED = 1e20
# A big-M is this many times the size of a small number of its kind in the same model.
cdef double BIG_M_RATIO = 1e6
# Spreading a slack's cost saves the solver nothing, so it is done only for costs of ordinary size:
# at most this fraction of a big-M.
cdef double ORDINARY_COST_FRACTION = 1e-4
# A hundred constants of this size leave an objective near 0 with eight decimals.
cdef double LARGEST_CONSTANT = 1e5

cdef enum:
    SMALL_ONE_IN = 4  # "small" is the size that one nonzero in this many does not exceed
    NEGLIGIBLE_BITS = 22  # a number this far below both 1 and the largest is not counted there

    # Fill.
    # The entries that a substitution may add to A, once those that add none are done.
    ALLOWED_FILL = 4
    # Overlaps can make up for some fill, but are not counted beyond this much of it.
    HOPELESS_FILL = 32
    # A substitution that keeps A sparse can still lengthen long columns, and so fill A A'.
    SUBSTITUTION_PAIRS = 30
    # A doubleton's columns become one. That contracts an edge of the augmented system, which does
    # its factor no harm, but it joins all their rows in A A': at most this many new pairs of them.
    DOUBLETON_PAIRS = 1 << 16

    # Effort.
    MOST_ROUNDS = 12  # later ones find next to nothing
    # A round or a search is repeated if it removed more than one line in this many.
    WORTHWHILE_ONE_IN = 100
    # Any other search waits until one line in this many has gone.
    RETRY_ONE_IN = 10
    # Substitutions may read this many entries for each entry of A, and this many in any case.
    EFFORT_PER_ENTRY = 100
    LEAST_EFFORT = 1000000
    # Writing an entry counts as this many reads, so that the effort limit bounds memory too.
    EFFORT_PER_WRITE = 16
    # A line is queued once it has had one change for this many entries, so that the time spent
    # on rereading long lines stays proportional to the changes.
    ENTRIES_PER_CHANGE = 8
    # A changed row is measured on demand up to this length; a longer one waits for its turn.
    MEASURED_ON_DEMAND = 64
    # Each slack records its row, so only a row this short may take in more than one.
    SHORT_ROW = 16
    SEARCH_BYTES = 32  # for each row or column, whichever are more: no search takes more
    LINES_AHEAD = 8  # of a hash table's lookups, which is time enough to fetch from memory
    VISITS_PER_POLL = 4096  # reading the clock costs as much as a few visits
