/* Adding the product of two numbers to a sum: the inner loop, once for each build.

   Diagonal k of the long multiplication holds the limbs with i + j = limbs + k, counting them from
   1. A product whose exponent lies `shift` below the sum's adds its diagonals from k = shift on,
   exactly. The builds split that total among the columns differently, but it is the same. */

#include "number.h"

#define FOR_DIAGONAL(n, k, i, j)                                                                   \
    for (int64_t i = k + !k, j = n + k - i, last = n - !k; i <= last; i++, j--)

INLINE lanes product_shift(const Sum *sum, const lanes *x, const lanes *y) {
    return sum->exponent - exponent_of(x) - exponent_of(y);
}

#if LANES == 1

__extension__ typedef unsigned __int128 Wide;
#define PRAGMA(text) _Pragma(#text)

/* `outer` and `inner` say how far the two loops are unrolled. */
#define ADD_DIAGONALS(n, outer, inner)                                                             \
    PRAGMA(GCC unroll outer) for (int64_t k = 0; k <= (n); k++) {                                  \
        if (k < shift) continue;                                                                   \
        PRAGMA(GCC unroll inner) FOR_DIAGONAL((n), k, i, j)                                        \
            diagonal += (Wide)(uint64_t)x[i] * (uint64_t)y[j];                                     \
        *column++ += with_sign((lanes)((uint64_t)diagonal & LIMB_MASK), negative);                 \
        diagonal >>= LIMB_BITS;                                                                    \
    }

/* Up to about 400 digits each length has straight code of its own, which is twice as fast. */
#define LENGTH(n) case n: ADD_DIAGONALS(n, 32, 32) break;
#define FIVE_LENGTHS(n) LENGTH(n) LENGTH(n + 1) LENGTH(n + 2) LENGTH(n + 3) LENGTH(n + 4)

void add_product(const Format *f, Sum *sum, const lanes *x, const lanes *y, lanes negate) {
    const int64_t limbs = f->limbs;
    const lanes shift = product_shift(sum, x, y), negative = sign_of(x) ^ sign_of(y) ^ negate;
    if (shift > limbs) return;
    make_room(f, sum, 2);
    lanes *column = sum->column;
    Wide diagonal = 0;
    switch (limbs) {
        FIVE_LENGTHS(4) FIVE_LENGTHS(9) FIVE_LENGTHS(14) FIVE_LENGTHS(19) FIVE_LENGTHS(24)
        default: ADD_DIAGONALS(limbs, 1, 8)
    }
    *column += with_sign((lanes)diagonal, negative);
}

void add_complex_product(const Format *f, Sum sums[2], int64_t parts, const lanes *a,
                         const lanes *c, lanes negate) {
    const lanes *b = a + words(f), *d = c + words(f);
    add_product(f, &sums[0], a, c, negate);
    add_product(f, &sums[0], b, d, ~negate);
    if (parts == 1) return;
    add_product(f, &sums[1], a, d, negate);
    add_product(f, &sums[1], b, c, negate);
}

#else

/* A sum of products of limbs, as the sums of their low and of their high halves. */
typedef struct {
    lanes low, high;
} Wide;

#if defined(HELM_IFMA)

typedef lanes Factor;
INLINE const Factor *factors(const lanes *x, int64_t count, int slot) { return (void)count, (void)slot, x; }
INLINE Wide wide_start(int64_t products) { return (void)products, (Wide){all(0), all(0)}; }

INLINE Wide wide_add(Wide sum, Factor x, Factor y) {
    return (Wide){(lanes)_mm512_madd52lo_epu64((__m512i)sum.low, (__m512i)x, (__m512i)y),
                  (lanes)_mm512_madd52hi_epu64((__m512i)sum.high, (__m512i)x, (__m512i)y)};
}

INLINE lanes add_signed(lanes old, lanes limb, lanes mask, lanes negative) {
    const __mmask8 minus = _mm512_movepi64_mask((__m512i)(mask & negative));
    const __mmask8 plus = _mm512_movepi64_mask((__m512i)(mask & ~negative));
    const __m512i added = _mm512_mask_add_epi64((__m512i)old, plus, (__m512i)old, (__m512i)limb);
    return (lanes)_mm512_mask_sub_epi64(added, minus, added, (__m512i)limb);
}

#else

/* Two fused multiply-adds on doubles split a product exactly. The first rounds it to a multiple of
   2^52, and the second gives the rest, which may be negative. Beside these constants each half is
   the fraction of a double, so the bits are summed as integers, less those of the constants. See
   N. Emmart, F. Zheng and C. Weems, "Faster modular exponentiation using double precision floating
   point arithmetic on the GPU", IEEE Symposium on Computer Arithmetic (2018). */
#define HIGH_CONSTANT 0x1p104
#define LOW_CONSTANT 0x1.8p52
#define HIGH_BITS (UINT64_C(0x467) << 52)
#define LOW_BITS (UINT64_C(0x4338) << 48)

typedef __m256d Factor;

INLINE const Factor *factors(const lanes *x, int64_t count, int slot) {
    SCRATCH(Factor, converted, [2][2 * ROOM(f)]);
    for (int64_t k = 0; k < count; k++) converted[slot][k] = as_double(x[k]);
    return converted[slot];
}

INLINE Wide wide_start(int64_t products) {
    const uint64_t negated = -(uint64_t)products;
    return (Wide){all((int64_t)(negated * LOW_BITS)), all((int64_t)(negated * HIGH_BITS))};
}

INLINE Wide wide_add(Wide sum, Factor x, Factor y) {
    const Factor high = _mm256_fmadd_pd(x, y, _mm256_set1_pd(HIGH_CONSTANT));
    const Factor low = _mm256_fmadd_pd(x, y, HIGH_CONSTANT - high) + LOW_CONSTANT;
    return (Wide){(lanes)_mm256_add_epi64((__m256i)sum.low, (__m256i)low),
                  (lanes)_mm256_add_epi64((__m256i)sum.high, (__m256i)high)};
}

INLINE lanes add_signed(lanes old, lanes limb, lanes mask, lanes negative) {
    return old + (with_sign(limb, negative) & mask);
}

#endif

INLINE Wide diagonal_start(int64_t n, int64_t k) { return wide_start(k ? n - k + 1 : n - 1); }

/* Each lane has a shift of its own, so the diagonals are kept first, and moved afterwards. */
INLINE void add_diagonals(const Format *f, Sum *sum, const Wide *diagonal, const lanes *x,
                          const lanes *y, lanes negate) {
    const int64_t n = f->limbs;
    const lanes shifts = product_shift(sum, x, y), negative = sign_of(x) ^ sign_of(y) ^ negate;
    make_room(f, sum, 2 * n);
    FOR_EACH_VALUE(shifts, WHERE(shifts <= n), shift, mask, {
        lanes *column = sum->column, high = all(0);
        for (int64_t k = shift; k <= n + 1; k++, column++) {
            *column = add_signed(*column, high + diagonal[k].low, mask, negative);
            high = diagonal[k].high;
        }
    })
}

void add_product(const Format *f, Sum *sum, const lanes *x, const lanes *y, lanes negate) {
    const int64_t n = f->limbs;
    const Factor *u = factors(x, n + 1, 0), *v = factors(y, n + 1, 1);
    SCRATCH(Wide, xy, [ROOM(f)]);
    for (int64_t k = 0; k <= n + 1; k++) {
        Wide wide = diagonal_start(n, k);
        FOR_DIAGONAL(n, k, i, j) wide = wide_add(wide, u[i], v[j]);
        xy[k] = wide;
    }
    add_diagonals(f, sum, xy, x, y, negate);
}

/* The real products go together, which keeps the multipliers busy. */
INLINE void add_parts(const Format *f, Sum sums[2], int64_t parts, const lanes *x, const lanes *y,
                      lanes negate) {
    const int64_t n = f->limbs, w = words(f);
    const Factor *a = factors(x, 2 * w, 0), *b = a + w, *c = factors(y, 2 * w, 1), *d = c + w;
    SCRATCH(Wide, diagonals, [4 * ROOM(f)]);
    Wide *ac = diagonals, *bd = ac + n + 2, *ad = bd + n + 2, *bc = ad + n + 2;
    for (int64_t k = 0; k <= n + 1; k++) {
        Wide wide_ac = diagonal_start(n, k), wide_bd = wide_ac, wide_ad = wide_ac, wide_bc = wide_ac;
        FOR_DIAGONAL(n, k, i, j) {
            wide_ac = wide_add(wide_ac, a[i], c[j]), wide_bd = wide_add(wide_bd, b[i], d[j]);
            if (parts == 1) continue;
            wide_ad = wide_add(wide_ad, a[i], d[j]), wide_bc = wide_add(wide_bc, b[i], c[j]);
        }
        ac[k] = wide_ac, bd[k] = wide_bd;
        if (parts == 2) ad[k] = wide_ad, bc[k] = wide_bc;
    }
    add_diagonals(f, &sums[0], ac, x, y, negate);
    add_diagonals(f, &sums[0], bd, x + w, y + w, ~negate);
    if (parts == 1) return;
    add_diagonals(f, &sums[1], ad, x, y + w, negate);
    add_diagonals(f, &sums[1], bc, x + w, y, negate);
}

void add_complex_product(const Format *f, Sum sums[2], int64_t parts, const lanes *a,
                         const lanes *c, lanes negate) {
    if (parts == 1)
        add_parts(f, sums, 1, a, c, negate);
    else
        add_parts(f, sums, 2, a, c, negate);
}

#endif
