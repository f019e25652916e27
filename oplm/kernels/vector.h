/* The inner loops, compiled once per instruction set and chosen when the library loads.
 *
 * Loops over doubles run in whole groups of LANES, without a remainder, because most rows are
 * short. So they may read and write up to LANES - 1 elements past n, and callers leave room.
 */
#ifndef OPLM_VECTOR_H
#define OPLM_VECTOR_H

#include <stddef.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(OPLM_NO_DISPATCH) \
    && (!defined(__clang__) || __clang_major__ >= 14)
#  if !defined(__clang__) && __GNUC__ >= 12
#    define CLONES target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")
#  else
#    define CLONES target_clones("avx512f", "avx2", "default")
#  endif
#  define VECTORIZED static __attribute__((CLONES, unused))
#else
#  define VECTORIZED static inline
#endif

#ifdef _MSC_VER
#  define SIMD(clauses)
#else
#  define PRAGMA(text) _Pragma(#text)
#  define SIMD(clauses) PRAGMA(omp simd clauses)
#endif

#ifdef _OPENMP
#  define HAS_OPENMP 1
#else
#  define HAS_OPENMP 0
#endif

#define LANES 8
#define EACH_LANE SIMD() for (int l = 0; l < LANES; l++)

static inline ptrdiff_t whole_lanes(ptrdiff_t n) { return (n + LANES - 1) & ~(ptrdiff_t)(LANES - 1); }

/* out[t] = sum over j < m of p[j] row[t + stride a[j]], for t < n */
VECTORIZED void mix(double *out, const double *row, ptrdiff_t n, const double *p,
                    const int64_t *a, ptrdiff_t m, ptrdiff_t stride)
{
    const double *first = row + stride * a[0], *last = row + stride * a[m - 1];
    const double p_first = p[0], p_last = m > 1 ? p[m - 1] : 0;
    if (m <= 2) {
        for (ptrdiff_t t = 0; t < n; t += LANES) {
            EACH_LANE out[t + l] = p_first * first[t + l] + p_last * last[t + l];
        }
        return;
    }
    for (ptrdiff_t t = 0; t < n; t += LANES) {
        double sum[LANES];
        EACH_LANE sum[l] = p_first * first[t + l] + p_last * last[t + l];
        for (ptrdiff_t j = 1; j < m - 1; j++) {
            const double *shifted = row + stride * a[j] + t, weight = p[j];
            EACH_LANE sum[l] += weight * shifted[l];
        }
        EACH_LANE out[t + l] = sum[l];
    }
}

static inline double add_lanes(const double *x)
{
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

/* out[j] += p[j] (sum over t < n of x[t] row[t + a[j]]), for j < m. Past n, the products are 0. */
VECTORIZED void add_shifted_dots(double *out, const double *x, const double *row, ptrdiff_t n,
                                 const double *p, const int64_t *a, ptrdiff_t m)
{
    for (ptrdiff_t j = 0; j < m; j += 2) {
        const ptrdiff_t k = j + 1 < m ? j + 1 : j;
        const double *one = row + a[j], *other = row + a[k];
        double sum_one[LANES] = {0}, sum_other[LANES] = {0};
        for (ptrdiff_t t = 0; t < n; t += LANES) {
            EACH_LANE {
                sum_one[l] += x[t + l] * one[t + l];
                sum_other[l] += x[t + l] * other[t + l];
            }
        }
        out[j] += p[j] * add_lanes(sum_one);
        if (k > j) out[k] += p[k] * add_lanes(sum_other);
    }
}

/* out[t] += factor (sum over r < count of weight[r] rows[r stride + t]), for t < n */
VECTORIZED void add_rows(double *out, ptrdiff_t n, double factor, const double *weight,
                         const double *rows, ptrdiff_t count, ptrdiff_t stride)
{
    for (ptrdiff_t t = 0; t < n; t += LANES) {
        /* Four sums hide the latency of the additions. */
        double s0[LANES] = {0}, s1[LANES] = {0}, s2[LANES] = {0}, s3[LANES] = {0};
        const double *row = rows + t;
        ptrdiff_t r = 0;
        for (; r + 4 <= count; r += 4, row += 4 * stride) {
            EACH_LANE {
                s0[l] += weight[r] * row[l];
                s1[l] += weight[r + 1] * row[stride + l];
                s2[l] += weight[r + 2] * row[2 * stride + l];
                s3[l] += weight[r + 3] * row[3 * stride + l];
            }
        }
        for (; r < count; r++, row += stride) {
            EACH_LANE s0[l] += weight[r] * row[l];
        }
        EACH_LANE out[t + l] += factor * ((s0[l] + s1[l]) + (s2[l] + s3[l]));
    }
}

/* The loops below stop exactly at n. */

VECTORIZED void add_scaled(double *out, double factor, const double *x, ptrdiff_t n)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) out[t] += factor * x[t];
}

VECTORIZED double dot(const double *x, const double *y, ptrdiff_t n)
{
    double sum = 0;
    SIMD(reduction(+ : sum)) for (ptrdiff_t t = 0; t < n; t++) sum += x[t] * y[t];
    return sum;
}

/* How many of x equal code. n is below 2^16. */
VECTORIZED ptrdiff_t count_code(const int8_t *x, ptrdiff_t n, int8_t code)
{
    uint16_t count = 0;
    SIMD(reduction(+ : count)) for (ptrdiff_t t = 0; t < n; t++) count += x[t] == code;
    return count;
}

VECTORIZED double weigh_code(const int8_t *x, const double *weight, ptrdiff_t n, int8_t code)
{
    double sum = 0;
    SIMD(reduction(+ : sum)) for (ptrdiff_t t = 0; t < n; t++) sum += weight[t] * (x[t] == code);
    return sum;
}

VECTORIZED void score_code(int32_t *total, const int8_t *x, ptrdiff_t n, int8_t code, int32_t score)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) total[t] += score & -(int32_t)(x[t] == code);
}

/* Widens range[0..1] to hold every x but INT8_MIN, which marks an empty cell. */
VECTORIZED void widen_range(int8_t *range, const int8_t *x, ptrdiff_t n)
{
    int8_t low = range[0], high = range[1];
    for (ptrdiff_t t = 0; t < n; t++) {
        const int8_t given = x[t] == INT8_MIN ? INT8_MAX : x[t];
        low = given < low ? given : low;
        high = x[t] > high ? x[t] : high;
    }
    range[0] = low;
    range[1] = high;
}

VECTORIZED void flag_given(uint8_t *flags, const int8_t *x, ptrdiff_t n, uint8_t bit)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) flags[t] |= bit & -(uint8_t)(x[t] >= 0);
}

#endif
