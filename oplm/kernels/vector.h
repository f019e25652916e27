/* The inner loops, compiled once per instruction set and chosen when the library loads.
 *
 * Loops over doubles run in whole groups of LANES, without a remainder, because most rows are
 * short. So they may read and write up to LANES - 1 elements past n, and callers leave room.
 */
#ifndef OPLM_VECTOR_H
#define OPLM_VECTOR_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(OPLM_NO_DISPATCH) \
    && (!defined(__clang__) || __clang_major__ >= 14)
#  if !defined(__clang__) && __GNUC__ >= 12
#    define CLONES target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")
#  else
#    define CLONES target_clones("avx512f", "avx2", "default")
#  endif
/* `inline` prevents warnings about unused loops, since clang refuses `unused` beside the clones. */
#  define VECTORIZED static inline __attribute__((CLONES))
#else
#  define VECTORIZED static inline
#endif

/* A part of a VECTORIZED loop, which must be copied into it to get its instruction set. */
#ifdef __GNUC__
#  define INLINED static inline __attribute__((always_inline))
#else
#  define INLINED static inline
#endif

#ifdef _MSC_VER
#  define SIMD(clauses)
#else
#  define PRAGMA(text) _Pragma(#text)
#  define SIMD(clauses) PRAGMA(omp simd clauses)
#endif

#define LANES 8
/* Doubles between two threads' scratch: a page, since prefetching runs on to the end of one. */
#define APART 512
#define EACH_LANE SIMD() for (int l = 0; l < LANES; l++)

static inline ptrdiff_t whole_lanes(ptrdiff_t n) { return (n + LANES - 1) & ~(ptrdiff_t)(LANES - 1); }

/* The first address from here on that starts a cache line, at most LANES - 1 further on. A vector
 * that straddles two lines takes twice as long to load. */
static inline double *aligned(double *memory)
{
    return memory + (0 - (uintptr_t)memory / sizeof(double)) % LANES;
}

/* Asks the processor for the two cache lines from x on, without waiting for them. */
static inline void fetch_soon(const void *x)
{
#ifdef __GNUC__
    __builtin_prefetch(x);
    __builtin_prefetch((const void *)((uintptr_t)x + 64));
#endif
}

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

/* Writes `add_lanes` of four sums. They share their additions, whose order stays the same. */
INLINED void add_lanes_of_four(double *out, const double *a, const double *b, const double *c,
                               const double *d)
{
#if defined(__clang__) || __GNUC__ >= 12
    typedef double four __attribute__((vector_size(32)));
    four half[8];
    memcpy(half, a, 64), memcpy(half + 2, b, 64), memcpy(half + 4, c, 64), memcpy(half + 6, d, 64);
    const four w = half[0] + half[1], x = half[2] + half[3];
    const four y = half[4] + half[5], z = half[6] + half[7];
    const four wy = __builtin_shufflevector(w, y, 0, 1, 4, 5)
                    + __builtin_shufflevector(w, y, 2, 3, 6, 7);
    const four xz = __builtin_shufflevector(x, z, 0, 1, 4, 5)
                    + __builtin_shufflevector(x, z, 2, 3, 6, 7);
    const four sums = __builtin_shufflevector(wy, xz, 0, 4, 2, 6)
                      + __builtin_shufflevector(wy, xz, 1, 5, 3, 7);
    memcpy(out, &sums, sizeof(sums));
#else
    out[0] = add_lanes(a), out[1] = add_lanes(b), out[2] = add_lanes(c), out[3] = add_lanes(d);
#endif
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

/* out[t] += factor (sum over r < count of table[index[r] stride + t]), for t < n */
VECTORIZED void add_chosen_rows(double *out, ptrdiff_t n, double factor, const double *table,
                                ptrdiff_t stride, const int64_t *index, ptrdiff_t count)
{
    for (ptrdiff_t t = 0; t < n; t += LANES) {
        double even[LANES] = {0}, odd[LANES] = {0};
        ptrdiff_t r = count & 1;
        if (r) {
            EACH_LANE even[l] = table[index[0] * stride + t + l];
        }
        for (; r < count; r += 2) {
            const double *one = table + index[r] * stride + t;
            const double *other = table + index[r + 1] * stride + t;
            EACH_LANE {
                even[l] += one[l];
                odd[l] += other[l];
            }
        }
        EACH_LANE out[t + l] += factor * (even[l] + odd[l]);
    }
}

/* table[index[r] stride + t] += x[t], for r < count and t < n */
VECTORIZED void add_to_chosen_rows(double *table, ptrdiff_t stride, const int64_t *index,
                                   ptrdiff_t count, const double *x, ptrdiff_t n)
{
    for (ptrdiff_t r = 0; r < count; r++) {
        double *row = table + index[r] * stride;
        for (ptrdiff_t t = 0; t < n; t += LANES) {
            EACH_LANE row[t + l] += x[t + l];
        }
    }
}

/* out[i stride + j] = sum over r < count of weight[r] rows[r stride + i] rows[r stride + j], for
 * the four i from first on and j <= i, with i counted from first in out. */
VECTORIZED void gram_rows(double *out, ptrdiff_t first, const double *weight, const double *rows,
                          ptrdiff_t count, ptrdiff_t stride)
{
    for (ptrdiff_t t = 0; t < first + 4; t += LANES) {
        double s0[LANES] = {0}, s1[LANES] = {0}, s2[LANES] = {0}, s3[LANES] = {0};
        for (ptrdiff_t r = 0; r < count; r++) {
            const double *row = rows + r * stride, *own = row + first;
            EACH_LANE {
                const double x = weight[r] * row[t + l];
                s0[l] += own[0] * x;
                s1[l] += own[1] * x;
                s2[l] += own[2] * x;
                s3[l] += own[3] * x;
            }
        }
        EACH_LANE {
            out[t + l] = s0[l];
            out[stride + t + l] = s1[l];
            out[2 * stride + t + l] = s2[l];
            out[3 * stride + t + l] = s3[l];
        }
    }
}

/* The C library's exp and log take one number at a time. These two agree with them to a few units
 * in the last place. */

static inline uint64_t bits_of(double x) { uint64_t u; memcpy(&u, &x, 8); return u; }
static inline double double_of(uint64_t u) { double x; memcpy(&x, &u, 8); return x; }

/* The constants are decimal, because older versions of MSVC read no hexadecimal fractions. */
#define LN2_HIGH 0.6931471803691238 /* short, so that its multiples are exact */
#define LN2_LOW 1.9082149292705877e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: a sum with it has the nearest integer in its low bits */

/* x[t] = exp(x[t]) for x[t] <= 0, and 0 from -700 down */
VECTORIZED void exp_in_place(double *x, ptrdiff_t n)
{
    for (ptrdiff_t t = 0; t < n; t += LANES) {
        EACH_LANE {
            const double y = x[t + l] > -700 ? x[t + l] : -700;
            const double rounded = y * 1.4426950408889634 + ROUNDER, k = rounded - ROUNDER;
            const double r = (y - k * LN2_HIGH) - k * LN2_LOW;
            const double series = 1 + r * (1 + r * (1. / 2 + r * (1. / 6 + r * (1. / 24
                + r * (1. / 120 + r * (1. / 720 + r * (1. / 5040 + r * (1. / 40320
                + r * (1. / 362880 + r * (1. / 3628800 + r * (1. / 39916800
                + r * (1. / 479001600 + r * (1. / 6227020800)))))))))))));
            const double power = double_of((bits_of(rounded) + 1023) << 52);
            x[t + l] = y > -700 ? series * power : 0;
        }
    }
}

/* out[t] += log(x[t]) for x[t] >= 1 */
VECTORIZED void add_logs(double *out, const double *x, ptrdiff_t n)
{
    for (ptrdiff_t t = 0; t < n; t += LANES) {
        EACH_LANE {
            /* x = m 2^k with m between sqrt(1/2) and sqrt(2), and log m = 2 atanh(s). */
            const uint64_t exponent = (bits_of(x[t + l]) - 0x3fe6a09e667f3bcdULL) >> 52;
            const double m = double_of(bits_of(x[t + l]) - (exponent << 52));
            const double k = double_of(bits_of(ROUNDER) + exponent) - ROUNDER;
            const double s = (m - 1) / (m + 1), z = s * s;
            const double series = z * (1. / 3 + z * (1. / 5 + z * (1. / 7 + z * (1. / 9
                + z * (1. / 11 + z * (1. / 13 + z * (1. / 15 + z * (1. / 17
                + z * (1. / 19 + z * (1. / 21))))))))));
            out[t + l] += k * LN2_HIGH + (2 * s + (2 * s * series + k * LN2_LOW));
        }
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

#endif
