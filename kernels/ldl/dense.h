/* Dense loops for blocks so small or thin that a BLAS call would cost more than it saves.
 * Matrices are stored by columns. Every version of a function gives the same bits. */
#ifndef PIPM_DENSE_H
#define PIPM_DENSE_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "versioned.h"

#if defined(__GNUC__)
#define LANES 4
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define LANE(vector, i) ((vector)[i])
#define UNROLLED static inline __attribute__((always_inline))
#define AHEAD(pointer, offset) ((void *)((uintptr_t)(pointer) + 8 * (offset)))
#define PREFETCH(pointer, offset, far) \
    ((far) ? __builtin_prefetch(AHEAD(pointer, offset), 0, 2) : __builtin_prefetch(AHEAD(pointer, offset)))
#else
#define LANES 1
typedef double lanes;
#define LANE(vector, i) (vector)
#define UNROLLED static inline
#define PREFETCH(pointer, offset, far)
#endif
#define AT(pointer) (*(lanes *)(pointer))

/* Columns handled at once: their sums, for two vectors of rows, fit in the registers. */
#define STRIP 4
/* A solve streams the factor through the cache in an order that the processor cannot guess, so it
 * asks for the numbers this far beyond its next strip. */
#define LOOKAHEAD 256
/* From so many rows on it asks for the second cache, which can wait for more lines at once. */
#define TALL 64

/* target[c][place[i]] -= sum over p of a[i, p] w[c, p], for `vectors` * LANES rows. */
UNROLLED void update_tile(int vectors, int columns, int depth, const double *a, ptrdiff_t lda,
                          const double *w, double *const *target, const int *place) {
    lanes sum[2][STRIP];
    for (int v = 0; v < vectors; v++)
        for (int c = 0; c < columns; c++) sum[v][c] = AT(a + v * LANES) * w[c];
    for (int p = 1; p < depth; p++)
        for (int v = 0; v < vectors; v++)
            for (int c = 0; c < columns; c++)
                sum[v][c] += AT(a + p * lda + v * LANES) * w[p * STRIP + c];
    for (int v = 0; v < vectors; v++, place += LANES) {
        if (place[LANES - 1] - place[0] == LANES - 1)
            for (int c = 0; c < columns; c++) AT(target[c] + place[0]) -= sum[v][c];
        else
            for (int c = 0; c < columns; c++)
                for (int i = 0; i < LANES; i++) target[c][place[i]] -= LANE(sum[v][c], i);
    }
}

UNROLLED void update_strip(int rows, int columns, int depth, const double *a, ptrdiff_t lda,
                           const double *d, double *block, ptrdiff_t ldb, const int *place,
                           double *magnitude, double *w) {
    double *target[STRIP];
    for (int c = 0; c < columns; c++) {
        double total = 0;
        for (int p = 0; p < depth; p++) {
            w[p * STRIP + c] = a[c + p * lda] * d[p];
            total += fabs(w[p * STRIP + c] * a[c + p * lda]);
        }
        magnitude[place[c]] += total;
        target[c] = block + place[c] * ldb;
    }
    int i = 0;
    for (; i + 2 * LANES <= rows; i += 2 * LANES)
        update_tile(2, columns, depth, a + i, lda, w, target, place + i);
    for (; i + LANES <= rows; i += LANES)
        update_tile(1, columns, depth, a + i, lda, w, target, place + i);
    for (; i < rows; i++) {
        double sum[STRIP] = {0};
        for (int p = 0; p < depth; p++)
            for (int c = 0; c < columns; c++) sum[c] += a[i + p * lda] * w[p * STRIP + c];
        for (int c = 0; c < columns; c++) target[c][place[i]] -= sum[c];
    }
}

/* block[place[i], place[c]] -= (a diag(d) a')[i, c] for c < columns and c <= i < rows, and for a
 * few i < c. The size of the terms on each diagonal entry is added to `magnitude`.
 * `place` ascends; `w` is work space for STRIP * depth numbers. */
VERSIONED void subtract_outer(int rows, int columns, int depth, const double *a, ptrdiff_t lda,
                              const double *d, double *block, ptrdiff_t ldb, const int *place,
                              double *magnitude, double *w) {
#define UPDATE(n) update_strip(rows - c, n, depth, a + c, lda, d, block, ldb, place + c, magnitude, w)
    int c = 0;
    for (; c + STRIP <= columns; c += STRIP) UPDATE(STRIP);
    switch (columns - c) {
    case 3: UPDATE(3); break;
    case 2: UPDATE(2); break;
    case 1: UPDATE(1); break;
    }
#undef UPDATE
}

/* w = a diag(d), and magnitude[i] = the sum over p of |w[i, p] a[i, p]|. */
VERSIONED void scale_columns(int rows, int depth, const double *a, ptrdiff_t lda, const double *d,
                             double *__restrict w, double *__restrict magnitude) {
    for (int i = 0; i < rows; i++) magnitude[i] = 0;
    for (int p = 0; p < depth; p++, a += lda, w += rows)
        for (int i = 0; i < rows; i++) {
            w[i] = a[i] * d[p];
            magnitude[i] += fabs(w[i] * a[i]);
        }
}

/* block[row_place[i], column_place[c]] -= a[i, c], where `row_place` ascends. */
VERSIONED void subtract_scattered(int rows, int columns, const double *a, double *block,
                                  ptrdiff_t ldb, const int *row_place, const int *column_place) {
    for (int c = 0; c < columns; c++, a += rows) {
        double *target = block + column_place[c] * ldb;
        int i = 0;
        for (; i + LANES <= rows; i += LANES) {
            if (row_place[i + LANES - 1] - row_place[i] == LANES - 1)
                AT(target + row_place[i]) -= AT(a + i);
            else
                for (int k = i; k < i + LANES; k++) target[row_place[k]] -= a[k];
        }
        for (; i < rows; i++) target[row_place[i]] -= a[i];
    }
}

UNROLLED void combine_strip(int rows, int columns, const double *a, ptrdiff_t lda, const double *x,
                            double scale, double *y) {
    double weight[STRIP];
    for (int c = 0; c < columns; c++) weight[c] = x[c];
    int i = 0;
    for (; i + LANES <= rows; i += LANES) {
        PREFETCH(a, columns * (lda + i) + LOOKAHEAD, lda >= TALL);
        if (columns > 2) PREFETCH(a, columns * (lda + i) + LOOKAHEAD + 8, lda >= TALL);
        lanes sum = AT(y + i);
        for (int c = 0; c < columns; c++) sum -= AT(a + c * lda + i) * weight[c];
        AT(y + i) = sum * scale;
    }
    for (; i < rows; i++) {
        double sum = y[i];
        for (int c = 0; c < columns; c++) sum -= a[c * lda + i] * weight[c];
        y[i] = sum * scale;
    }
}

/* y = (y - a x) scale, for fewer than STRIP columns. */
UNROLLED void combine_rest(int rows, int columns, const double *a, ptrdiff_t lda, const double *x,
                           double scale, double *y) {
    switch (columns) {
    case 3: combine_strip(rows, 3, a, lda, x, scale, y); break;
    case 2: combine_strip(rows, 2, a, lda, x, scale, y); break;
    case 1: combine_strip(rows, 1, a, lda, x, scale, y); break;
    default: if (scale != 1) combine_strip(rows, 0, a, lda, x, scale, y);
    }
}

/* y = (y - a x) scale */
VERSIONED void subtract_product(int rows, int columns, const double *a, ptrdiff_t lda,
                                const double *x, double scale, double *y) {
    int c = 0;
    for (; c + STRIP <= columns; c += STRIP) combine_strip(rows, STRIP, a + c * lda, lda, x + c, 1, y);
    combine_rest(rows, columns - c, a + c * lda, lda, x + c, scale, y);
}

UNROLLED void dot_strip(int rows, int columns, const double *a, ptrdiff_t lda, const double *y,
                        double *x) {
    lanes sum[STRIP] = {0};
    int i = 0;
    for (; i + LANES <= rows; i += LANES) {
        PREFETCH(a, -columns * i - LOOKAHEAD, lda >= TALL);
        if (columns > 2) PREFETCH(a, -columns * i - LOOKAHEAD - 8, lda >= TALL);
        for (int c = 0; c < columns; c++) sum[c] += AT(a + c * lda + i) * AT(y + i);
    }
    for (int c = 0; c < columns; c++) {
        double total = LANE(sum[c], 0);
        for (int k = 1; k < LANES; k++) total += LANE(sum[c], k);
        for (int k = i; k < rows; k++) total += a[c * lda + k] * y[k];
        x[c] -= total;
    }
}

UNROLLED void dot_rest(int rows, int columns, const double *a, ptrdiff_t lda, const double *y,
                       double *x) {
    switch (columns) {
    case 3: dot_strip(rows, 3, a, lda, y, x); break;
    case 2: dot_strip(rows, 2, a, lda, y, x); break;
    case 1: dot_strip(rows, 1, a, lda, y, x); break;
    }
}

/* x -= a'y */
VERSIONED void subtract_transposed_product(int rows, int columns, const double *a, ptrdiff_t lda,
                                           const double *y, double *x) {
    int c = columns / STRIP * STRIP;
    dot_rest(rows, columns - c, a + c * lda, lda, y, x + c);
    for (c -= STRIP; c >= 0; c -= STRIP) dot_strip(rows, STRIP, a + c * lda, lda, y, x + c);
}

/* x = L^-1 x, where L is the identity with `columns` columns of `a` under its diagonal. */
VERSIONED void solve_trapezoid(int rows, int columns, const double *a, ptrdiff_t lda, double *x) {
    for (int c = 0; c < columns; c += STRIP) {
        int end = c + STRIP < columns ? c + STRIP : columns;
        for (int j = c; j < end; j++)
            for (int i = j + 1; i < end; i++) x[i] -= a[i + j * lda] * x[j];
        if (end - c == STRIP)
            combine_strip(rows - end, STRIP, a + end + c * lda, lda, x + c, 1, x + end);
        else
            combine_rest(rows - end, end - c, a + end + c * lda, lda, x + c, 1, x + end);
    }
}

/* x = L'^-1 x, for the same L. */
VERSIONED void solve_trapezoid_transposed(int rows, int columns, const double *a, ptrdiff_t lda,
                                          double *x) {
    for (int c = (columns - 1) / STRIP * STRIP; c >= 0; c -= STRIP) {
        int end = c + STRIP < columns ? c + STRIP : columns;
        if (end - c == STRIP)
            dot_strip(rows - end, STRIP, a + end + c * lda, lda, x + end, x + c);
        else
            dot_rest(rows - end, end - c, a + end + c * lda, lda, x + end, x + c);
        for (int j = end - 2; j >= c; j--)
            for (int i = end - 1; i > j; i--) x[j] -= a[i + j * lda] * x[i];
    }
}

#endif
