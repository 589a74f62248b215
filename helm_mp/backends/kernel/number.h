/* Floating-point numbers of any length, several side by side in the lanes of a vector.

   A real number is a header, 2 * exponent + sign, and then `limbs` limbs of 52 bits, the least
   significant first. Its value is their integer times 2^(52 (exponent - limbs)), and its last limb
   is not zero. A complex number is two real ones. Every number has its own exponent, so buses and
   terms of any scale keep all their digits, and aligning two numbers only moves whole limbs.

   All arithmetic is a sum of products that is rounded once. The products are exact but for the
   limbs that lie two places below the last one kept. That rule does not depend on how the limbs are
   multiplied, so the vector builds and the portable build give the same bits. */

#ifndef HELM_NUMBER_H
#define HELM_NUMBER_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LIMB_BITS 52
/* As in format.py. */
#define MOST_LIMBS 200
#define LIMB_MASK ((INT64_C(1) << LIMB_BITS) - 1)
#define LIMB_BASE 0x1p52
/* The exponents of zero and of NaN. Their sum still counts as NaN. */
#define ZERO_EXPONENT (-(INT64_C(1) << 40))
#define NAN_EXPONENT (INT64_C(1) << 50)
#define EXPONENT_LIMIT (INT64_C(1) << 36)
/* A column of a sum can take this many limbs before its carry must move on. */
#define COLUMN_ROOM 1536

#define INLINE static inline __attribute__((always_inline))

/* A complex double, or a column of a block. Every 64-bit processor has vectors of this size. */
typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));

/* The build is named, not guessed from the compiler's target, which CFLAGS may raise. */
#if defined(HELM_IFMA)
#include <immintrin.h>
#define LANES 8
typedef int64_t lanes __attribute__((vector_size(64), aligned(8), may_alias));
#define LANE(x, k) ((x)[k])
#define WHERE(condition) ((lanes)(condition))
INLINE int any(lanes x) { return _mm512_test_epi64_mask((__m512i)x, (__m512i)x) != 0; }
INLINE lanes bit_length(lanes x) { return 64 - (lanes)_mm512_lzcnt_epi64((__m512i)x); }

#elif defined(HELM_AVX2)
#include <immintrin.h>
#define LANES 4
typedef int64_t lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define LANE(x, k) ((x)[k])
#define WHERE(condition) ((lanes)(condition))
INLINE int any(lanes x) { return !_mm256_testz_si256((__m256i)x, (__m256i)x); }
/* A limb fits the fraction of the double 2^52 exactly. */
INLINE __m256d as_double(lanes limb) { return (__m256d)(limb | INT64_C(0x433) << 52) - LIMB_BASE; }
INLINE lanes bit_length(lanes x) {
    return ((lanes)_mm256_srli_epi64((__m256i)as_double(x), 52) - 1022) & WHERE(x != 0);
}

#else
#define LANES 1
typedef int64_t lanes;
#define LANE(x, k) (*((void)(k), &(x)))
#define WHERE(condition) (-(lanes)(condition))
INLINE int any(lanes x) { return x != 0; }
INLINE lanes bit_length(lanes x) { return x ? 64 - __builtin_clzll((uint64_t)x) : 0; }
#endif

/* Numbers in lanes would overflow a small stack, so each thread has room for the longest. */
#if LANES == 1
#define SCRATCH(type, name, shape) type name shape
#define ROOM(f) ((f)->limbs + 3)
#else
/* Windows does not align a thread's variables for vectors, so that is done here. */
#define SCRATCH(type, name, shape)                                                                 \
    typedef type name##_array shape;                                                               \
    static _Thread_local char name##_room[sizeof(name##_array) + 64];                              \
    __typeof__(&(*(name##_array *)0)[0]) name = (void *)(((uintptr_t)name##_room + 63) & ~(uintptr_t)63)
#define ROOM(f) (MOST_LIMBS + 3)
#endif

typedef struct {
    int64_t limbs;
    /* Results are rounded to this many bits, which is at most 52 (limbs - 1). */
    int64_t bits;
} Format;

INLINE lanes all(int64_t value) { return (lanes){0} + value; }
INLINE lanes choose(lanes mask, lanes yes, lanes no) { return (mask & yes) | (~mask & no); }
INLINE lanes larger(lanes x, lanes y) { return choose(WHERE(x > y), x, y); }
INLINE lanes with_sign(lanes x, lanes negative) { return (x ^ negative) - negative; }
INLINE lanes exponent_of(const lanes *x) { return x[0] >> 1; }
INLINE lanes sign_of(const lanes *x) { return -(x[0] & 1); }
/* The words of one real number. */
INLINE int64_t words(const Format *f) { return f->limbs + 1; }

/* A sum in the making. Column c has the weight 2^(52 (exponent - limbs - 2 + c)). */
typedef struct {
    lanes exponent;
    lanes *column;
    int64_t load;
} Sum;

#define SUM_COLUMNS(f) ((f)->limbs + 3)

/* The exponent must be the largest of those of the products that will be added. */
INLINE Sum new_sum(const Format *f, lanes *columns, lanes exponent) {
    memset(columns, 0, (size_t)SUM_COLUMNS(f) * sizeof(lanes));
    return (Sum){exponent, columns, 0};
}

INLINE void carry(lanes *column, int64_t count) {
    lanes rest = all(0);
    for (int64_t c = 0; c < count - 1; c++) {
        rest += column[c];
        column[c] = rest & LIMB_MASK;
        rest >>= LIMB_BITS;
    }
    column[count - 1] += rest;
}

INLINE void make_room(const Format *f, Sum *sum, int64_t limbs) {
    if (sum->load + limbs > COLUMN_ROOM) {
        carry(sum->column, SUM_COLUMNS(f));
        sum->load = 1;
    }
    sum->load += limbs;
}

/* Runs a statement once for each different value among the chosen lanes, with their mask. */
#define FOR_EACH_VALUE(values, chosen, value, mask, ...)                                           \
    for (lanes waiting = (chosen); any(waiting);) {                                                \
        int lane = 0;                                                                              \
        while (!LANE(waiting, lane)) lane++;                                                       \
        const int64_t value = LANE(values, lane);                                                  \
        const lanes mask = waiting & WHERE(values == value);                                       \
        waiting &= ~mask;                                                                          \
        __VA_ARGS__                                                                                \
    }

/* A number counts as its product with 1, whose exponent is 1. */
INLINE lanes addend_exponent(const lanes *x) { return exponent_of(x) + 1; }

INLINE void add_number(const Format *f, Sum *sum, const lanes *x, lanes negate) {
    const int64_t n = f->limbs;
    const lanes shifts = sum->exponent - addend_exponent(x), negative = sign_of(x) ^ negate;
    make_room(f, sum, 1);
    FOR_EACH_VALUE(shifts, WHERE(shifts <= n), shift, mask, {
        for (int64_t k = shift ? shift : 1; k <= n; k++)
            sum->column[k - shift] += with_sign(x[k], negative) & mask;
    })
}

/* In product.c: add x y to a real sum, or its first `parts` parts to the sums of a complex one.
   `negate` is 0, or -1 to subtract. */
#pragma GCC visibility push(hidden)
void add_product(const Format *f, Sum *sum, const lanes *x, const lanes *y, lanes negate);
void add_complex_product(const Format *f, Sum sums[2], int64_t parts, const lanes *x,
                         const lanes *y, lanes negate);
#pragma GCC visibility pop

/* Round to the nearest, with a tie going away from zero. Tells where that made a longer number. */
INLINE lanes round_limbs(const Format *f, lanes *limb) {
    const int64_t n = f->limbs;
    const lanes dropped = bit_length(limb[n - 1]) + (LIMB_BITS * (n - 1) - f->bits);
    const int64_t lowest = n < 3 ? n : 3;
    for (int64_t i = 0; i < lowest; i++) {
        const lanes place = dropped - (LIMB_BITS * i + 1);
        const lanes here = WHERE(place >= 0) & WHERE(place < LIMB_BITS);
        limb[i] += (all(1) << (place & here)) & here;
    }
    for (int64_t i = 0; i < n - 1 && (i < lowest || any(limb[i] >> LIMB_BITS)); i++) {
        limb[i + 1] += limb[i] >> LIMB_BITS;
        limb[i] &= LIMB_MASK;
    }
    for (int64_t i = 0; i < lowest; i++) {
        const lanes count = larger(dropped - LIMB_BITS * i, all(0));
        limb[i] &= -(all(1) << choose(WHERE(count > LIMB_BITS), all(LIMB_BITS), count));
    }
    const lanes overflow = limb[n - 1] >> LIMB_BITS;
    limb[n - 1] = (limb[n - 1] & LIMB_MASK) + overflow;
    return overflow;
}

static inline void finish(const Format *f, Sum *sum, lanes *out) {
    const int64_t n = f->limbs, count = SUM_COLUMNS(f);
    lanes *column = sum->column, top = all(-1);
    carry(column, count);
    const lanes negative = WHERE(column[count - 1] < 0);
    if (any(negative)) {
        for (int64_t c = 0; c < count; c++) column[c] = with_sign(column[c], negative);
        carry(column, count);
    }
    for (int64_t c = count - 1; c >= 0 && any(WHERE(top < 0)); c--)
        top = choose(WHERE(top < 0) & WHERE(column[c] != 0), all(c), top);
    lanes exponent = sum->exponent + top - (n + 1);
    const lanes is_nan = WHERE(exponent > EXPONENT_LIMIT);
    const lanes is_number = ~is_nan & WHERE(top >= 0) & WHERE(exponent >= -EXPONENT_LIMIT);
    memset(out + 1, 0, (size_t)n * sizeof(lanes));
    FOR_EACH_VALUE(top, is_number, last, mask, {
        for (int64_t k = last < n ? n - last : 1; k <= n; k++) out[k] |= column[last - n + k] & mask;
    })
    exponent += round_limbs(f, out + 1);
    const lanes otherwise = choose(is_nan, all(2 * NAN_EXPONENT), all(2 * ZERO_EXPONENT));
    out[0] = choose(is_number, 2 * exponent - negative, otherwise);
}

/* Raise the exponents of a sum's parts to those of x y, or of x alone if y is NULL. */
INLINE void reach_exponents(const Format *f, int64_t parts, lanes exponent[2], const lanes *x,
                            const lanes *y) {
    const int64_t w = words(f);
    for (int64_t p = 0; p < parts; p++) {
        const lanes own = exponent_of(x + p * w);
        if (!y) exponent[p] = larger(exponent[p], own + 1);
        for (int64_t q = 0; y && q < parts; q++)
            exponent[p ^ q] = larger(exponent[p ^ q], own + exponent_of(y + q * w));
    }
}

/* Add x y, or x alone if y is NULL, to a real (1 part) or complex (2 parts) sum. */
INLINE void add_term(const Format *f, int64_t parts, Sum sums[2], const lanes *x, const lanes *y,
                     lanes negate) {
    if (!y)
        for (int64_t p = 0; p < parts; p++) add_number(f, &sums[p], x + p * words(f), negate);
    else if (parts == 1)
        add_product(f, sums, x, y, negate);
    else
        add_complex_product(f, sums, 2, x, y, negate);
}

/* out = a + x y, or a - x y if `negate` is -1. Either a or y may be NULL; out may be any of them. */
static inline void multiply_add(const Format *f, int64_t parts, lanes *out, const lanes *a,
                                const lanes *x, const lanes *y, int64_t negate) {
    SCRATCH(lanes, columns, [2][ROOM(f)]);
    lanes exponent[2] = {all(2 * ZERO_EXPONENT), all(2 * ZERO_EXPONENT)};
    Sum sums[2];
    if (a) reach_exponents(f, parts, exponent, a, NULL);
    reach_exponents(f, parts, exponent, x, y);
    for (int64_t p = 0; p < 2; p++) sums[p] = new_sum(f, columns[p], exponent[p]);
    if (a) add_term(f, parts, sums, a, NULL, all(0));
    add_term(f, parts, sums, x, y, all(negate));
    for (int64_t p = 0; p < parts; p++) finish(f, &sums[p], out + p * words(f));
}

INLINE void set_zero(const Format *f, lanes *x) {
    memset(x, 0, (size_t)words(f) * sizeof(lanes));
    x[0] = all(2 * ZERO_EXPONENT);
}

/* The leading limbs of one lane as a double, from 1 to 2^52. */
INLINE double leading(const Format *f, const lanes *x, int lane) {
    return (double)LANE(x[f->limbs], lane) + (double)LANE(x[f->limbs - 1], lane) / LIMB_BASE;
}

/* 1 / x to a little more than half the bits, by Newton's method from a double. NaN for zero. */
static inline void rough_reciprocal(const Format *f, lanes *out, const lanes *x) {
    const int64_t n = f->limbs;
    SCRATCH(lanes, columns, [ROOM(f)]);
    SCRATCH(lanes, one, [ROOM(f)]);
    SCRATCH(lanes, error, [ROOM(f)]);
    const lanes is_number = WHERE(x[n] != 0) & WHERE(exponent_of(x) <= EXPONENT_LIMIT);
    Sum guess = new_sum(f, columns, choose(is_number, 1 - exponent_of(x), all(NAN_EXPONENT)));
    for (int lane = 0; lane < LANES; lane++) {
        const double scaled = LANE(is_number, lane) ? LIMB_BASE / leading(f, x, lane) : 0;
        const int64_t whole = (int64_t)scaled;
        LANE(columns[n + 1], lane) = whole;
        LANE(columns[n], lane) = (int64_t)((scaled - (double)whole) * LIMB_BASE);
    }
    finish(f, &guess, out);
    out[0] |= x[0] & 1;
    set_zero(f, one);
    one[0] = all(2), one[n] = all(1);
    for (int64_t right = 48; 2 * right < f->bits + 32; right *= 2) {
        multiply_add(f, 1, error, one, x, out, -1);
        multiply_add(f, 1, out, out, out, error, 0);
    }
}

/* out = x / y: a rough quotient, corrected once by its remainder. */
static inline void divide(const Format *f, int64_t parts, lanes *out, const lanes *x,
                          const lanes *y) {
    const Format fine = {f->limbs, LIMB_BITS * (f->limbs - 1)};
    const int64_t w = words(f);
    SCRATCH(lanes, inverse, [2 * ROOM(f)]);
    SCRATCH(lanes, quotient, [2 * ROOM(f)]);
    SCRATCH(lanes, rest, [2 * ROOM(f)]);
    if (parts == 1) {
        rough_reciprocal(&fine, inverse, y);
    } else {
        multiply_add(&fine, 1, rest, NULL, y, y, 0);
        multiply_add(&fine, 1, rest, rest, y + w, y + w, 0);
        rough_reciprocal(&fine, quotient, rest);
        multiply_add(&fine, 1, inverse, NULL, y, quotient, 0);
        multiply_add(&fine, 1, inverse + w, NULL, y + w, quotient, -1);
    }
    multiply_add(&fine, parts, quotient, NULL, x, inverse, 0);
    multiply_add(&fine, parts, rest, x, y, quotient, -1);
    multiply_add(f, parts, out, quotient, rest, inverse, 0);
}

#endif
