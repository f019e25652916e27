# Category probabilities and the cumulants of the score at one ability, for many items in a row.

from libc.math cimport exp, fabs, log
from libc.stdint cimport int64_t

from .categories cimport MOST_CATEGORIES, tilt_item


cdef enum:
    POWERS = 64


cdef struct Bank:
    const int64_t* start
    const int64_t* a
    const double* delta
    const double* weight  # exp(-delta)
    Py_ssize_t widest
    double largest_delta


cdef struct Ability:
    # exp(a theta) is tabulated where it cannot overflow, which saves an exp per category.
    double theta
    bint tabulated
    double power[POWERS]


cdef struct Cumulants:
    double log_norm
    double mean
    double variance
    double third
    double fourth


cdef class Items:
    cdef Bank bank
    cdef object arrays


cdef inline void set_ability(const Bank* bank, double theta, Ability* at) noexcept nogil:
    cdef Py_ssize_t a
    at.theta = theta
    at.tabulated = bank.widest < POWERS and fabs(theta) * bank.widest + bank.largest_delta < 200
    if at.tabulated:
        at.power[0], at.power[1] = 1, exp(theta)
        for a in range(2, bank.widest + 1):
            at.power[a] = at.power[a - 1] * at.power[1]


cdef inline double item_probabilities(
    const Bank* bank, Py_ssize_t item, const Ability* at, double* p, double* log_norm
) noexcept nogil:
    """Writes p. The item's normalizer is the result times exp(what is added to log_norm)."""
    cdef Py_ssize_t j, first = bank.start[item], m = bank.start[item + 1] - first
    cdef double total = 1, scale
    if not at.tabulated:
        log_norm[0] += tilt_item(bank.a + first, bank.delta + first, m, at.theta, p)
        return 1
    for j in range(1, m):
        p[j] = bank.weight[first + j] * at.power[bank.a[first + j]]
        total += p[j]
    p[0] = scale = 1 / total
    for j in range(1, m):
        p[j] *= scale
    return total


cdef inline Cumulants item_cumulants(
    const int64_t* a, const double* p, Py_ssize_t m
) noexcept nogil:
    cdef Cumulants k
    cdef Py_ssize_t j
    cdef double d, term, above = 0, below = 0
    k.log_norm = k.variance = k.third = k.fourth = 0
    if m == 2:
        d = a[1]
        k.mean, k.variance = d * p[1], d * d * p[0] * p[1]
        k.third = k.variance * d * (p[0] - p[1])
        k.fourth = k.variance * (d * d - 6 * k.variance)
        return k
    for j in range(m):
        above += p[j] * a[j]
        below += p[j] * (a[m - 1] - a[j])
    for j in range(m):
        # Measured from the nearer end, so that the tails keep their digits.
        d = a[j] - above if above < below else below - (a[m - 1] - a[j])
        term = p[j] * d * d
        k.variance += term
        k.third += term * d
        k.fourth += term * d * d
    k.mean = above
    k.fourth -= 3 * k.variance * k.variance
    return k


cdef inline Cumulants score_cumulants(
    const Bank* bank, const int64_t* items, Py_ssize_t length, double theta
) noexcept nogil:
    cdef double p[MOST_CATEGORIES]
    cdef Ability at
    cdef Cumulants total, own
    cdef Py_ssize_t k, first
    cdef double product = 1
    total.log_norm = total.mean = total.variance = total.third = total.fourth = 0
    set_ability(bank, theta, &at)
    for k in range(length):
        first = bank.start[items[k]]
        product *= item_probabilities(bank, items[k], &at, p, &total.log_norm)
        if product > 1e200:
            total.log_norm, product = total.log_norm + log(product), 1
        own = item_cumulants(bank.a + first, p, bank.start[items[k] + 1] - first)
        total.mean += own.mean
        total.variance += own.variance
        total.third += own.third
        total.fourth += own.fourth
    total.log_norm += log(product)
    return total
