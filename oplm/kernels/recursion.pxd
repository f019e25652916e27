# The forward and backward recursions over one booklet, one item at a time.

from libc.stdint cimport int64_t
from libc.string cimport memset

from .vector cimport LANES, mix, whole_lanes


cdef struct Test:
    # One booklet at one tilt. Item i has the categories start[i] to start[i + 1].
    Py_ssize_t length
    Py_ssize_t widest  # the largest score of one item
    int64_t* start
    int64_t* a
    int64_t* top  # top[i] is the highest score on the first i items
    double* p


cdef struct Row:
    # A function of the score: at[t] for low <= t <= high, and zeros for a margin on both sides.
    double* at
    Py_ssize_t low
    Py_ssize_t high


cdef inline Py_ssize_t margin(Py_ssize_t widest) noexcept nogil:
    """The room that a row needs before score 0 and after its highest score."""
    return whole_lanes(widest) + 2 * LANES


cdef inline Py_ssize_t row_size(Py_ssize_t top, Py_ssize_t widest) noexcept nogil:
    return whole_lanes(top + 1) + 2 * margin(widest)


cdef inline void seal(Row* row, Py_ssize_t widest) noexcept nogil:
    """Writes the zeros that let the next item read past both ends."""
    cdef Py_ssize_t t
    for t in range((widest + LANES - 1) // LANES):
        memset(row.at + row.low - (t + 1) * LANES, 0, LANES * sizeof(double))
        memset(row.at + row.high + 1 + (t + 1) * LANES, 0, LANES * sizeof(double))
    memset(row.at + row.high + 1, 0, LANES * sizeof(double))


cdef inline void start_forward(Row* row, Py_ssize_t widest) noexcept nogil:
    row.low = row.high = 0
    row.at[0] = 1
    seal(row, widest)


cdef inline double value_at(const Row* row, Py_ssize_t t) noexcept nogil:
    return row.at[t] if row.low <= t <= row.high else 0


cdef inline void forward(
    const Test* test, Py_ssize_t i, const Row* before, Row* after,
    Py_ssize_t low, Py_ssize_t high, double trim,
) noexcept nogil:
    """Folds item i into F, for the scores low to high, and drops the ends below trim."""
    cdef Py_ssize_t first = test.start[i], m = test.start[i + 1] - first
    low = max(low, before.low)
    high = min(high, before.high + test.a[first + m - 1])
    if low > high or before.low > before.high:
        low, high = 0, -1
    mix(after.at + low, before.at + low, high - low + 1, test.p + first, test.a + first, m, -1)
    while low < high and after.at[low] < trim:
        low += 1
    while low < high and after.at[high] < trim:
        high -= 1
    after.low, after.high = low, high
    seal(after, test.widest)


cdef inline Row overlap(
    const Test* test, Py_ssize_t i, const Row* F, const Row* B
) noexcept nogil:
    """F_i on the scores from which item i can reach B_(i+1)."""
    cdef Row row
    row.at = F.at
    row.low = max(F.low, B.low - test.a[test.start[i + 1] - 1])
    row.high = min(F.high, B.high)
    return row


cdef inline void backward(
    const Test* test, Py_ssize_t i, const Row* F, const Row* after, Row* before, double negligible
) noexcept nogil:
    """Folds item i into B.

    F_i(t) B_i(t) is the expected number of persons with score t on the first i items, so it bounds
    what t adds to any count. Ends where it is negligible are dropped.
    """
    cdef Py_ssize_t first = test.start[i], m = test.start[i + 1] - first
    cdef Row window = overlap(test, i, F, after)
    cdef Py_ssize_t low = window.low, high = window.high
    if low > high:
        low, high = 0, -1
    mix(before.at + low, after.at + low, high - low + 1, test.p + first, test.a + first, m, 1)
    while low < high and F.at[low] * before.at[low] < negligible:
        low += 1
    while low < high and F.at[high] * before.at[high] < negligible:
        high -= 1
    before.low, before.high = low, high
    seal(before, test.widest)
