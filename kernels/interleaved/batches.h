/* The factor  U D^-1 U'  of LANES blocks with one pattern, each in one lane of every vector.
 * The pivots are the `leaves`, which nothing updates, then the inner ones; the links come last. */
#ifndef PIPM_BATCHES_H
#define PIPM_BATCHES_H

#include "dense.h"

#define EACH_LANE for (int l = 0; l < LANES; l++)

/* Columns of U that update another at once: their weights fit in the registers. */
#define LONGEST_RUN 8

typedef struct {
    int source, begin; /* a column of U, from its entry in the target's row down */
    int run;           /* so many tails from this one on have the same rows */
} LaneTail;

typedef struct {
    int leaves, size, links;
    const int *unknown;               /* of each pivot: a column in its block, or ~row */
    const int *given_start, *given;   /* the matrix under its diagonal */
    const int *start, *index;         /* U under its diagonal */
    const int *tail_start;            /* by row; all links count as the one row after the pivots */
    const LaneTail *tails;
} Pattern;

typedef struct {
    int column[LANES], row[LANES]; /* the first of each block; a spare lane repeats lane 0's */
    const double *given;           /* zeros in a spare lane; the leaves' part is U's too */
    double *filled;                /* the rest of U */
    double *inverse;               /* of D */
    double *halfway;               /* the inner unknowns between the two sweeps of a solve */
} Batch;

typedef struct {
    const double *h, *q, *deltas; /* without `deltas`, all are `delta` */
    double delta, tolerance, replacement;
} Diagonal;

#define GATHER(out, v, firsts, offset) EACH_LANE LANE(out, l) = (v)[(firsts)[l] + (offset)]
/* Downwards, so that lane 0 overwrites the spare ones. */
#define SCATTER(in, v, firsts, offset) \
    for (int l = LANES - 1; l >= 0; l--) (v)[(firsts)[l] + (offset)] = LANE(in, l)

UNROLLED const lanes *entries_of(const Pattern *p, const Batch *b, int column) {
    return column < p->leaves ? (const lanes *)b->given : (const lanes *)b->filled - p->start[p->leaves];
}

UNROLLED void subtract_run(int run, const Pattern *p, const Batch *b, const LaneTail *tails,
                           int skipped, lanes *w, lanes *magnitude) {
    const int *index = p->index + tails->begin + skipped;
    const int length = p->start[tails->source + 1] - tails->begin - skipped;
    const lanes *u[LONGEST_RUN];
    lanes scale[LONGEST_RUN], terms = *magnitude;
    for (int c = 0; c < run; c++) {
        u[c] = entries_of(p, b, tails[c].source) + tails[c].begin + skipped;
        scale[c] = u[c][0] * ((const lanes *)b->inverse)[tails[c].source];
        lanes term = scale[c] * u[c][0];
        EACH_LANE LANE(terms, l) += fabs(LANE(term, l));
    }
    *magnitude = terms;
    for (int q = 0; q < length; q++) {
        lanes sum = scale[0] * u[0][q];
        for (int c = 1; c < run; c++) sum += scale[c] * u[c][q];
        w[index[q]] -= sum;
    }
}

/* w -= what a run of tails, without its first `skipped` rows, adds to a column of U D^-1 U'. */
UNROLLED void subtract_tails(const Pattern *p, const Batch *b, const LaneTail *tails, int skipped,
                             lanes *w, lanes *magnitude) {
#define RUN(n) case n: subtract_run(n, p, b, tails, skipped, w, magnitude); break;
    switch (tails->run) { RUN(1) RUN(2) RUN(3) RUN(4) RUN(5) RUN(6) RUN(7) RUN(LONGEST_RUN) }
#undef RUN
}

#define EACH_RUN(tails, row) \
    for (const LaneTail *tails = p->tails + p->tail_start[row]; \
         tails < p->tails + p->tail_start[(row) + 1]; tails += tails->run)

/* Adds the blocks' terms to the `schur` complement, whose first row holds the magnitudes of those
 * on its diagonal. `work` has a zero for each inner pivot and link, before and after.
 * Returns the number of pivots that were replaced, or -1 if the factor is not finite. */
VERSIONED int factor_batch(const Pattern *p, const Batch *b, const Diagonal *d, double *work,
                           double *schur) {
    lanes *inverse = (lanes *)b->inverse, *w = (lanes *)work - p->leaves, zero = {0};
    lanes *u = (lanes *)b->filled - p->start[p->leaves];
    int repaired = 0, finite = 1;
    for (int j = 0; j < p->size; j++) {
        int own = p->unknown[j];
        lanes pivot = zero + d->delta, magnitude = zero;
        if (own >= 0)
            EACH_LANE LANE(pivot, l) = -d->h[b->column[l] + own] - d->q[b->column[l] + own];
        else if (d->deltas)
            GATHER(pivot, d->deltas, b->row, ~own);
        if (j >= p->leaves) {
            EACH_LANE LANE(magnitude, l) = fabs(LANE(pivot, l));
            w[j] = pivot;
            for (int q = p->given_start[j]; q < p->given_start[j + 1]; q++)
                w[p->given[q]] = ((const lanes *)b->given)[q];
            EACH_RUN(tails, j) subtract_tails(p, b, tails, 0, w, &magnitude);
            pivot = w[j], w[j] = zero;
            for (int q = p->start[j]; q < p->start[j + 1]; q++)
                u[q] = w[p->index[q]], w[p->index[q]] = zero;
            double sign = own >= 0 ? -1 : 1;
            EACH_LANE if (!(LANE(pivot, l) * sign > d->tolerance * LANE(magnitude, l))) {
                double size = LANE(magnitude, l);
                LANE(pivot, l) = size > 0 ? sign * d->replacement * size : sign;
                repaired += !l || b->column[l] != b->column[0] || b->row[l] != b->row[0];
                finite &= isfinite(size) != 0;
            }
        }
        inverse[j] = 1 / pivot;
    }
    /* Run by run, so that each is read from the first cache for all the links that it meets. */
    EACH_RUN(tails, p->size)
        for (int q = tails->begin; q < p->start[tails->source + 1]; q++) {
            ptrdiff_t link = p->index[q] - p->size;
            lanes *sums = (lanes *)schur, *column = sums + (link + 1) * p->links - p->size;
            subtract_tails(p, b, tails, q - tails->begin, column, sums + link);
        }
    return finite ? repaired : -1;
}

/* The forward sweep for the right-hand side (f, g), of which f may be NULL. The links' part of
 * `work` takes the blocks' terms. */
VERSIONED void forward_batch(const Pattern *p, const Batch *b, const double *f, const double *g,
                             double *work) {
    const lanes *inverse = (const lanes *)b->inverse, *u = (const lanes *)b->given;
    lanes *x = (lanes *)work - p->leaves, *halfway = (lanes *)b->halfway - p->leaves, t, zero = {0};
    const int *start = p->start, *index = p->index;
    for (int j = p->leaves; j < p->size; j++) {
        int own = p->unknown[j];
        t = zero;
        if (own < 0) GATHER(t, g, b->row, ~own);
        else if (f) GATHER(t, f, b->column, own);
        x[j] = t;
    }
    for (int j = 0; f && j < p->leaves; j++) {
        GATHER(t, f, b->column, p->unknown[j]);
        t *= inverse[j];
        for (int q = start[j], end = start[j + 1]; q < end; q++) x[index[q]] -= u[q] * t;
    }
    u = entries_of(p, b, p->leaves);
    for (int j = p->leaves; j < p->size; j++) {
        halfway[j] = t = x[j];
        t *= inverse[j];
        for (int q = start[j], end = start[j + 1]; q < end; q++) x[index[q]] -= u[q] * t;
    }
}

/* t -= column j of U times x, in two sums that need not wait for each other. */
UNROLLED void subtract_dot(const Pattern *p, int j, const lanes *u, const lanes *x, lanes *t) {
    lanes other = {0};
    int q = p->start[j + 1] - 1, begin = p->start[j];
    for (; q > begin; q -= 2) {
        other += u[q] * x[p->index[q]];
        *t -= u[q - 1] * x[p->index[q - 1]];
    }
    if (q == begin) other += u[q] * x[p->index[q]];
    *t -= other;
}

/* The backward sweep, from the links' solution in `work`. f and dx may be NULL together. */
VERSIONED void backward_batch(const Pattern *p, const Batch *b, const double *f, double *dx,
                              double *dy, double *work) {
    const lanes *inverse = (const lanes *)b->inverse, *u = entries_of(p, b, p->leaves);
    lanes *x = (lanes *)work - p->leaves, *halfway = (lanes *)b->halfway - p->leaves, t;
    for (int j = p->size - 1; j >= p->leaves; j--) {
        int own = p->unknown[j];
        t = halfway[j];
        subtract_dot(p, j, u, x, &t);
        x[j] = t = t * inverse[j];
        if (own < 0) SCATTER(t, dy, b->row, ~own);
        else if (dx) SCATTER(t, dx, b->column, own);
    }
    for (int j = 0; dx && j < p->leaves; j++) {
        GATHER(t, f, b->column, p->unknown[j]);
        subtract_dot(p, j, (const lanes *)b->given, x, &t);
        t *= inverse[j];
        SCATTER(t, dx, b->column, p->unknown[j]);
    }
}

#endif
