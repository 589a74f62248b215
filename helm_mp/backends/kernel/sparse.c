/* Sparse matrices: a fill-reducing order, and an LU factorisation of doubles or of long numbers.

   The factorisation is that of J. R. Gilbert and T. Peierls, "Sparse partial pivoting in time
   proportional to arithmetic operations", SIAM Journal on Scientific and Statistical Computing 9
   (1988), with the search pruned where the pattern is symmetric. It has no use for lanes. */

#include <math.h>
#include <stdlib.h>

#include "number.h"

/* The diagonal keeps the fill low, so it is the pivot unless it is this many bits too small. */
#define PIVOT_THRESHOLD_BITS 7

enum { DONE, NEEDS_ROOM, SINGULAR, NO_MEMORY };

/* Entries by column. Their values are doubles, or long real numbers. */
typedef struct {
    int64_t *starts, *rows;
    void *values;
    int64_t room;
} Columns;

/* P A = L U. L's rows are those of A and U's are steps; neither holds its diagonal. */
typedef struct {
    int64_t size, done;
    Columns a, l, u;
    /* One for each step or row: 1 / pivot, and the column in the making. */
    void *inverse, *work;
    /* For each row its step or -1, and for each step its row and the end of its search in L. */
    int64_t *step_of_row, *row_of_step, *search_end;
    int64_t *mark, *stack, *resume, *reach;
} Factors;

/* The arithmetic, in which a NULL format means doubles. */
INLINE size_t bytes(const Format *f) { return (size_t)(f ? words(f) : 1) * 8; }
INLINE void *at(const Format *f, void *array, int64_t k) { return (char *)array + (size_t)k * bytes(f); }

INLINE void clear(const Format *f, void *x) {
    if (f) set_zero(f, x); else *(double *)x = 0;
}

/* out = a - x y, or x y if a is NULL. */
INLINE void update(const Format *f, void *out, const void *a, const void *x, const void *y) {
    if (f) {
        multiply_add(f, 1, out, a, x, y, a ? -1 : 0);
    } else {
        const double product = *(const double *)x * *(const double *)y;
        *(double *)out = a ? *(const double *)a - product : product;
    }
}

INLINE void invert(const Format *f, void *out, const void *x) {
    if (f) {
        lanes one[words(f)];
        set_zero(f, one);
        one[0] = 2, one[f->limbs] = 1;
        divide(f, 1, out, one, x);
    } else {
        *(double *)out = 1 / *(const double *)x;
    }
}

/* |x| for a double and log2 |x| for a long number: either grows with |x|. NaN if not finite. */
INLINE double size_of(const Format *f, const void *x) {
    if (!f) return isfinite(*(const double *)x) ? fabs(*(const double *)x) : NAN;
    const lanes exponent = exponent_of(x);
    if (exponent > EXPONENT_LIMIT) return NAN;
    return exponent == ZERO_EXPONENT ? -INFINITY : (double)(LIMB_BITS * exponent) + log2(leading(f, x, 0));
}

/* The rows that column k of L and U will have, from reach[first] on, in the order of their use. */
static int64_t find_reach(Factors *lu, int64_t k) {
    int64_t first = lu->size;
    for (int64_t entry = lu->a.starts[k]; entry < lu->a.starts[k + 1]; entry++) {
        int64_t depth = lu->mark[lu->a.rows[entry]] == k ? -1 : 0;
        lu->stack[0] = lu->a.rows[entry];
        while (depth >= 0) {
            const int64_t row = lu->stack[depth], step = lu->step_of_row[row];
            if (lu->mark[row] != k) {
                lu->mark[row] = k;
                lu->resume[depth] = step < 0 ? 0 : lu->l.starts[step];
            }
            const int64_t end = step < 0 ? 0 : llabs(lu->search_end[step]);
            int64_t next = lu->resume[depth];
            while (next < end && lu->mark[lu->l.rows[next]] == k) next++;
            lu->resume[depth] = next + 1;
            if (next < end)
                lu->stack[++depth] = lu->l.rows[next];
            else
                lu->reach[--first] = lu->stack[depth--];
        }
    }
    return first;
}

/* A column of L that holds the new pivot's row reaches its later rows through the new column. */
INLINE void prune(const Format *f, Factors *lu, int64_t k) {
    char held[bytes(f)];
    for (int64_t entry = lu->u.starts[k]; entry < lu->u.starts[k + 1]; entry++) {
        const int64_t step = lu->u.rows[entry], end = lu->search_end[step];
        int64_t front = lu->l.starts[step], found = front;
        /* A column that is pruned already has its end negated. */
        while (found < end && lu->l.rows[found] != lu->row_of_step[k]) found++;
        if (found >= end) continue;
        for (int64_t e = front; e < end; e++) {
            const int64_t row = lu->l.rows[e];
            if (lu->step_of_row[row] < 0) continue;
            lu->l.rows[e] = lu->l.rows[front], lu->l.rows[front] = row;
            memcpy(held, at(f, lu->l.values, e), bytes(f));
            memmove(at(f, lu->l.values, e), at(f, lu->l.values, front), bytes(f));
            memcpy(at(f, lu->l.values, front++), held, bytes(f));
        }
        lu->search_end[step] = -front;
    }
}

INLINE int64_t factorise_column(const Format *f, Factors *lu, int64_t k) {
    const int64_t first = find_reach(lu, k), count = lu->size - first;
    int64_t in_l = lu->l.starts[k], in_u = lu->u.starts[k], pivot = -1;
    if (in_l + count > lu->l.room || in_u + count > lu->u.room) {
        for (int64_t r = first; r < lu->size; r++) lu->mark[lu->reach[r]] = -1;
        return NEEDS_ROOM;
    }
    for (int64_t r = first; r < lu->size; r++) clear(f, at(f, lu->work, lu->reach[r]));
    for (int64_t e = lu->a.starts[k]; e < lu->a.starts[k + 1]; e++)
        memcpy(at(f, lu->work, lu->a.rows[e]), at(f, lu->a.values, e), bytes(f));
    double largest = f ? -INFINITY : 0;
    for (int64_t r = first; r < lu->size; r++) {
        const int64_t row = lu->reach[r], step = lu->step_of_row[row];
        if (step < 0) {
            const double size = size_of(f, at(f, lu->work, row));
            if (size > largest) largest = size, pivot = row;
            continue;
        }
        void *known = memcpy(at(f, lu->u.values, in_u), at(f, lu->work, row), bytes(f));
        lu->u.rows[in_u++] = step;
        for (int64_t e = lu->l.starts[step], end = lu->l.starts[step + 1]; e < end; e++) {
            void *target = at(f, lu->work, lu->l.rows[e]);
            update(f, target, target, at(f, lu->l.values, e), known);
        }
    }
    if (pivot < 0) return SINGULAR;
    const double enough = f ? largest - PIVOT_THRESHOLD_BITS : largest / (1 << PIVOT_THRESHOLD_BITS);
    if (lu->mark[k] == k && lu->step_of_row[k] < 0 && size_of(f, at(f, lu->work, k)) > enough) pivot = k;
    lu->step_of_row[pivot] = k, lu->row_of_step[k] = pivot;
    invert(f, at(f, lu->inverse, k), at(f, lu->work, pivot));
    for (int64_t r = first; r < lu->size; r++) {
        const int64_t row = lu->reach[r];
        if (lu->step_of_row[row] >= 0) continue;
        update(f, at(f, lu->l.values, in_l), NULL, at(f, lu->work, row), at(f, lu->inverse, k));
        lu->l.rows[in_l++] = row;
    }
    lu->search_end[k] = lu->l.starts[k + 1] = in_l, lu->u.starts[k + 1] = in_u;
    prune(f, lu, k);
    return DONE;
}

/* Go on factorising until it is done, or L and U have grown by `budget` entries. */
int64_t helm_factorise(const Format *f, Factors *lu, int64_t budget) {
    const int64_t stop = lu->l.starts[lu->done] + lu->u.starts[lu->done] + budget;
    for (; lu->done < lu->size && lu->l.starts[lu->done] + lu->u.starts[lu->done] < stop; lu->done++) {
        const int64_t status = f ? factorise_column(f, lu, lu->done) : factorise_column(NULL, lu, lu->done);
        if (status != DONE) return status;
    }
    return DONE;
}

/* Solve A x = b in doubles. b is overwritten. */
void helm_solve_doubles(const Factors *lu, double *restrict b, double *restrict x) {
    const double *lower = lu->l.values, *upper = lu->u.values, *inverse = lu->inverse;
    for (int64_t k = 0; k < lu->size; k++) {
        const double known = x[k] = b[lu->row_of_step[k]];
        for (int64_t e = lu->l.starts[k]; e < lu->l.starts[k + 1]; e++) b[lu->l.rows[e]] -= lower[e] * known;
    }
    for (int64_t k = lu->size - 1; k >= 0; k--) {
        const double known = x[k] *= inverse[k];
        for (int64_t e = lu->u.starts[k]; e < lu->u.starts[k + 1]; e++) x[lu->u.rows[e]] -= upper[e] * known;
    }
}

/* A vertex of the elimination graph, in a list with the others of its degree. */
typedef struct {
    int64_t start, degree, room, before, after, mark;
} Vertex;

static void link_vertex(Vertex *vertex, int64_t *head, int64_t v) {
    vertex[v].before = -1, vertex[v].after = head[vertex[v].degree];
    if (vertex[v].after >= 0) vertex[vertex[v].after].before = v;
    head[vertex[v].degree] = v;
}

static void unlink_vertex(Vertex *vertex, int64_t *head, int64_t v) {
    *(vertex[v].before < 0 ? &head[vertex[v].degree] : &vertex[vertex[v].before].after) = vertex[v].after;
    if (vertex[v].after >= 0) vertex[vertex[v].after].before = vertex[v].before;
}

/* Eliminate a vertex of the least degree each time, joining its neighbours to each other. */
static int64_t eliminate(int64_t size, Vertex *vertex, int64_t *head, int64_t **pool, int64_t used,
                         int64_t *order) {
    int64_t room = used, least = 0, stamp = 0;
    for (int64_t k = 0; k < size; k++) {
        while (head[least] < 0) least++;
        const int64_t v = order[k] = head[least];
        unlink_vertex(vertex, head, v);
        for (int64_t i = 0; i < vertex[v].degree; i++) {
            const int64_t u = (*pool)[vertex[v].start + i], old = vertex[u].start;
            const int64_t needed = vertex[u].degree + vertex[v].degree - 2;
            unlink_vertex(vertex, head, u);
            if (needed > vertex[u].room) {
                vertex[u].start = used, used += vertex[u].room = 2 * needed;
                int64_t *grown = used > room ? realloc(*pool, (size_t)(room = 2 * used) * 8) : *pool;
                if (!grown) return NO_MEMORY;
                *pool = grown;
            }
            int64_t *list = *pool + vertex[u].start, degree = 0;
            vertex[u].mark = vertex[v].mark = ++stamp;
            for (int64_t j = 0; j < vertex[u].degree; j++)
                if ((*pool)[old + j] != v) vertex[list[degree++] = (*pool)[old + j]].mark = stamp;
            for (int64_t j = 0; j < vertex[v].degree; j++)
                if (vertex[(*pool)[vertex[v].start + j]].mark != stamp) list[degree++] = (*pool)[vertex[v].start + j];
            vertex[u].degree = degree, least = degree < least ? degree : least;
            link_vertex(vertex, head, u);
        }
    }
    return DONE;
}

/* A minimum-degree order of a symmetric pattern, given by columns. */
int64_t helm_order(int64_t size, const int64_t *starts, const int32_t *rows, int64_t *order) {
    Vertex *vertex = calloc((size_t)size + 1, sizeof(Vertex));
    int64_t *head = malloc(((size_t)size + 1) * 8), *pool = malloc(((size_t)starts[size] + 1) * 8);
    int64_t status = NO_MEMORY;
    if (vertex && head && pool) {
        for (int64_t v = 0; v <= size; v++) head[v] = -1;
        for (int64_t v = size - 1; v >= 0; v--) {
            vertex[v].start = starts[v], vertex[v].room = starts[v + 1] - starts[v];
            for (int64_t e = starts[v]; e < starts[v + 1]; e++)
                if (rows[e] != v) pool[starts[v] + vertex[v].degree++] = rows[e];
            link_vertex(vertex, head, v);
        }
        status = eliminate(size, vertex, head, &pool, starts[size], order);
    }
    free(vertex), free(head), free(pool);
    return status;
}
