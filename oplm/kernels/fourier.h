/* The inner loops of transform.pyx. A row holds n complex numbers, one per frequency: first their
 * real parts and then their imaginary parts. n is a whole number of LANES.
 */
#ifndef OPLM_FOURIER_H
#define OPLM_FOURIER_H

#include <math.h>

#include "vector.h"

/* Runs q up to count in groups of LANES, so that the compiler adds no loop for a remainder. */
#define EACH(q, count) \
    for (ptrdiff_t g = 0; g < (count); g += LANES) SIMD() for (ptrdiff_t q = g; q < g + LANES; q++)

/* Row i of out becomes the sum over the item's categories of p[k] times row phase_row[k] of phase. */
VECTORIZED void transform_items(double *out, const double *phase, const int64_t *phase_row,
                                const double *p, const int64_t *start, ptrdiff_t items, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < items; i++, out += 2 * n) {
        const ptrdiff_t first = start[i], last = start[i + 1] - 1;
        const double *one = phase + 2 * n * phase_row[first], *other = phase + 2 * n * phase_row[last];
        const double p_one = p[first], p_other = last > first ? p[last] : 0;
        EACH(t, 2 * n) out[t] = p_one * one[t] + p_other * other[t];
        for (ptrdiff_t k = first + 1; k < last; k++) {
            const double *row = phase + 2 * n * phase_row[k], weight = p[k];
            EACH(t, 2 * n) out[t] += weight * row[t];
        }
    }
}

/* Writes 1 / row for each row, multiplies product by every row, and lowers least to any squared
 * modulus that is smaller. */
VECTORIZED void invert_rows(double *inverse, double *product, double *least, const double *row,
                            ptrdiff_t rows, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < rows; i++, row += 2 * n, inverse += 2 * n) {
        EACH(q, n) {
            const double x = row[q], y = row[n + q], u = product[q], v = product[n + q];
            const double square = x * x + y * y, scale = 1 / square;
            inverse[q] = x * scale;
            inverse[n + q] = -y * scale;
            product[q] = u * x - v * y;
            product[n + q] = u * y + v * x;
            least[q] = square < least[q] ? square : least[q];
        }
    }
}

/* As `multiply_chosen`, for a constant count of at most 4. Most booklets lack so few items, and the
 * compiler can then keep the product in registers. */
INLINED double multiply_few(double *out, double *size, const double *first, const double *table,
                            const int64_t *chosen, int count, ptrdiff_t n)
{
    double sum[LANES] = {0}, absolute[LANES] = {0};
    const double *row[4];
    for (int r = 0; r < count; r++) row[r] = table + 2 * n * chosen[r];
    for (ptrdiff_t q = 0; q < n; q += LANES) {
        EACH_LANE {
            double u = first[q + l], v = first[n + q + l];
            for (int r = 0; r < count; r++) {
                const double old_u = u, x = row[r][q + l], y = row[r][n + q + l];
                u = old_u * x - v * y;
                v = old_u * y + v * x;
            }
            out[q + l] = u;
            out[n + q + l] = v;
            sum[l] += u;
            absolute[l] += fabs(u) + fabs(v);
        }
    }
    *size = add_lanes(absolute);
    return add_lanes(sum);
}

/* out = first times the chosen rows of table. Returns the sum of its real parts, and writes that
 * of all its parts' absolute values to size. */
VECTORIZED double multiply_chosen(double *out, double *size, const double *first,
                                  const double *table, const int64_t *chosen, ptrdiff_t count,
                                  ptrdiff_t n)
{
    switch (count) {
    case 1: return multiply_few(out, size, first, table, chosen, 1, n);
    case 2: return multiply_few(out, size, first, table, chosen, 2, n);
    case 3: return multiply_few(out, size, first, table, chosen, 3, n);
    case 4: return multiply_few(out, size, first, table, chosen, 4, n);
    }
    double sum[LANES] = {0}, absolute[LANES] = {0};
    for (ptrdiff_t q = 0; q < n; q += LANES) {
        /* Two products, over the even and the odd rows, halve the wait for the previous factor. */
        double u[LANES], v[LANES], x[LANES], y[LANES];
        ptrdiff_t r = count & 1;
        EACH_LANE {
            u[l] = first[q + l];
            v[l] = first[n + q + l];
            x[l] = 1;
            y[l] = 0;
        }
        if (r) {
            const double *row = table + 2 * n * chosen[0] + q;
            EACH_LANE {
                x[l] = row[l];
                y[l] = row[n + l];
            }
        }
        for (; r < count; r += 2) {
            const double *one = table + 2 * n * chosen[r] + q;
            const double *other = table + 2 * n * chosen[r + 1] + q;
            EACH_LANE {
                const double old_u = u[l], old_x = x[l];
                u[l] = old_u * one[l] - v[l] * one[n + l];
                v[l] = old_u * one[n + l] + v[l] * one[l];
                x[l] = old_x * other[l] - y[l] * other[n + l];
                y[l] = old_x * other[n + l] + y[l] * other[l];
            }
        }
        EACH_LANE {
            const double real = u[l] * x[l] - v[l] * y[l], imaginary = u[l] * y[l] + v[l] * x[l];
            out[q + l] = real;
            out[n + q + l] = imaginary;
            sum[l] += real;
            absolute[l] += fabs(real) + fabs(imaginary);
        }
    }
    *size = add_lanes(absolute);
    return add_lanes(sum);
}

/* Adds factor times x to total, and to the chosen rows of table. */
VECTORIZED void add_to_chosen(double *total, double *table, const int64_t *chosen, ptrdiff_t count,
                              double factor, const double *x, ptrdiff_t n)
{
    for (ptrdiff_t t = 0; t < 2 * n; t += 2 * LANES) {
        double term[2 * LANES];
        SIMD() for (int l = 0; l < 2 * LANES; l++) total[t + l] += term[l] = factor * x[t + l];
        for (ptrdiff_t r = 0; r < count; r++) {
            double *row = table + 2 * n * chosen[r] + t;
            SIMD() for (int l = 0; l < 2 * LANES; l++) row[l] += term[l];
        }
    }
}

/* Row i of rows becomes (total + sign * row i) times row i of inverse. Then each of the item's
 * categories gains p[k] times the sum of the real parts of that row times its row of phase. */
VECTORIZED void add_expected(double *E, double *rows, const double *total, double sign,
                             const double *inverse, const double *phase, const int64_t *phase_row,
                             const double *p, const int64_t *start, ptrdiff_t items, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < items; i++, rows += 2 * n, inverse += 2 * n) {
        EACH(q, n) {
            const double x = total[q] + sign * rows[q], y = total[n + q] + sign * rows[n + q];
            rows[q] = x * inverse[q] - y * inverse[n + q];
            rows[n + q] = x * inverse[n + q] + y * inverse[q];
        }
        for (ptrdiff_t k = start[i]; k < start[i + 1]; k++) {
            const double *row = phase + 2 * n * phase_row[k];
            double sum[LANES] = {0};
            for (ptrdiff_t q = 0; q < n; q += LANES) {
                EACH_LANE sum[l] += rows[q + l] * row[q + l] - rows[n + q + l] * row[n + q + l];
            }
            E[k] += p[k] * add_lanes(sum);
        }
    }
}

/* out = factor times a row */
VECTORIZED void write_scaled(double *out, double factor, const double *x, ptrdiff_t n)
{
    EACH(t, 2 * n) out[t] = factor * x[t];
}

/* Raises each frequency's peak to factor times the size of the row there, if that is more. */
VECTORIZED void raise_peaks(double *peak, double factor, const double *x, ptrdiff_t n)
{
    EACH(q, n) {
        const double size = factor * (fabs(x[q]) + fabs(x[n + q]));
        peak[q] = size > peak[q] ? size : peak[q];
    }
}

/* out = factor times the conjugate of the product of two rows */
VECTORIZED void conjugate_product(double *out, double factor, const double *x, const double *y,
                                  ptrdiff_t n)
{
    EACH(q, n) {
        out[q] = factor * (x[q] * y[q] - x[n + q] * y[n + q]);
        out[n + q] = -factor * (x[q] * y[n + q] + x[n + q] * y[q]);
    }
}

/* With psi the conjugate of the given row and P the sum of the real parts of psi v, writes
 * out = factor (psi - P) v. Returns P. */
VECTORIZED double centred_product(double *out, double factor, const double *row, const double *v,
                                  ptrdiff_t n)
{
    double sum[LANES] = {0};
    for (ptrdiff_t t = 0; t < 2 * n; t += LANES) {
        EACH_LANE sum[l] += row[t + l] * v[t + l];
    }
    const double P = add_lanes(sum);
    EACH(q, n) {
        const double x = factor * (row[q] - P), y = -factor * row[n + q];
        out[q] = x * v[q] - y * v[n + q];
        out[n + q] = x * v[n + q] + y * v[q];
    }
    return P;
}

/* out[chosen[r]] += factor times the dot product of x with row chosen[r] of table, for r < count */
VECTORIZED void add_chosen_dots(double *out, double factor, const double *x, const double *table,
                                const int64_t *chosen, ptrdiff_t count, ptrdiff_t n)
{
    ptrdiff_t r = 0;
    for (; r + 4 <= count; r += 4) {
        const double *a = table + 2 * n * chosen[r], *b = table + 2 * n * chosen[r + 1];
        const double *c = table + 2 * n * chosen[r + 2], *d = table + 2 * n * chosen[r + 3];
        double s0[LANES] = {0}, s1[LANES] = {0}, s2[LANES] = {0}, s3[LANES] = {0};
        for (ptrdiff_t t = 0; t < 2 * n; t += LANES) {
            EACH_LANE {
                s0[l] += x[t + l] * a[t + l];
                s1[l] += x[t + l] * b[t + l];
                s2[l] += x[t + l] * c[t + l];
                s3[l] += x[t + l] * d[t + l];
            }
        }
        double dots[4];
        add_lanes_of_four(dots, s0, s1, s2, s3);
        for (int k = 0; k < 4; k++) out[chosen[r + k]] += factor * dots[k];
    }
    for (; r < count; r++) {
        const double *a = table + 2 * n * chosen[r];
        double sum[LANES] = {0};
        for (ptrdiff_t t = 0; t < 2 * n; t += LANES) {
            EACH_LANE sum[l] += x[t + l] * a[t + l];
        }
        out[chosen[r]] += factor * add_lanes(sum);
    }
}

#endif
