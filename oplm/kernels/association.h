/* The inner loops of association.pyx. x holds an item's categories, and is negative where the item
 * was not answered. The loops stop exactly at n. */
#ifndef OPLM_ASSOCIATION_H
#define OPLM_ASSOCIATION_H

#include "vector.h"

/* Writes how many answers there are, their sum, and the sum of their squares. */
VECTORIZED void sum_answers(double *out, const int8_t *x, ptrdiff_t n)
{
    int32_t count = 0, sum = 0, squares = 0;
    SIMD(reduction(+ : count, sum, squares)) for (ptrdiff_t t = 0; t < n; t++) {
        const int32_t value = x[t], given = value >= 0;
        count += given;
        sum += value * given;
        squares += value * value * given;
    }
    out[0] = count;
    out[1] = sum;
    out[2] = squares;
}

/* out[t] = slope x[t] + intercept, and 0 where there is no answer */
VECTORIZED void write_line(float *out, const int8_t *x, float slope, float intercept, ptrdiff_t n)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) {
        const float value = x[t];
        out[t] = value >= 0 ? slope * value + intercept : 0;
    }
}

VECTORIZED float float_dot(const float *x, const float *y, ptrdiff_t n)
{
    float sum = 0;
    SIMD(reduction(+ : sum)) for (ptrdiff_t t = 0; t < n; t++) sum += x[t] * y[t];
    return sum;
}

VECTORIZED void add_floats(float *out, float factor, const float *x, ptrdiff_t n)
{
    SIMD() for (ptrdiff_t t = 0; t < n; t++) out[t] += factor * x[t];
}

/* The sum of y over the persons with this code, whose number goes to count */
VECTORIZED float sum_of_code(int64_t *count, const int8_t *x, const float *y, int8_t code,
                             ptrdiff_t n)
{
    float sum = 0, persons = 0;
    SIMD(reduction(+ : sum, persons)) for (ptrdiff_t t = 0; t < n; t++) {
        const float chose = (float)x[t] == (float)code ? 1 : 0;
        sum += chose * y[t];
        persons += chose;
    }
    *count = (int64_t)persons;
    return sum;
}

#endif
