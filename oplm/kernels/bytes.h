/* The inner loops over answers, which are single bytes. They stop exactly at n. */
#ifndef OPLM_BYTES_H
#define OPLM_BYTES_H

#include "vector.h"

/* out[t] = x[t] where that is an integer within 127 of 0, and INT8_MIN where x[t] is NaN or
 * absent[t] is set; absent may be NULL. Returns whether some x[t] was none of these. */
#define NARROW_INTEGERS(name, type)                                                            \
    VECTORIZED int name(int8_t *out, const type *x, const uint8_t *absent, ptrdiff_t n)        \
    {                                                                                          \
        uint8_t unfit = 0;                                                                     \
        if (!absent) {                                                                         \
            SIMD(reduction(| : unfit)) for (ptrdiff_t t = 0; t < n; t++) {                     \
                out[t] = (int8_t)x[t];                                                         \
                unfit |= (x[t] < -127) | (x[t] > 127);                                         \
            }                                                                                  \
            return unfit;                                                                      \
        }                                                                                      \
        SIMD(reduction(| : unfit)) for (ptrdiff_t t = 0; t < n; t++) {                         \
            const type value = x[t];                                                           \
            out[t] = absent[t] ? INT8_MIN : (int8_t)value;                                     \
            unfit |= ((value < -127) | (value > 127)) & !absent[t];                            \
        }                                                                                      \
        return unfit;                                                                          \
    }
/* By masks of the type's own width: with casts and branches, compilers do not vectorize this. */
#define NARROW_REALS(name, type, word, rounder)                                                \
    VECTORIZED int name(int8_t *out, const type *x, ptrdiff_t n)                               \
    {                                                                                          \
        word unfit = 0;                                                                        \
        for (ptrdiff_t t = 0; t < n; t++) {                                                    \
            const type value = x[t];                                                           \
            const union { type real; word bits; } rounded = {value + rounder};                 \
            const type miss = (rounded.real - rounder) - value;                                \
            const word fits = -(word)(miss == 0) & -(word)(value * value < 128 * 128);         \
            out[t] = (int8_t)((rounded.bits & fits) | (128 & ~fits));                          \
            unfit |= ~fits & -(word)(value == value);                                          \
        }                                                                                      \
        return unfit != 0;                                                                     \
    }
NARROW_INTEGERS(narrow_int8, int8_t)
NARROW_INTEGERS(narrow_int16, int16_t)
NARROW_INTEGERS(narrow_int32, int32_t)
NARROW_INTEGERS(narrow_int64, int64_t)
NARROW_REALS(narrow_float, float, uint32_t, 12582912.0f)
NARROW_REALS(narrow_double, double, uint64_t, ROUNDER)

/* Transposes 16 by 16 bytes, by interleaving the two halves four times over. */
static inline void transpose_square(int8_t *out, ptrdiff_t out_stride, const int8_t *x,
                                    ptrdiff_t stride)
{
#if defined(__clang__) || __GNUC__ >= 12
    typedef int8_t row __attribute__((vector_size(16)));
    row a[16], b[16];
    for (int r = 0; r < 16; r++) memcpy(a + r, x + r * stride, 16);
    _Pragma("GCC unroll 4") for (int round = 0; round < 4; round++) {
        _Pragma("GCC unroll 8") for (int r = 0; r < 8; r++) {
            b[2 * r] = __builtin_shufflevector(a[r], a[r + 8], 0, 16, 1, 17, 2, 18, 3, 19, 4, 20,
                                               5, 21, 6, 22, 7, 23);
            b[2 * r + 1] = __builtin_shufflevector(a[r], a[r + 8], 8, 24, 9, 25, 10, 26, 11, 27,
                                                   12, 28, 13, 29, 14, 30, 15, 31);
        }
        _Pragma("GCC unroll 16") for (int r = 0; r < 16; r++) a[r] = b[r];
    }
    for (int r = 0; r < 16; r++) memcpy(out + r * out_stride, a + r, 16);
#else
    for (int r = 0; r < 16; r++)
        for (int c = 0; c < 16; c++) out[c * out_stride + r] = x[r * stride + c];
#endif
}

/* out[c out_stride + r] = x[r stride + c], for r < rows and c < columns */
VECTORIZED void transpose(int8_t *out, ptrdiff_t out_stride, const int8_t *x, ptrdiff_t stride,
                          ptrdiff_t rows, ptrdiff_t columns)
{
    if (rows < 16 || columns < 16) {
        for (ptrdiff_t c = 0; c < columns; c++)
            for (ptrdiff_t r = 0; r < rows; r++) out[c * out_stride + r] = x[r * stride + c];
        return;
    }
    for (ptrdiff_t c = 0; c < columns; c += 16) {
        /* The last square overlaps the one before it. */
        const ptrdiff_t left = c + 16 > columns ? columns - 16 : c;
        for (ptrdiff_t r = 0; r < rows; r += 16) {
            const ptrdiff_t top = r + 16 > rows ? rows - 16 : r;
            transpose_square(out + left * out_stride + top, out_stride, x + top * stride + left,
                             stride);
        }
    }
}

/* How many of x equal code. n is at most 255 times 64, so that a byte can count a lane. */
VECTORIZED ptrdiff_t count_code(const int8_t *x, ptrdiff_t n, int8_t code)
{
    uint8_t lanes[64] = {0};
    uint16_t count = 0;
    ptrdiff_t t = 0;
    for (; t + 64 <= n; t += 64) {
        SIMD() for (int l = 0; l < 64; l++) lanes[l] += x[t + l] == code;
    }
    for (int l = 0; l < 64; l++) count += lanes[l];
    for (; t < n; t++) count += x[t] == code;
    return count;
}

/* As count_code, and adds score to the sum of each person with that code. Meanwhile it asks for the
 * bytes from later on, which the caller reads next. */
VECTORIZED ptrdiff_t count_and_score(uint8_t *sum, const int8_t *x, ptrdiff_t n, int8_t code,
                                     uint8_t score, const int8_t *later)
{
    uint8_t lanes[64] = {0};
    uint16_t count = 0;
    ptrdiff_t t = 0;
    for (; t + 64 <= n; t += 64) {
        fetch_soon(later + t);
        SIMD() for (int l = 0; l < 64; l++) {
            const uint8_t chose = -(uint8_t)(x[t + l] == code);
            lanes[l] -= chose;
            sum[t + l] += score & chose;
        }
    }
    for (int l = 0; l < 64; l++) count += lanes[l];
    for (; t < n; t++) {
        count += x[t] == code;
        sum[t] += x[t] == code ? score : 0;
    }
    return count;
}

/* Adds the sums to the totals, and clears them. */
VECTORIZED void carry_sums(int32_t *total, uint8_t *sum, ptrdiff_t n)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) total[t] += sum[t];
    memset(sum, 0, n);
}

VECTORIZED double weigh_code(const int8_t *x, const double *weight, ptrdiff_t n, int8_t code)
{
    double sum = 0;
    SIMD(reduction(+ : sum)) for (ptrdiff_t t = 0; t < n; t++) sum += weight[t] * (x[t] == code);
    return sum;
}

/* Widens range[0..1] to hold every x but INT8_MIN, which marks an empty cell. */
VECTORIZED void widen_range(int8_t *range, const int8_t *x, ptrdiff_t n)
{
    uint8_t low = (uint8_t)(range[0] + 127); /* in this form, INT8_MIN is the largest */
    int8_t high = range[1];
    SIMD(reduction(min : low) reduction(max : high)) for (ptrdiff_t t = 0; t < n; t++) {
        const uint8_t shifted = (uint8_t)(x[t] + 127);
        low = shifted < low ? shifted : low;
        high = x[t] > high ? x[t] : high;
    }
    range[0] = (int8_t)(low - 127);
    range[1] = high;
}

VECTORIZED void add_to_given(int8_t *x, ptrdiff_t n, int8_t amount)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) x[t] = x[t] == INT8_MIN ? x[t] : x[t] + amount;
}

VECTORIZED void flag_given(uint8_t *flags, const int8_t *x, ptrdiff_t n, uint8_t bit)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) flags[t] |= bit & -(uint8_t)(x[t] >= 0);
}

#endif
