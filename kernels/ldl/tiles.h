/* Triangular solves and sparse products for TILE right-hand sides at once. Row i of a tile is the
 * TILE numbers from x + TILE i, which a loop keeps in the registers. */
#ifndef PIPM_TILES_H
#define PIPM_TILES_H

#include "dense.h"

#define TILE 32
#define VECTORS (int)(TILE * sizeof(double) / sizeof(VECTOR))
#define EACH(v) _Pragma("GCC unroll 32") for (int v = 0; v < VECTORS; v++)
#define ROW(x, i) ((VECTOR *)((x) + (ptrdiff_t)TILE * (i)))

#define VECTOR lanes
#define SOLVE(way) VERSIONED void way##_narrow
#include "tile_solves.h"

/* These loops are bound by the cache, which gives twice as much to vectors of twice the length. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__)
typedef double wide_lanes __attribute__((vector_size(64), aligned(8), may_alias));
#define VECTOR wide_lanes
#define SOLVE(way) static __attribute__((target("avx512f"), unused)) void way##_wide
#include "tile_solves.h"
#define WIDEST(way) (__builtin_cpu_supports("avx512f") ? way##_wide : way##_narrow)
#else
#define WIDEST(way) way##_narrow
#endif
#define forward_tile WIDEST(forward)
#define backward_tile WIDEST(backward)

#endif
