/* The inner loops of panels.pyx. A row of a table by item or by category has a number per node. */
#ifndef OPLM_PANELS_H
#define OPLM_PANELS_H

#include "vector.h"

#define NODES 24
#define FREQUENCIES 16
#define EACH_NODE SIMD() for (int m = 0; m < NODES; m++)
#define EACH_FREQUENCY SIMD() for (int q = 0; q < FREQUENCIES; q++)

/* Writes each item's largest a theta - delta to its row of largest, and each category's distance
 * below that to its row of logit. The rows are numbered from the first item's. */
VECTORIZED void write_logits(double *logit, double *largest, const double *theta, const int64_t *a,
                             const double *delta, const int64_t *start, ptrdiff_t items)
{
    for (ptrdiff_t i = 0; i < items; i++, largest += NODES) {
        double top[NODES];
        EACH_NODE top[m] = -1e300;
        for (ptrdiff_t k = start[i]; k < start[i + 1]; k++) {
            const double score = (double)a[k], own = delta[k];
            EACH_NODE top[m] = score * theta[m] - own > top[m] ? score * theta[m] - own : top[m];
        }
        for (ptrdiff_t k = start[i]; k < start[i + 1]; k++, logit += NODES) {
            const double score = (double)a[k], own = delta[k];
            EACH_NODE logit[m] = score * theta[m] - own - top[m];
        }
        EACH_NODE largest[m] = top[m];
    }
}

/* Divides each item's rows of p by their sum, which goes to its row of sum. Row d of C gains the
 * products of the pairs of categories whose scores are d apart. */
VECTORIZED void normalize_items(double *p, double *sum, double *C, const int64_t *a,
                                const int64_t *start, ptrdiff_t items)
{
    for (ptrdiff_t i = 0; i < items; i++, sum += NODES) {
        const ptrdiff_t count = start[i + 1] - start[i];
        double total[NODES] = {0};
        for (ptrdiff_t k = 0; k < count; k++) {
            EACH_NODE total[m] += p[k * NODES + m];
        }
        EACH_NODE {
            sum[m] = total[m];
            total[m] = 1 / total[m];
        }
        for (ptrdiff_t k = 0; k < count; k++) {
            EACH_NODE p[k * NODES + m] *= total[m];
            for (ptrdiff_t j = 0; j < k; j++) {
                double *row = C + NODES * (a[start[i] + k] - a[start[i] + j]);
                EACH_NODE row[m] += p[j * NODES + m] * p[k * NODES + m];
            }
        }
        p += count * NODES;
    }
}

/* Adds the rows to total, and keeps what rounding drops in lost (Kahan's summation). */
VECTORIZED void add_compensated(double *total, double *lost, const double *row, ptrdiff_t rows)
{
    for (ptrdiff_t i = 0; i < rows; i++, row += NODES) {
        EACH_NODE {
            const double term = row[m] - lost[m], sum = total[m] + term;
            lost[m] = (sum - total[m]) - term;
            total[m] = sum;
        }
    }
}

/* Row k of T becomes Chebyshev's polynomial k at the points x + i q step, with the real parts first.
 * value becomes the sum of the rows times their coefficients. */
VECTORIZED void chebyshev_series(double *value, double *T, const double *coefficient, double x,
                                 double step)
{
    const int n = FREQUENCIES;
    EACH_FREQUENCY {
        T[q] = 1;
        T[n + q] = 0;
        T[2 * n + q] = x;
        T[3 * n + q] = q * step;
        value[q] = coefficient[0] + coefficient[1] * x;
        value[n + q] = coefficient[1] * (q * step);
    }
    const double *y = T + 3 * n;
    for (int k = 2; k < NODES; k++) {
        double *row = T + 2 * n * k;
        const double *last = row - 2 * n, *before = row - 4 * n, weight = coefficient[k];
        EACH_FREQUENCY {
            row[q] = 2 * (x * last[q] - y[q] * last[n + q]) - before[q];
            row[n + q] = 2 * (x * last[n + q] + y[q] * last[q]) - before[n + q];
            value[q] += weight * row[q];
            value[n + q] += weight * row[n + q];
        }
    }
}

/* out[r] += the dot product of x with row r of a table whose rows have n numbers, for r < count */
VECTORIZED void add_row_dots(double *out, const double *table, ptrdiff_t count, const double *x,
                             ptrdiff_t n)
{
    for (ptrdiff_t r = 0; r < count; r++, table += n) {
        double sum[LANES] = {0};
        for (ptrdiff_t t = 0; t < n; t += LANES) {
            EACH_LANE sum[l] += table[t + l] * x[t + l];
        }
        out[r] += add_lanes(sum);
    }
}

#endif
