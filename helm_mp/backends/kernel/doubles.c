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

INLINE double size_of(pair x) { return __builtin_fabs(x[0]) + __builtin_fabs(x[1]); }

INLINE pair reciprocal(pair x) { return (pair){x[0], -x[1]} / (x[0] * x[0] + x[1] * x[1]); }

/* A square root, with either sign. */
INLINE pair root_of(pair x) {
    const double larger = __builtin_sqrt((__builtin_sqrt(x[0] * x[0] + x[1] * x[1]) + __builtin_fabs(x[0])) / 2);
    const double smaller = larger > 0 ? x[1] / (2 * larger) : 0;
    return x[0] < 0 ? (pair){smaller, larger} : (pair){larger, smaller};
}

/* The eigenvalues of a complex symmetric tridiagonal matrix, in place of its diagonal d.

   e has the n - 1 entries beside it and room for one more, and is overwritten. This is the QL
   iteration with complex rotations: J. K. Cullum and R. A. Willoughby, "A QL procedure for
   computing the eigenvalues of complex symmetric tridiagonal matrices", SIAM Journal on Matrix
   Analysis and Applications 17 (1996). Such rotations may lose digits, so the caller checks. */
static void tridiagonal_eigenvalues(int64_t n, pair *d, pair *e) {
    const pair one = {1, 0}, zero = {0, 0};
    int64_t sweeps = 30 * n;
    for (int64_t top = 0; top < n && sweeps > 0; sweeps--) {
        int64_t end = top;
        while (end < n - 1 && size_of(e[end]) > 0x1p-53 * (size_of(d[end]) + size_of(d[end + 1]))) end++;
        if (end == top) {
            top++;
            continue;
        }
        /* Wilkinson's shift, from the block at the top. */
        const pair half = (d[top + 1] - d[top]) / 2, square = complex_product(e[top], e[top]);
        const pair root = root_of(complex_product(half, half) + square);
        const pair far = size_of(half + root) > size_of(half - root) ? half + root : half - root;
        pair bulge = d[end] - d[top] + complex_product(square, reciprocal(far));
        pair sine = one, cosine = one, moved = zero;
        for (int64_t k = end - 1; k >= top; k--) {
            const pair beside = complex_product(sine, e[k]), kept = complex_product(cosine, e[k]);
            e[k + 1] = root_of(complex_product(beside, beside) + complex_product(bulge, bulge));
            const pair scale = reciprocal(e[k + 1]), lower = d[k + 1] - moved;
            sine = complex_product(beside, scale), cosine = complex_product(bulge, scale);
            const pair turned = complex_product(d[k] - lower, sine) + 2 * complex_product(cosine, kept);
            moved = complex_product(sine, turned);
            d[k + 1] = lower + moved;
            bulge = complex_product(cosine, turned) - kept;
        }
        d[top] -= moved, e[top] = bulge, e[end] = zero;
    }
}

/* The eigenvalues of some such matrices, each after a Newton step, and the length of that step.

   A row of `d` has a diagonal, and one of `squares` the squares of the entries beside it and a
   zero. `work` has room for three rows. */
void helm_eigenvalues(int64_t count, int64_t n, const pair *d, const pair *squares, pair *values,
                      double *steps, pair *restrict work) {
    for (; count--; d += n, squares += n, values += n, steps += n) {
        for (int64_t k = 0; k < n; k++) values[k] = d[k], work[k] = root_of(squares[k]);
        tridiagonal_eigenvalues(n, values, work);
        /* With r the ratio of two successive minors: 1 / r, r' / r, and the sum of those. */
        pair *inverse = work, *slope = work + n, *total = work + 2 * n;
        memset(work, 0, (size_t)(3 * n) * sizeof(pair));
        for (int64_t k = 0; k < n; k++)
            for (int64_t i = 0; i < n; i++) {
                const pair term = complex_product(squares[k ? k - 1 : n - 1], inverse[i]);
                pair ratio = values[i] - d[k] - term;
                if (size_of(ratio) == 0) ratio[0] = 0x1p-60 * size_of(values[i]);
                inverse[i] = reciprocal(ratio);
                slope[i] = complex_product((pair){1, 0} + complex_product(term, slope[i]), inverse[i]);
                total[i] += slope[i];
            }
        for (int64_t i = 0; i < n; i++) {
            const pair step = reciprocal(total[i]);
            values[i] -= step, steps[i] = size_of(step);
        }
    }
}
