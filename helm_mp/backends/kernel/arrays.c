/* The coarse operations on arrays of numbers. Each works on a range of its output, so that the
   caller can share it among threads and stop between two calls. The caller checks every size and
   owns all memory. An array holds its numbers one after another; they go into lanes here. */

#include "number.h"

#if defined(__x86_64__)
#include <cpuid.h>
#endif

/* The terms in one page of a convolution's history. */
#define PAGE_TERMS 32

int64_t helm_lanes(void) { return LANES; }

/* 2 if this machine can run the IFMA build, 1 if only the AVX2 one, and otherwise 0. */
int64_t helm_vector_level(void) {
#if defined(__x86_64__)
    /* Not every compiler's own test works, so ask the processor, and the system for its state. */
    unsigned a, b, c, d, state;
    const unsigned fma_osxsave_avx = 1u << 12 | 1u << 27 | 1u << 28, avx2 = 1u << 5;
    const unsigned f_dq_ifma_cd = 1u << 16 | 1u << 17 | 1u << 21 | 1u << 28;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & fma_osxsave_avx) != fma_osxsave_avx) return 0;
    __asm__ volatile("xgetbv" : "=a"(state), "=d"(d) : "c"(0));
    if ((state & 6) != 6 || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & avx2)) return 0;
    return (state & 0xe0) == 0xe0 && (b & f_dq_ifma_cd) == f_dq_ifma_cd ? 2 : 1;
#else
    return 0;
#endif
}

/* For each lane, the index of a number in an array, or -1 for none. */
typedef struct {
    int64_t of[LANES];
} Indices;

INLINE Indices run_of(int64_t first, int64_t end) {
    Indices at;
    for (int lane = 0; lane < LANES; lane++) at.of[lane] = first + lane < end ? first + lane : -1;
    return at;
}

/* The numbers in lanes, with zero for none; or with `step` = the words of one, their headers. */
INLINE const lanes *load_words(const Format *f, int64_t parts, lanes *to, const int64_t *array,
                               Indices at, int64_t step) {
    const int64_t w = words(f), size = parts * w;
    if (!array) return NULL;
    if (LANES == 1 && at.of[0] >= 0) return (const lanes *)(array + at.of[0] * size);
    for (int lane = 0; lane < LANES; lane++) {
        if (at.of[lane] < 0)
            for (int64_t k = 0; k < size; k += step)
                LANE(to[k], lane) = k == 0 || k == w ? 2 * ZERO_EXPONENT : 0;
        else
            for (int64_t k = 0; k < size; k += step) LANE(to[k], lane) = array[at.of[lane] * size + k];
    }
    return to;
}

static const lanes *load(const Format *f, int64_t parts, lanes *to, const int64_t *array,
                         Indices at) {
    return load_words(f, parts, to, array, at, 1);
}

static void load_copy(const Format *f, lanes *to, const int64_t *array, Indices at) {
    const lanes *loaded = load(f, 2, to, array, at);
    if (loaded != to) memcpy(to, loaded, (size_t)(2 * words(f)) * sizeof(lanes));
}

static void store(const Format *f, int64_t parts, int64_t *array, Indices at, const lanes *from) {
    const int64_t size = parts * words(f);
    for (int lane = 0; lane < LANES; lane++)
        for (int64_t k = 0; at.of[lane] >= 0 && k < size; k++)
            array[at.of[lane] * size + k] = LANE(from[k], lane);
}

/* out = a + x y, or a - x y if `negate` is -1. Either a or y may be NULL. */
void helm_multiply_add(const Format *f, int64_t parts, int64_t *out, const int64_t *a,
                       const int64_t *x, const int64_t *y, int64_t negate, int64_t first,
                       int64_t end) {
    SCRATCH(lanes, held, [4][2 * ROOM(f)]);
    for (; first < end; first += LANES) {
        const Indices at = run_of(first, end);
        multiply_add(f, parts, held[0], load(f, parts, held[1], a, at),
                     load(f, parts, held[2], x, at), load(f, parts, held[3], y, at), negate);
        store(f, parts, out, at, held[0]);
    }
}

void helm_divide(const Format *f, int64_t parts, int64_t *out, const int64_t *x, const int64_t *y,
                 int64_t first, int64_t end) {
    SCRATCH(lanes, held, [3][2 * ROOM(f)]);
    for (; first < end; first += LANES) {
        const Indices at = run_of(first, end);
        divide(f, parts, held[0], load(f, parts, held[1], x, at), load(f, parts, held[2], y, at));
        store(f, parts, out, at, held[0]);
    }
}

/* One complex polynomial, from its highest coefficient down, at each point z, by Horner's rule. */
void helm_evaluate(const Format *f, int64_t *out, const int64_t *coefficients, int64_t count,
                   const int64_t *z, int64_t first, int64_t end) {
    const int64_t size = 2 * words(f);
    SCRATCH(lanes, total, [2 * ROOM(f)]);
    SCRATCH(lanes, coefficient, [2 * ROOM(f)]);
    SCRATCH(lanes, held, [2 * ROOM(f)]);
    for (; first < end; first += LANES) {
        const Indices at = run_of(first, end);
        const lanes *point = load(f, 2, held, z, at);
        set_zero(f, total), set_zero(f, total + words(f));
        for (int64_t n = 0; n < count; n++) {
            for (int64_t k = 0; k < size; k++) coefficient[k] = all(coefficients[n * size + k]);
            multiply_add(f, 2, total, coefficient, total, point, 0);
        }
        store(f, 2, out, at, total);
    }
}

typedef struct {
    /* The rows in the order in which to do them, and where the entries of each row start. */
    const int64_t *order, *starts;
    /* For each entry, its index in x, and in y if there is one. */
    const int64_t *in_x, *in_y;
} Rows;

INLINE Indices entries(const Rows *rows, const int64_t *index, Indices row, int64_t k) {
    Indices at;
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t r = row.of[lane];
        const int has_it = index && r >= 0 && rows->starts[r] + k < rows->starts[r + 1];
        at.of[lane] = has_it ? index[rows->starts[r] + k] : -1;
    }
    return at;
}

/* out[r] = a[r] + the sum of x y over row r, or minus it. Either a or y may be NULL.

   The portable build does one row at a time, so out may be y, which makes a triangular solve. */
void helm_sum_rows(const Format *f, int64_t parts, int64_t *out, const int64_t *a, const int64_t *x,
                   const int64_t *y, const Rows *rows, int64_t negate, int64_t first, int64_t end) {
    const int64_t w = words(f);
    SCRATCH(lanes, held, [3][2 * ROOM(f)]);
    SCRATCH(lanes, columns, [2][ROOM(f)]);
    for (; first < end; first += LANES) {
        Indices row = run_of(first, end);
        int64_t longest = 0;
        for (int lane = 0; lane < LANES && row.of[lane] >= 0; lane++) {
            const int64_t r = row.of[lane] = rows->order[first + lane];
            const int64_t length = rows->starts[r + 1] - rows->starts[r];
            longest = length > longest ? length : longest;
        }
        lanes exponent[2] = {all(2 * ZERO_EXPONENT), all(2 * ZERO_EXPONENT)};
        const lanes *start = load(f, parts, held[0], a, row);
        if (start) reach_exponents(f, parts, exponent, start, NULL);
        for (int64_t k = 0; k < longest; k++)
            reach_exponents(f, parts, exponent,
                            load_words(f, parts, held[1], x, entries(rows, rows->in_x, row, k), w),
                            load_words(f, parts, held[2], y, entries(rows, rows->in_y, row, k), w));
        Sum sums[2] = {new_sum(f, columns[0], exponent[0]), new_sum(f, columns[1], exponent[1])};
        if (start) add_term(f, parts, sums, start, NULL, all(0));
        for (int64_t k = 0; k < longest; k++)
            add_term(f, parts, sums, load(f, parts, held[1], x, entries(rows, rows->in_x, row, k)),
                     load(f, parts, held[2], y, entries(rows, rows->in_y, row, k)), all(negate));
        for (int64_t p = 0; p < parts; p++) finish(f, &sums[p], held[0] + p * w);
        store(f, parts, out, row, held[0]);
    }
}

/* Term k of x (side 0) or y (side 1) for a group of lanes, which the history keeps in lanes. */
INLINE lanes *past(const Format *f, lanes *const *pages, int64_t group, int64_t k, int64_t side) {
    return pages[k / PAGE_TERMS] + ((group * 2 + side) * PAGE_TERMS + k % PAGE_TERMS) * 2 * words(f);
}

/* Keep term n of the complex series x and y. */
void helm_keep(const Format *f, const int64_t *x, const int64_t *y, lanes *const *pages, int64_t n,
               int64_t width) {
    for (int64_t first = 0; first < width; first += LANES) {
        load_copy(f, past(f, pages, first / LANES, n, 0), x, run_of(first, width));
        load_copy(f, past(f, pages, first / LANES, n, 1), y, run_of(first, width));
    }
}

/* The terms from `first` up to `end` again, each as all the x and then all the y. */
void helm_recall(const Format *f, int64_t *out, lanes *const *pages, int64_t width, int64_t first,
                 int64_t end) {
    for (int64_t k = first; k < end; k++)
        for (int64_t side = 0; side < 2; side++, out += width * 2 * words(f))
            for (int64_t series = 0; series < width; series += LANES)
                store(f, 2, out, run_of(series, width), past(f, pages, series / LANES, k, side));
}

/* The next k for which k or n - k is below `reach`. */
INLINE int64_t next_pair(int64_t k, int64_t n, int64_t reach) {
    return k + 1 == reach && n - reach > k ? n - reach + 1 : k + 1;
}

/* Term n of the products of the series that were kept, from the pairs with an index below `reach`.

   From the series `real_from` on, only the real parts of the result are to be used. */
void helm_convolve(const Format *f, int64_t *out, lanes *const *pages, int64_t n, int64_t reach,
                   int64_t real_from, int64_t first, int64_t end) {
    SCRATCH(lanes, result, [2 * ROOM(f)]);
    SCRATCH(lanes, columns, [2][ROOM(f)]);
    for (; first < end; first += LANES) {
        const int64_t group = first / LANES;
        lanes exponent[2] = {all(2 * ZERO_EXPONENT), all(2 * ZERO_EXPONENT)};
        for (int64_t k = 0; k <= n; k = next_pair(k, n, reach))
            reach_exponents(f, 2, exponent, past(f, pages, group, k, 0),
                            past(f, pages, group, n - k, 1));
        Sum sums[2] = {new_sum(f, columns[0], exponent[0]), new_sum(f, columns[1], exponent[1])};
        for (int64_t k = 0; k <= n; k = next_pair(k, n, reach))
            add_complex_product(f, sums, first < real_from ? 2 : 1, past(f, pages, group, k, 0),
                                past(f, pages, group, n - k, 1), all(0));
        finish(f, &sums[0], result), finish(f, &sums[1], result + words(f));
        store(f, 2, out, run_of(first, end), result);
    }
}

/* Steps of Viskovatov's algorithm, for one group of columns of a table with `terms` rows.

   Step n, from 2 on, puts a[n] into the table's row n. The two latest remainders live in
   `scratch`, which has room for 2 `terms` complex numbers in lanes, from one call to the next. */
void helm_viskovatov(const Format *f, int64_t *table, int64_t terms, int64_t width, int64_t column,
                     lanes *scratch, int64_t first, int64_t end) {
    const int64_t size = 2 * words(f);
    const Indices at = run_of(column, width);
    SCRATCH(lanes, factor, [2 * ROOM(f)]);
    for (int64_t k = 1; first == 2 && k < terms; k++) {
        load_copy(f, scratch + (k - 1) * size, table + k * width * size, at);
        if (k > 1) load_copy(f, scratch + (terms + k - 2) * size, table + k * width * size, at);
    }
    for (int64_t n = first; n < end; n++) {
        lanes *above = scratch + n % 2 * terms * size, *below = scratch + (n + 1) % 2 * terms * size;
        divide(f, 2, factor, below, above);
        factor[0] ^= 1, factor[words(f)] ^= 1;
        store(f, 2, table + n * width * size, at, factor);
        for (int64_t k = 1; k < terms - n; k++)
            multiply_add(f, 2, above + (k - 1) * size, below + k * size, factor, above + k * size, 0);
    }
}
