/* An LU of doubles in blocks of two by two, with the pivots on the diagonal.

   A bus has two unknowns with the same neighbours, so each index serves four numbers. The places of
   L's blocks follow from the elimination tree (J. W. H. Liu, "The role of elimination trees in
   sparse factorization", SIAM Journal on Matrix Analysis and Applications 11, 1990), and U has
   their mirror image. They are found once for a pattern, and serve for any values. */

#include <math.h>

#include "number.h"

/* No multiplier may be this large, nor may a pivot's determinant cancel by this factor. */
#define MOST_GROWTH 1024
/* The one entry in the row of a given part, which is so large that no multiplier is. */
#define GIVEN 0x1p100

typedef struct {
    pair left, right;
} Block;

typedef struct {
    int64_t size, entries, blocks, fill;
    /* The pattern, by column. */
    const int64_t *entry_starts;
    const int32_t *entry_rows;
    /* For each row and column, twice its block plus its half. A half that is left over is 1. */
    int32_t *half;
    /* For each entry, its place among the doubles of the diagonal, L and U, one after the other. */
    int32_t *places;
    /* L's blocks by column, each column from the top, and then their indices by row. */
    int32_t *starts, *rows, *columns, *row_starts, *by_row;
} Analysis;

INLINE pair times(Block a, pair x) { return a.left * x[0] + a.right * x[1]; }
INLINE Block block_product(Block a, Block b) { return (Block){times(a, b.left), times(a, b.right)}; }

INLINE void subtract_product(Block *out, Block a, Block b) {
    out->left -= times(a, b.left), out->right -= times(a, b.right);
}

/* Two neighbouring columns that have the same rows make a block. */
static void pair_columns(Analysis *a) {
    const int64_t *starts = a->entry_starts;
    a->blocks = 0;
    for (int64_t k = 0; k < a->size; k++, a->blocks++) {
        const int64_t length = starts[k + 1] - starts[k];
        a->half[k] = (int32_t)(2 * a->blocks);
        if (k + 1 < a->size && starts[k + 2] - starts[k + 1] == length &&
            !memcmp(a->entry_rows + starts[k], a->entry_rows + starts[k + 1], (size_t)length * 4))
            a->half[++k] = (int32_t)(2 * a->blocks + 1);
    }
}

/* For each block, a linked list of the earlier ones that it touches in A or in its transpose. */
typedef struct {
    int32_t *head, *next, *other;
} Neighbours;

static void link_neighbours(const Analysis *a, Neighbours n, int32_t *mark) {
    int32_t links = 0;
    for (int64_t k = 0; k < a->size; k++) {
        const int32_t j = a->half[k] / 2;
        if (a->half[k] % 2) continue;
        for (int64_t e = a->entry_starts[k]; e < a->entry_starts[k + 1]; e++) {
            const int32_t i = a->half[a->entry_rows[e]] / 2, later = i > j ? i : j;
            if (mark[i] == j) continue;
            mark[i] = j, n.other[links] = i + j - later;
            n.next[links] = n.head[later], n.head[later] = links++;
        }
    }
}

/* Row j of L has the blocks on the tree's paths from its neighbours up to j. `cursor` counts them
   for each column, and once the arrays are there it says where each is written. */
static void visit_rows(Analysis *a, Neighbours n, int32_t *mark, int32_t *parent, int32_t *cursor) {
    a->fill = 0;
    for (int32_t j = 0; j < a->blocks; j++) {
        mark[j] = j, a->row_starts[j] = (int32_t)a->fill;
        for (int32_t link = n.head[j]; link >= 0; link = n.next[link])
            for (int32_t k = n.other[link]; mark[k] != j; k = parent[k], a->fill++) {
                const int32_t e = cursor[k]++;
                mark[k] = j, parent[k] = parent[k] < 0 ? j : parent[k];
                if (a->rows) a->rows[e] = j, a->columns[e] = k, a->by_row[a->fill] = e;
            }
    }
    a->row_starts[a->blocks] = (int32_t)a->fill;
}

static void place_entries(Analysis *a, int32_t *block_at) {
    const int32_t lower = (int32_t)a->blocks, upper = (int32_t)(a->blocks + a->fill);
    for (int64_t k = 0; k < a->size; k++) {
        const int32_t j = a->half[k] / 2, is_right = a->half[k] % 2;
        if (!is_right) {
            block_at[j] = j;
            for (int32_t e = a->starts[j]; e < a->starts[j + 1]; e++) block_at[a->rows[e]] = lower + e;
            for (int32_t r = a->row_starts[j]; r < a->row_starts[j + 1]; r++)
                block_at[a->columns[a->by_row[r]]] = upper + a->by_row[r];
        }
        for (int64_t e = a->entry_starts[k]; e < a->entry_starts[k + 1]; e++) {
            const int32_t row = a->half[a->entry_rows[e]];
            a->places[e] = 4 * block_at[row >> 1] + 2 * is_right + (row & 1);
        }
    }
}

/* Without `rows` this only counts the fill. Then give it that much room, and the same scratch of
   4 size + 2 entries numbers, to finish. If `blocks` and `half` are given, they are kept. */
void helm_analyse_blocks(Analysis *a, int32_t *scratch) {
    int32_t *mark = scratch, *parent = mark + a->size, *cursor = parent + a->size;
    const Neighbours n = {cursor + a->size, cursor + 2 * a->size, cursor + 2 * a->size + a->entries};
    if (!a->rows) {
        memset(scratch, -1, (size_t)a->size * 4 * 4), memset(cursor, 0, (size_t)a->size * 4);
        if (!a->blocks) pair_columns(a);
        link_neighbours(a, n, mark), visit_rows(a, n, mark, parent, cursor);
        return;
    }
    a->starts[0] = 0;
    for (int64_t j = 0; j < a->blocks; j++)
        a->starts[j + 1] = a->starts[j] + cursor[j], cursor[j] = a->starts[j];
    visit_rows(a, n, mark, parent, cursor), place_entries(a, mark);
}

INLINE int is_moderate(Block x) {
    const pair squares = x.left * x.left + x.right * x.right;
    return squares[0] + squares[1] < MOST_GROWTH * MOST_GROWTH;
}

/* A = L D U in place, which leaves the inverse of D, L and U. `pivots` gets two numbers for each
   block, with the signs of its pivots. The result is 0 if the diagonal does not give safe ones. */
static int64_t eliminate(const Analysis *a, Block *diagonal, pair *pivots, int32_t *index_of_row) {
    Block *lower = diagonal + a->blocks, *upper = lower + a->fill;
    const int32_t *starts = a->starts, *rows = a->rows;
    for (int64_t j = 0; j < a->blocks; j++) {
        Block d = diagonal[j];
        for (int32_t e = starts[j]; e < starts[j + 1]; e++) index_of_row[rows[e]] = e;
        for (int32_t r = a->row_starts[j]; r < a->row_starts[j + 1]; r++) {
            const int32_t own = a->by_row[r], end = starts[a->columns[own] + 1];
            const Block beside = lower[own], above = upper[own];
            subtract_product(&d, beside, above);
            for (int32_t e = own + 1; e < end; e++) {
                const int32_t target = index_of_row[rows[e]];
                subtract_product(lower + target, lower[e], above);
                subtract_product(upper + target, beside, upper[e]);
            }
        }
        const double along = d.left[0] * d.right[1], determinant = along - d.left[1] * d.right[0];
        if (!isnormal(determinant) || fabs(along) > MOST_GROWTH * fabs(determinant)) return 0;
        pivots[j] = (pair){1, determinant} * copysign(1, d.left[0]);
        d = diagonal[j] = (Block){(pair){d.right[1], -d.left[1]} / determinant,
                                  (pair){-d.right[0], d.left[0]} / determinant};
        int is_safe = 1;
        for (int32_t e = starts[j]; e < starts[j + 1]; e++)
            is_safe &= is_moderate(lower[e] = block_product(lower[e], d));
        if (!is_safe) return 0;
    }
    for (int64_t e = 0; e < a->fill; e++) upper[e] = block_product(diagonal[a->columns[e]], upper[e]);
    return 1;
}

/* The loops run over all blocks at once, since the ends of short columns cannot be predicted. */
static void substitute(const Analysis *a, const Block *factors, pair *restrict x) {
    const Block *lower = factors + a->blocks, *upper = lower + a->fill;
    const int32_t *rows = a->rows, *columns = a->columns;
    const int64_t blocks = a->blocks, fill = a->fill;
    for (int64_t e = 0; e < fill; e++) x[rows[e]] -= times(lower[e], x[columns[e]]);
    for (int64_t j = 0; j < blocks; j++) x[j] = times(factors[j], x[j]);
    for (int64_t e = fill - 1; e >= 0; e--) x[columns[e]] -= times(upper[e], x[rows[e]]);
}

INLINE void clear(const Analysis *a, Block *factors) {
    memset(factors, 0, (size_t)(a->blocks + 2 * a->fill) * sizeof(Block));
}

/* A real matrix. */
int64_t helm_factorise_real(const Analysis *a, Block *factors, pair *pivots, int32_t *scratch,
                            const double *values) {
    clear(a, factors);
    for (int64_t j = 0; j < a->blocks; j++) factors[j].right[1] = 1;
    for (int64_t k = 0; k < a->size; k++) ((double *)factors)[2 * a->half[k] + a->half[k] % 2] = 0;
    for (int64_t e = 0; e < a->entries; e++) ((double *)factors)[a->places[e]] = values[e];
    return eliminate(a, factors, pivots, scratch);
}

void helm_solve_real(const Analysis *a, const Block *factors, pair *work, const double *b, double *x) {
    memset(work, 0, (size_t)a->blocks * sizeof(pair));
    for (int64_t k = 0; k < a->size; k++) ((double *)work)[a->half[k]] = b[k];
    substitute(a, factors, work);
    for (int64_t k = 0; k < a->size; k++) x[k] = ((double *)work)[a->half[k]];
}

/* A u + d conj(u), with a block for each complex entry and the unknowns in the order Im u, Re u.
   `given` is 1 where Re u is given instead of the equation's imaginary part, and 2 where u = 0. */
int64_t helm_factorise_conjugate(const Analysis *a, Block *factors, pair *pivots, int32_t *scratch,
                                 const pair *values, const pair *d, const int8_t *given) {
    static const pair kept[] = {{1, 1}, {1, 0}, {0, 0}};
    clear(a, factors);
    for (int64_t e = 0; e < a->entries; e++) {
        const pair x = values[e], mask = kept[given[a->entry_rows[e]]];
        factors[a->places[e] / 4] = (Block){(pair){-x[1], x[0]} * mask, x * mask};
    }
    for (int64_t k = 0; k < a->size; k++) {
        Block *own = factors + a->half[k] / 2;
        const pair mask = kept[given[k]], unit = (1 - mask) * GIVEN;
        own->left += (pair){d[k][1], -d[k][0]} * mask + (pair){unit[0], 0};
        own->right += d[k] * mask + (pair){0, unit[1]};
    }
    return eliminate(a, factors, pivots, scratch);
}

/* The first `held` of the `given` indices have these real parts, and at the others u = 0. */
void helm_solve_conjugate(const Analysis *a, const Block *factors, int64_t held, int64_t count,
                          const int64_t *given, pair *work, const pair *b, const double *re, pair *u) {
    const uint32_t *half = (const uint32_t *)a->half;
    for (int64_t k = 0; k < a->size; k++) work[half[k] / 2] = b[k];
    for (int64_t k = 0; k < held; k++) work[half[given[k]] / 2][1] = GIVEN * re[k];
    for (int64_t k = held; k < count; k++) work[half[given[k]] / 2] = (pair){0, 0};
    substitute(a, factors, work);
    for (int64_t k = 0; k < a->size; k++) u[k] = (pair){work[half[k] / 2][1], work[half[k] / 2][0]};
}
