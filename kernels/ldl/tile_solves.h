/* Included by tiles.h once for each type of VECTOR, with SOLVE to declare and name a function. */

/* x = L^-1 x, for the columns of L in one panel. */
SOLVE(forward)(int height, int width, const double *a, const int *rows, double *x) {
    const double *own = x + (ptrdiff_t)TILE * rows[0];
    for (int i = 1; i < height; i++) {
        VECTOR sum[VECTORS];
        EACH(v) sum[v] = ROW(x, rows[i])[v];
        for (int c = 0; c < width && c < i; c++)
            EACH(v) sum[v] -= ROW(own, c)[v] * a[i + (ptrdiff_t)c * height];
        EACH(v) ROW(x, rows[i])[v] = sum[v];
    }
}

/* x = L'^-1 D^-1 x, for the same columns. Then out -= B x for those columns of a sparse B, in its
 * rows from `first_row` on. `inverse` and `start` begin at the panel's first column. */
SOLVE(backward)(int height, int width, const double *a, const int *rows, const double *inverse,
                double *x, const int *start, const int *index, const double *value, int first_row,
                double *out) {
    for (int c = width - 1; c >= 0; c--) {
        VECTOR sum[VECTORS];
        EACH(v) sum[v] = ROW(x, rows[c])[v] * inverse[c];
        for (int i = height - 1; i > c; i--)
            EACH(v) sum[v] -= ROW(x, rows[i])[v] * a[i + (ptrdiff_t)c * height];
        EACH(v) ROW(x, rows[c])[v] = sum[v];
        for (int p = start[c + 1] - 1; p >= start[c] && index[p] >= first_row; p--) {
            double entry = value[p];
            VECTOR *row = ROW(out, index[p]);
            EACH(v) row[v] -= sum[v] * entry;
        }
    }
}

#undef SOLVE
#undef VECTOR
