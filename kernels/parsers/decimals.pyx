"""Between doubles and decimals, exactly, by the first 128 bits of the powers of ten.

Reading follows Eisel and Lemire, and writing Giulietti's Schubfach method.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset


cdef extern from * nogil:
    """
    typedef struct { uint64_t high, low; } PipmWide;

    static inline PipmWide pipm_product(uint64_t a, uint64_t b) {
        PipmWide result;
    #if defined(__SIZEOF_INT128__)
        result.high = (uint64_t)(((unsigned __int128)a * b) >> 64);
    #else
        uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
        uint64_t first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (uint32_t)first;
        result.high = a1 * b1 + (first >> 32) + (second >> 32);
    #endif
        result.low = a * b;
        return result;
    }
    """
    ctypedef struct Wide "PipmWide":
        uint64_t high, low

    Wide product "pipm_product"(uint64_t a, uint64_t b)

cdef enum:
    MOST_POWER = 324  # of ten, in either direction
    NORMAL_POWER = 280  # up to it, any 19 digits give a normal double
    LIMBS = 40  # of 32 bits: 10^MOST_POWER with 128 bits to spare
    FRACTION_BITS = 52
    BIAS = 1075  # a double is its 53 bits, as an integer, times 2^(its exponent field - BIAS)
    # Like `repr`, a number has no exponent if its point is this many places after its first digit.
    FIRST_PLAIN = -3
    LAST_PLAIN = 16
    INTEGER_DIGITS = 20

cdef uint64_t LEADING_BIT = 1ULL << FRACTION_BITS
cdef Wide[2 * MOST_POWER + 1] POWERS  # rounded down
cdef char[200] DIGIT_PAIRS


cdef struct Decimal:
    uint64_t digits
    int exponent


cdef Wide first_bits(const uint32_t* limbs) noexcept:
    cdef int top = LIMBS - 1, shift = 0, k
    cdef uint64_t[4] words
    while limbs[top] == 0:
        top -= 1
    while not (limbs[top] << shift) >> 31:
        shift += 1
    for k in range(4):
        words[k] = (<uint64_t>limbs[top - k] << 32 | limbs[top - k - 1]) << shift >> 32
    return Wide(words[0] << 32 | words[1], words[2] << 32 | words[3])


cdef void fill_tables() noexcept:
    cdef uint32_t[LIMBS] rising, falling
    cdef uint64_t carry, remainder
    cdef int power, k
    memset(rising, 0, sizeof(rising))
    memset(falling, 0, sizeof(falling))
    rising[4] = falling[LIMBS - 1] = 1
    for power in range(MOST_POWER + 1):
        POWERS[MOST_POWER + power] = first_bits(rising)
        POWERS[MOST_POWER - power] = first_bits(falling)
        carry = remainder = 0
        for k in range(LIMBS):
            carry = (carry >> 32) + 10 * <uint64_t>rising[k]
            rising[k] = <uint32_t>carry
            remainder = (remainder % 10) << 32 | falling[LIMBS - 1 - k]
            falling[LIMBS - 1 - k] = <uint32_t>(remainder // 10)
    for k in range(100):
        DIGIT_PAIRS[2 * k], DIGIT_PAIRS[2 * k + 1] = c"0" + k // 10, c"0" + k % 10


fill_tables()


cdef inline int binary_exponent(int power) noexcept nogil:
    """floor(log2(10^power))"""
    return (power * 1741647) >> 19


cdef inline Wide scaled(uint64_t factor, Wide power) noexcept nogil:
    """The upper 128 bits of the product."""
    cdef Wide result = product(factor, power.high)
    cdef uint64_t carry = product(factor, power.low).high
    result.low += carry
    result.high += result.low < carry
    return result


cdef bint nearest_double(uint64_t digits, int64_t exponent, double* value) noexcept nogil:
    """digits * 10^exponent. Declines zero, the ends of the range, and what is nearly a tie."""
    cdef int shift = 0, step = 32
    if digits == 0 or not -NORMAL_POWER <= exponent <= NORMAL_POWER:
        return False
    while step:
        if not digits >> (64 - step):
            digits <<= step
            shift += step
        step >>= 1
    cdef Wide wide = scaled(digits, POWERS[MOST_POWER + exponent])
    cdef int dropped = 10 + <int>(wide.high >> 63)
    cdef uint64_t half = 1ULL << (dropped - 1), rest = wide.high & (2 * half - 1)
    # The true product is larger by less than two units of `low`.
    if (rest == half and wide.low == 0) or (rest == half - 1 and ~wide.low <= 1):
        return False
    cdef uint64_t field = BIAS + binary_exponent(exponent) + 1 + dropped - shift
    # A carry out of the fraction raises the exponent, as it should.
    cdef uint64_t bits = ((field - 1) << FRACTION_BITS) + (wide.high >> dropped) + (rest >= half)
    memcpy(value, &bits, sizeof(double))
    return True


cdef inline uint64_t rounded_to_odd(uint64_t factor, Wide power) noexcept nogil:
    """The upper 64 bits of the product, made odd if it is not an integer."""
    cdef Wide wide = scaled(factor, power)
    return wide.high | (wide.low > 1)


cdef inline Decimal shortest(uint64_t bits) noexcept nogil:
    """The nearest of the shortest decimals that round to a positive double; it may end in zeros."""
    cdef int field = bits >> FRACTION_BITS, binary = max(field, 1) - BIAS
    cdef uint64_t fraction = bits & (LEADING_BIT - 1)
    cdef uint64_t whole = fraction | LEADING_BIT if field else fraction
    cdef bint uneven = fraction == 0 and field > 1  # the double below is half as far away
    # floor(log10) of the width of the interval that rounds to it, which thus holds 1 to 10 units.
    cdef int exponent = (binary * 1262611 - (524031 if uneven else 0)) >> 22
    cdef int shift = binary + binary_exponent(-exponent) + 1
    cdef Wide power = POWERS[MOST_POWER - exponent]
    power.low += 1
    # In quarters of a unit. The ends belong to the interval if `whole` is even.
    cdef uint64_t low = rounded_to_odd((4 * whole - 2 + uneven) << shift, power) + (whole & 1)
    cdef uint64_t high = rounded_to_odd((4 * whole + 2) << shift, power) - (whole & 1)
    cdef uint64_t exact = rounded_to_odd((4 * whole) << shift, power)
    cdef uint64_t units = exact // 4, tens = units // 10
    cdef bint below = low <= 40 * tens, above = 40 * tens + 40 <= high
    if tens and below != above:
        return Decimal(tens + above, exponent + 1)
    below, above = low <= 4 * units, 4 * units + 4 <= high
    if below == above:
        above = exact + (units & 1) > 4 * units + 2
    return Decimal(units + above, exponent)


cdef inline char* digits_before(char* end, uint64_t value) noexcept nogil:
    while value >= 100:
        end -= 2
        memcpy(end, DIGIT_PAIRS + 2 * (value % 100), 2)
        value //= 100
    memcpy(end - 2, DIGIT_PAIRS + 2 * value, 2)
    return end - 1 - (value >= 10)


cdef inline char* put(char* out, const char* text, Py_ssize_t size) noexcept nogil:
    memcpy(out, text, size)
    return out + size


cdef char* put_integer(char* out, uint64_t value) noexcept nogil:
    cdef char[INTEGER_DIGITS] room
    cdef char* first = digits_before(room + INTEGER_DIGITS, value)
    return put(out, first, room + INTEGER_DIGITS - first)


cdef char* put_double(char* out, double value) noexcept nogil:
    """Writes a finite number as `repr` does, and returns the end of it."""
    cdef char[INTEGER_DIGITS] room
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    out[0] = c"-"
    out += bits >> 63
    if value == 0:
        return put(out, "0.0", 3)
    cdef Decimal decimal = shortest(bits << 1 >> 1)
    cdef char* first = digits_before(room + INTEGER_DIGITS, decimal.digits)
    cdef int count = room + INTEGER_DIGITS - first, point = count + decimal.exponent
    while first[count - 1] == c"0":
        count -= 1
    if not FIRST_PLAIN <= point <= LAST_PLAIN:
        out[0], out[1] = first[0], c"."
        out = put(out + 2, first + 1, count - 1) if count > 1 else out + 1
        out[0], out[1], out[2] = c"e", c"+" if point > 0 else c"-", c"0"
        point = max(point - 1, 1 - point)
        return put_integer(out + 2 + (point < 10), point)
    if point <= 0:
        return put(put(out, "0.000", 2 - point), first, count)
    if point < count:
        return put(put(put(out, first, point), ".", 1), first + point, count - point)
    memset(put(out, first, count), c"0", point - count)
    return put(out + point, ".0", 2)
