/* Sparse products and the convolution, in doubles. */

#include "number.h"

INLINE pair complex_product(pair x, pair y) {
    return x * y[0] + (pair){x[1], x[0]} * (pair){-y[1], y[1]};
}

/* Copy the entries that are not zero, and count them. */
int64_t helm_drop_zeros(int64_t parts, int64_t count, const int32_t *rows, const int32_t *columns,
                        const double *a, int32_t *places, double *kept) {
    int64_t k = 0;
    for (int64_t e = 0; e < count; e++) {
        const double first = a[parts * e], last = a[parts * (e + 1) - 1];
        places[2 * k] = rows[e], places[2 * k + 1] = columns[e];
        kept[parts * k] = first, kept[parts * (k + 1) - 1] = last;
        k += (first != 0) | (last != 0);
    }
    return k;
}

/* out = A x for a list of entries, in real (1 part) or complex (2 parts) doubles. */
void helm_multiply_doubles(int64_t parts, int64_t height, int64_t count, const int32_t *places,
                           const double *a, const double *x, double *restrict out) {
    memset(out, 0, (size_t)(parts * height) * sizeof(double));
    for (int64_t e = 0; parts == 1 && e < count; e++) out[places[2 * e]] += a[e] * x[places[2 * e + 1]];
    for (int64_t e = 0; parts == 2 && e < count; e++)
        ((pair *)out)[places[2 * e]] += complex_product(((const pair *)a)[e], ((const pair *)x)[places[2 * e + 1]]);
}

/* The sum of x[m] y[terms - 1 - m] for complex vectors, given as x[0], y[0], x[1], y[1], ... */
void helm_convolve_doubles(int64_t width, int64_t terms, const pair *const *history, pair *restrict out) {
    /* This many sums stay in the fastest cache. */
    enum { STRIP = 512 };
    memset(out, 0, (size_t)width * sizeof(pair));
    for (int64_t first = 0; first < width; first += STRIP)
        for (int64_t m = 0; m < terms; m++) {
            const pair *x = history[2 * m], *y = history[2 * (terms - m) - 1];
            const int64_t end = first + STRIP < width ? first + STRIP : width;
            for (int64_t k = first; k < end; k++) out[k] += complex_product(x[k], y[k]);
        }
}
