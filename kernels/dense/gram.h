/* c += alpha a a' with AVX-512. dsyrk would copy `a` twice more after it has been scaled, where
 * here one scaled copy serves as both operands.
 *
 * `a` is packed in slabs of SLAB rows, each stored by columns, SLAB_SIZE numbers apart. */
#ifndef PIPM_GRAM_H
#define PIPM_GRAM_H

#include <stddef.h>

#define SLAB 8
/* The most columns of `a`: TILE slabs then stay in the first cache. */
#define SLAB_DEPTH 160
/* An odd number of cache lines, so that the slabs do not evict each other. */
#define SLAB_SIZE (SLAB * (SLAB_DEPTH + 1))
/* Slabs that meet another at once: their sums take 24 of the 32 registers. */
#define TILE 3

#if defined(__x86_64__) && defined(__GNUC__) && defined(__linux__)
#include <immintrin.h>

#define WIDE static inline __attribute__((target("avx512f")))
#define WIDE_UNROLLED WIDE __attribute__((always_inline))

static inline int has_wide_vectors(void) { return __builtin_cpu_supports("avx512f") != 0; }

WIDE_UNROLLED __mmask8 first_lanes(int count) { return count < SLAB ? (1 << count) - 1 : 0xff; }

/* A column of `a` = weight source, filled up with zeros. */
WIDE void pack_column(int rows, double weight, const double *source, double *column) {
    __m512d scale = _mm512_set1_pd(weight);
    for (int i = 0; i < rows; i += SLAB, column += SLAB_SIZE) {
        __m512d entries = _mm512_maskz_loadu_pd(first_lanes(rows - i), source + i);
        _mm512_storeu_pd(column, _mm512_mul_pd(scale, entries));
    }
}

/* c += alpha a b' for so many slabs of `a` and one of `b`, within `rows` and `columns`. */
WIDE_UNROLLED void add_tile(int slabs, int rows, int columns, int depth, double alpha,
                            const double *a, const double *b, double *c, ptrdiff_t ldc) {
    __m512d sum[SLAB][TILE];
#pragma GCC unroll 8
    for (int j = 0; j < SLAB; j++)
        for (int v = 0; v < slabs; v++) {
            sum[j][v] = _mm512_setzero_pd();
            if (j < columns) __builtin_prefetch(c + j * ldc + v * SLAB);
        }
    for (int p = 0; p < depth; p++, a += SLAB, b += SLAB) {
        __m512d left[TILE];
        for (int v = 0; v < slabs; v++) left[v] = _mm512_loadu_pd(a + v * SLAB_SIZE);
#pragma GCC unroll 8
        for (int j = 0; j < SLAB; j++)
            for (int v = 0; v < slabs; v++)
                sum[j][v] = _mm512_fmadd_pd(left[v], _mm512_set1_pd(b[j]), sum[j][v]);
    }
#pragma GCC unroll 8
    for (int j = 0; j < SLAB; j++)
        for (int v = 0; v < slabs; v++) {
            if (j >= columns) continue;
            __mmask8 lanes = first_lanes(rows - v * SLAB);
            double *target = c + j * ldc + v * SLAB;
            __m512d old = _mm512_maskz_loadu_pd(lanes, target);
            __m512d total = _mm512_fmadd_pd(_mm512_set1_pd(alpha), sum[j][v], old);
            _mm512_mask_storeu_pd(target, lanes, total);
        }
}

/* c += alpha a a[:columns]', on and below the diagonal and for a few entries above it. */
WIDE void add_packed_square(int rows, int columns, int depth, double alpha, const double *a,
                            double *c, ptrdiff_t ldc) {
    for (int top = 0; top < rows; top += TILE * SLAB) {
        int end = top + TILE * SLAB < rows ? top + TILE * SLAB : rows;
        for (int j = 0; j < columns && j < end; j += SLAB) {
            int i = j > top ? j : top;
            const double *left = a + (ptrdiff_t)(i / SLAB) * SLAB_SIZE;
            const double *right = a + (ptrdiff_t)(j / SLAB) * SLAB_SIZE;
#define ADD(n) add_tile(n, end - i, columns - j, depth, alpha, left, right, c + i + j * ldc, ldc)
            if (end - i > 2 * SLAB) ADD(3);
            else if (end - i > SLAB) ADD(2);
            else ADD(1);
#undef ADD
        }
    }
}

#else
#define has_wide_vectors() 0
#define pack_column(...) ((void)0)
#define add_packed_square(...) ((void)0)
#endif

#endif
