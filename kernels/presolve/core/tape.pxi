# The record of the reductions. Played backwards it turns a point of the reduced problem into one
# of the original. Each rule's record starts with a `Step`, which names the function that undoes it.
#
# An undo keeps c + Qx - A'y - z, the signs of the multipliers and the duality gap as they are. It
# decides by signs alone, since no bound is active at an interior point.
#
# It also keeps a basis square and regular. A removed row starts as basic and a removed column as
# nonbasic, and the undo may exchange one pair. Rarely that leaves a nonbasic one off its bounds.

cdef struct Point:
    double* x
    double* y
    double* z
    # Multiplies every cost and finite bound: 1 for a solution, 0 for a ray or a Farkas vector.
    double weight
    unsigned char* basic_column
    unsigned char* basic_row
    int easing_row  # the last that has made an unlocked column move


ctypedef void (*Undo)(const void* record, Point* point) noexcept nogil


cdef struct Step:
    Undo undo
    Step* previous


cdef struct Terms:
    Entry* entries
    int length


cdef struct Sum:
    # A line that is kept only for its product with a vector. Most entries of a large model are 1
    # or -1, and take only their index here, which is complemented for -1.
    double* values  # of the others, followed by the indices of those and then of the units
    int others
    int units


cdef struct Transfer:
    # A change in the meaning of a kept x or y:  v[target] += factor * v[source].
    Transfer* following
    bint dual
    int target
    int source  # -1 stands for the constant 1
    double factor


cdef struct Tape:
    Pool pool
    Step* last
    Transfer* first_transfer
    Transfer* last_transfer


cdef void* record(Tape* tape, size_t size, Undo undo) except NULL nogil:
    cdef Step* step = <Step*>allocate(&tape.pool, size)
    step.undo, step.previous = undo, tape.last
    tape.last = step
    return step


cdef int record_terms(Tape* tape, const Line* line, Terms* terms) except -1 nogil:
    terms.length = line.length
    terms.entries = <Entry*>allocate(&tape.pool, line.length * sizeof(Entry))
    memcpy(terms.entries, line.entries, line.length * sizeof(Entry))
    return 0


cdef inline Terms terms_of(const Line* line) noexcept nogil:
    """Valid until the line changes, or for good if it is removed."""
    return Terms(line.entries, line.length)


cdef int record_sum(Tape* tape, Terms terms, Sum* kept) except -1 nogil:
    cdef int p, others = 0
    cdef Entry entry
    for p in range(terms.length):
        others += fabs(terms.entries[p].value) != 1
    if terms.length:
        kept.values = <double*>allocate(
            &tape.pool, others * sizeof(double) + terms.length * sizeof(int)
        )
    cdef int* index = <int*>(kept.values + others)
    for p in range(terms.length):
        entry = terms.entries[p]
        if fabs(entry.value) == 1:
            index[others + kept.units] = entry.index if entry.value > 0 else ~entry.index
            kept.units += 1
        else:
            index[kept.others], kept.values[kept.others] = entry.index, entry.value
            kept.others += 1
    return 0


cdef int record_transfer(
    Tape* tape, bint dual, int target, int source, double factor
) except -1 nogil:
    cdef Transfer* transfer = <Transfer*>allocate(&tape.pool, sizeof(Transfer))
    transfer[0] = Transfer(NULL, dual, target, source, factor)
    if tape.last_transfer == NULL:
        tape.first_transfer = transfer
    else:
        tape.last_transfer.following = transfer
    tape.last_transfer = transfer
    return 0


cdef void play_backwards(const Tape* tape, Point* point) noexcept nogil:
    cdef const Step* step = tape.last
    while step != NULL:
        step.undo(step, point)
        step = step.previous


cdef void play_transfers(const Tape* tape, double* x, double* y) noexcept nogil:
    cdef const Transfer* transfer = tape.first_transfer
    cdef double* v
    while transfer != NULL:
        v = y if transfer.dual else x
        v[transfer.target] += transfer.factor * (v[transfer.source] if transfer.source >= 0 else 1)
        transfer = transfer.following


cdef inline void pivot_on(Point* point, int row, int column) noexcept nogil:
    point.basic_column[column], point.basic_row[row] = True, False


cdef inline bint rests_on_new_end(const Narrowing* narrowing, Point* point, int j) noexcept nogil:
    """Whether a nonbasic column is held by a bound that was not its own."""
    if point.basic_column[j] or point.z[j] != 0:
        return not point.basic_column[j] and pushes_on_new_end(narrowing, point.z[j])
    if point.x[j] == narrowing.bounds.lower and not narrowing.new_lower:
        return False
    return point.x[j] != narrowing.bounds.upper or narrowing.new_upper


cdef inline bint is_inside(double value, Interval bounds) noexcept nogil:
    return bounds.lower < value < bounds.upper


cdef inline double dot(Terms terms, const double* v) noexcept nogil:
    cdef double total = 0
    cdef int p
    for p in range(terms.length):
        total += terms.entries[p].value * v[terms.entries[p].index]
    return total


cdef inline double evaluate(Sum kept, const double* v) noexcept nogil:
    cdef const int* index = <const int*>(kept.values + kept.others)
    cdef double total = 0
    cdef int p
    for p in range(kept.others):
        total += kept.values[p] * v[index[p]]
    for p in range(kept.others, kept.others + kept.units):
        total += v[index[p]] if index[p] >= 0 else -v[~index[p]]
    return total


cdef inline Interval weighted(Interval v, const Point* point) noexcept nogil:
    return interval(
        v.lower if v.lower == -INFINITY else point.weight * v.lower,
        v.upper if v.upper == INFINITY else point.weight * v.upper,
    )
